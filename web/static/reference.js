// The API reference's forms, which also fill in a route's path.

import { filledFields, queryText } from "./common.js";

for (const form of document.querySelectorAll("form[data-route]")) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const values = new Map(filledFields(form));
    const path = form.dataset.route.replace(/{(\w+)}/g, (_, name) => {
      const value = values.get(name);
      values.delete(name);
      return encodeURIComponent(value);
    });
    location.assign(path + queryText([...values]));
  });
}
