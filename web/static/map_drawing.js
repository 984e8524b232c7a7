// The map's layers, painted on a canvas.

import { wrapped } from "./map_view.js";

const [SEA, LAND, COAST, GRID, LABEL, DATA, AREA] = [
  "#eaf2f8", "#fbfaf4", "#8d9caa", "#1c273318", "#5b6875", "#0b5c8c", "#c2571a",
];

export function landPath({ step, rings }) {
  const path = new Path2D();
  for (const ring of rings) {
    let [x, y] = [0, 0];
    for (let index = 0; index < ring.length; index += 2) {
      [x, y] = [x + ring[index], y + ring[index + 1]];
      path[index ? "lineTo" : "moveTo"](x * step, y * step);
    }
  }
  return path;
}

export function degrees(value, positive, negative, digits = 0) {
  return `${Math.abs(value).toFixed(digits)}°${value % 180 ? (value > 0 ? positive : negative) : ""}`;
}

function graticule(pen, view) {
  const step = [1, 2, 5, 10, 30].find((size) => size * view.scale > 55) ?? 60;
  const [west, north] = view.place(0, 0);
  const [east, south] = view.place(view.width, view.height);
  pen.font = "10px system-ui, sans-serif";
  for (let longitude = step * Math.ceil(west / step); longitude < east; longitude += step) {
    pen.fillStyle = GRID;
    pen.fillRect(view.x(longitude), view.y(90), 1, 180 * view.scale);
    pen.fillStyle = LABEL;
    pen.fillText(degrees(wrapped(longitude), "E", "W"), view.x(longitude) + 3, view.height - 4);
  }
  for (let latitude = step * Math.ceil(Math.max(south, -89) / step); latitude < Math.min(north, 90); latitude += step) {
    pen.fillStyle = GRID;
    pen.fillRect(0, view.y(latitude), view.width, 1);
    pen.fillStyle = LABEL;
    if (view.y(latitude) < view.height - 16) pen.fillText(degrees(latitude, "N", "S"), 3, view.y(latitude) - 3);
  }
}

export const densest = ({ cells }) => cells.reduce((most, cell) => Math.max(most, cell[2]), 1);

function results(pen, view, turn, { points, density }) {
  pen.fillStyle = DATA;
  const most = density && densest(density);
  for (const [south, west, count] of density?.cells ?? []) {
    const [x, y] = [Math.round(view.x(west + turn)), Math.round(view.y(south + density.size))];
    const [right, bottom] = [Math.round(view.x(west + turn + density.size)), Math.round(view.y(south))];
    pen.globalAlpha = 0.1 + (0.7 * count) / most;
    pen.fillRect(x, y, Math.max(right - x, 1), Math.max(bottom - y, 1));
  }
  pen.globalAlpha = 1;
  pen.strokeStyle = "#fff";
  for (const [latitude, longitude] of points ?? []) {
    pen.beginPath();
    pen.arc(view.x(longitude + turn), view.y(latitude), points.length > 500 ? 2.5 : points.length > 1 ? 3.5 : 6, 0, 7);
    pen.fill();
    pen.stroke();
  }
}

export function paint(pen, view, land, shown, lines) {
  pen.clearRect(0, 0, view.width, view.height);
  pen.fillStyle = SEA;
  pen.fillRect(0, view.y(90), view.width, 180 * view.scale);
  for (const turn of land ? view.turns() : []) {
    pen.save();
    pen.transform(view.scale, 0, 0, -view.scale, view.x(turn), view.y(0));
    Object.assign(pen, { fillStyle: LAND, strokeStyle: COAST, lineWidth: 0.6 / view.scale, lineJoin: "round" });
    pen.fill(land, "evenodd");
    pen.stroke(land);
    pen.restore();
  }
  graticule(pen, view);
  for (const turn of view.turns()) {
    pen.lineWidth = 0.7;
    results(pen, view, turn, shown);
    Object.assign(pen, { strokeStyle: AREA, lineWidth: 1.6 });
    for (const line of lines) {
      pen.beginPath();
      for (const [longitude, latitude] of line) pen.lineTo(view.x(longitude + turn), view.y(latitude));
      pen.stroke();
    }
  }
}
