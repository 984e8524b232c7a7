// Which part of an equirectangular world is in view. Longitudes run on past 180, so it has no edge.

const CLOSEST = 400; // pixels a degree

export const wrapped = (longitude) => longitude - 360 * Math.floor((longitude + 180) / 360);
const clamped = (value, lowest, highest) => Math.min(Math.max(value, lowest), highest);

export class View {
  longitude = 0;
  latitude = 0;
  scale = 0;
  width = 1;
  height = 1;

  settle() {
    this.scale = clamped(this.scale, Math.min(this.width / 360, this.height / 180), CLOSEST);
    const furthest = Math.max(90 - this.height / 2 / this.scale, 0);
    this.latitude = clamped(this.latitude, -furthest, furthest);
  }

  fit([west, south, east, north]) {
    [this.longitude, this.latitude] = [(west + east) / 2, (south + north) / 2];
    this.scale = Math.min(this.width / (east - west), this.height / (north - south));
    this.settle();
  }

  x = (longitude) => this.width / 2 + (longitude - this.longitude) * this.scale;
  y = (latitude) => this.height / 2 - (latitude - this.latitude) * this.scale;

  place(x, y) {
    return [this.longitude + (x - this.width / 2) / this.scale, this.latitude - (y - this.height / 2) / this.scale];
  }

  move(right, down) {
    this.longitude -= right / this.scale;
    this.latitude += down / this.scale;
    this.settle();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [longitude, latitude] = this.place(x, y);
    this.scale *= factor;
    this.settle();
    this.move(x - this.x(longitude), y - this.y(latitude));
  }

  // The multiples of 360 by which something must be shifted to appear wherever it is in view.
  turns() {
    const middle = 360 * Math.round(this.longitude / 360);
    return [middle - 360, middle, middle + 360];
  }

  // West, south, east and north as a search takes them, from two corners in pixels.
  box([x1, y1], [x2, y2]) {
    const [west, north] = this.place(Math.min(x1, x2), Math.min(y1, y2));
    const [east, south] = this.place(Math.max(x1, x2), Math.max(y1, y2));
    const sides = east - west > 359 ? [-180, 180] : [wrapped(west), wrapped(east)];
    const box = [sides[0], clamped(south, -90, 90), sides[1], clamped(north, -90, 90)];
    return box.map((degrees) => Number(degrees.toFixed(this.scale < 20 ? 1 : 2)));
  }
}

// A search's box or circle as a line of [longitude, latitude], without a jump at the date line.
export function outlines({ box, near, radius }) {
  const lines = [];
  if (box) {
    const [west, south, , north] = box;
    const east = box[2] - west >= 360 ? west + 360 : west + ((((box[2] - west) % 360) + 360) % 360);
    lines.push([[west, south], [east, south], [east, north], [west, north], [west, south]]);
  }
  if (near) {
    const { sin, cos, asin, atan2, PI } = Math;
    const [latitude, angle, line] = [(near[0] * PI) / 180, radius / 6371009, []];
    for (let step = 0; step <= 180; step++) {
      const bearing = (step * PI) / 90;
      const north = sin(latitude) * cos(angle) + cos(latitude) * sin(angle) * cos(bearing);
      const turn = atan2(sin(bearing) * sin(angle), cos(latitude) * cos(angle) - sin(latitude) * sin(angle) * cos(bearing));
      const previous = line.at(-1)?.[0] ?? near[1];
      line.push([previous + wrapped(near[1] + (turn * 180) / PI - previous), (asin(clamped(north, -1, 1)) * 180) / PI]);
    }
    lines.push(line);
  }
  return lines;
}
