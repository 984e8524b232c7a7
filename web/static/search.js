// The search page: a short address, and a map that fills in the box.

import { filledFields, queryText } from "./common.js";
import { WorldMap } from "./map.js";

const filters = document.querySelector(".filters");
const form = filters.querySelector("form");

if (matchMedia("(max-width: 900px)").matches && !document.querySelector("[role=alert]")) filters.open = false;

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = filledFields(form).filter(([name, value]) => {
    return name !== "sort" || !value.endsWith("distance") || form.elements.near.value.trim();
  });
  location.assign(location.pathname + queryText(fields));
});

const element = document.querySelector(".map");
if (element) {
  new WorldMap(element, (box) => {
    form.elements.bbox.value = box.join(",");
    form.elements.near.value = form.elements["radius-km"].value = "";
    form.requestSubmit();
  });
}
