// A map that pans and zooms by mouse, touch and keyboard, and takes a drawn box.

import { degrees, densest, landPath, paint } from "./map_drawing.js";
import { View, outlines, wrapped } from "./map_view.js";

const WORLD = [-180, -90, 180, 90];
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };
const NEAR = 7; // pixels
const gap = (first, second) => Math.hypot(first[0] - second[0], first[1] - second[1]);

export class WorldMap {
  view = new View();
  pointers = new Map();

  constructor(element, chooseBox) {
    Object.assign(this, { element, chooseBox, shown: JSON.parse(element.dataset.shown) });
    this.canvas = element.querySelector("canvas");
    this.lines = outlines(this.shown);
    this.listen();
    this.describe();
    new ResizeObserver(() => this.resize()).observe(this.canvas);
    fetch(element.dataset.land)
      .then((answer) => answer.json())
      .then((land) => {
        this.land = landPath(land);
        this.draw();
      })
      .catch(() => (this.note.textContent = "The coastlines did not load."));
  }

  get note() {
    return this.element.querySelector(".map-note");
  }

  firstView() {
    const { points, span } = this.shown;
    const line = span ? [[points[0][1], points[0][0]]] : this.lines.at(-1);
    if (!line) return WORLD;
    const [xs, ys] = [line.map((point) => point[0]), line.map((point) => point[1])];
    const margin = span ? span / 2 : 1 + 0.2 * (Math.max(...ys) - Math.min(...ys));
    if (this.shown.radius > 5e6) return WORLD;
    return [Math.min(...xs) - margin, Math.min(...ys) - margin, Math.max(...xs) + margin, Math.max(...ys) + margin];
  }

  resize() {
    const { canvas, view } = this;
    if (!canvas.clientWidth) return;
    [view.width, view.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [view.width * devicePixelRatio, view.height * devicePixelRatio];
    if (view.scale) view.settle();
    else view.fit(this.firstView());
    this.draw();
  }

  draw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      const pen = this.canvas.getContext("2d");
      pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      if (this.view.scale) paint(pen, this.view, this.land, this.shown, this.drawn ? outlines({ box: this.drawn }) : this.lines);
    });
  }

  viewBox = () => this.view.box([0, 0], [this.view.width, this.view.height]);

  productAt(pixel) {
    const [longitude, latitude] = this.view.place(...pixel);
    const away = (point) => Math.hypot(point[0] - latitude, wrapped(point[1] - longitude)) * this.view.scale;
    return this.shown.points?.filter((point) => away(point) < NEAR).sort((a, b) => away(a) - away(b))[0]?.[2];
  }

  describe(pixel) {
    const { density, points, products } = this.shown;
    const [longitude, latitude] = pixel ? this.view.place(...pixel) : [];
    const parts = Math.abs(latitude) <= 90 ? [`${degrees(latitude, "N", "S", 1)}, ${degrees(wrapped(longitude), "E", "W", 1)}`] : [];
    if (this.drawing) parts.push("Drag a box on the map; Escape cancels");
    else if (density) parts.push(`Darker cells hold more: up to ${densest(density).toLocaleString("en")} in ${density.size}° × ${density.size}°`);
    else if (products && points.length) parts.push("Select a point to open it");
    else parts.push("Drag to move the map");
    this.note.textContent = parts.join(" · ");
    this.canvas.style.cursor = this.drawing ? "crosshair" : pixel && this.productAt(pixel) ? "pointer" : "grab";
  }

  setDrawing(drawing) {
    [this.drawing, this.drawn] = [drawing, null];
    this.element.querySelector("[name=draw]")?.setAttribute("aria-pressed", drawing);
    this.element.classList.toggle("drawing", drawing);
    this.describe();
  }

  press(event, pixel) {
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, pixel);
    [this.start, this.dragged] = [pixel, this.pointers.size > 1];
    if (event.shiftKey && this.chooseBox) this.setDrawing(true);
  }

  drag(event, pixel) {
    this.describe(pixel);
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const other = [...this.pointers.values()].find((each) => each !== before);
    this.pointers.set(event.pointerId, pixel);
    this.dragged ||= gap(pixel, this.start) > NEAR / 2;
    if (other) this.view.zoom(gap(pixel, other) / (gap(before, other) || 1), ...other);
    else if (this.drawing) this.drawn = this.view.box(this.start, pixel);
    else this.view.move(pixel[0] - before[0], pixel[1] - before[1]);
    this.draw();
  }

  release(event, pixel) {
    if (!this.pointers.delete(event.pointerId)) return;
    const product = !this.dragged && !this.drawing && this.productAt(pixel);
    if (product) location.assign(this.shown.products + product);
    else if (this.drawn && this.dragged) this.chooseBox(this.drawn);
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) this.view.move(...ARROWS[event.key].map((sign) => 60 * sign));
    else if (event.key in ZOOMS) this.view.zoom(ZOOMS[event.key]);
    else if (event.key === "Enter" && this.chooseBox) this.chooseBox(this.viewBox());
    else return;
    event.preventDefault();
  }

  wheel(event, pixel) {
    // Until the map is chosen, the wheel scrolls the page past it.
    if (!event.ctrlKey && document.activeElement !== this.canvas) return;
    event.preventDefault();
    this.view.zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 200, 0.4)), ...pixel);
  }

  listen() {
    const handlers = {
      pointerdown: this.press,
      pointermove: this.drag,
      pointerup: this.release,
      pointercancel: (event) => this.pointers.delete(event.pointerId),
      dblclick: (_, pixel) => this.view.zoom(2, ...pixel),
      keydown: this.key,
      wheel: this.wheel,
    };
    for (const [name, handler] of Object.entries(handlers)) {
      const listener = (event) => {
        handler.call(this, event, [event.offsetX, event.offsetY]);
        if (name !== "pointermove") this.draw();
      };
      this.canvas.addEventListener(name, listener, { passive: false });
    }
    const actions = {
      in: () => this.view.zoom(ZOOMS["+"]),
      out: () => this.view.zoom(ZOOMS["-"]),
      world: () => this.view.fit(WORLD),
      draw: () => this.setDrawing(!this.drawing),
      view: () => this.chooseBox(this.viewBox()),
    };
    this.element.addEventListener("click", (event) => {
      actions[event.target.name]?.();
      this.draw();
    });
    this.element.addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.setDrawing(false);
      this.draw();
    });
  }
}
