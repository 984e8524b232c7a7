// A product's page: the values at the height that the slider or the pointer chooses.

import "./common.js";
import { WorldMap } from "./map.js";

for (const element of document.querySelectorAll(".map")) new WorldMap(element);

function follow(bar) {
  const { step, top, frame, columns } = JSON.parse(bar.dataset.readings);
  const [left, bottom, width, height] = frame;
  const slider = bar.querySelector("input");
  const figures = [...document.querySelectorAll("figure[data-name]")];
  const lines = [];

  function show() {
    const level = slider.valueAsNumber;
    bar.querySelector("output").value = slider.ariaValueText = `${(level * step).toFixed(1)} km`;
    for (const line of lines) line.style.bottom = `${100 * (bottom + (height * level * step) / top)}%`;
    for (const figure of figures.filter((each) => each.dataset.name in columns)) {
      const { texts, units } = columns[figure.dataset.name];
      figure.querySelector("figcaption").textContent = texts[level] ? `${texts[level]} ${units}` : "no value";
    }
  }

  for (const figure of figures.filter((each) => each.dataset.name !== "track")) {
    const holder = figure.firstElementChild;
    const line = holder.appendChild(document.createElement("i"));
    Object.assign(line.style, { left: `${100 * left}%`, width: `${100 * width}%` });
    lines.push(line);
    const point = (event) => {
      const box = holder.getBoundingClientRect();
      slider.value = Math.round((((box.bottom - event.clientY) / box.height - bottom) / height) * (top / step));
      show();
    };
    holder.addEventListener("pointermove", point);
    holder.addEventListener("pointerdown", point);
  }
  slider.addEventListener("input", show);
  show();
}

document.querySelectorAll("[data-readings]").forEach(follow);
