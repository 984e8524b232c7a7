// The search page: a short address, and a map that fills in the box.

import { filledFields, queryText } from "./common.js";
import { WorldMap } from "./map.js";

// The site takes a request line of 8,190 bytes, and links add to the query.
const LONGEST_QUERY = 7500;
const filters = document.querySelector(".filters");
const form = filters.querySelector("form");

if (matchMedia("(max-width: 900px)").matches && !document.querySelector("[role=alert]")) filters.open = false;

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = filledFields(form).filter(([name, value]) => {
    return name !== "sort" || !value.endsWith("distance") || form.elements.near.value.trim();
  });
  const query = queryText(fields);
  if (query.length <= LONGEST_QUERY) return location.assign(location.pathname + query);
  form.elements.track.setCustomValidity("This is too long for an address. Keep only time, latitude and longitude, or fewer rows.");
  form.reportValidity();
});
form.addEventListener("input", () => form.elements.track.setCustomValidity(""));

const element = document.querySelector(".map");
if (element) {
  new WorldMap(element, (box) => {
    form.elements.bbox.value = box.join(",");
    for (const name of ["near", "radius-km", "track", "window-hours"]) form.elements[name].value = "";
    form.requestSubmit();
  });
}
