// Mistakes at their place, and warnings.

import { byId, element } from "./dom.js";

const warnings = new Map(); // by the job that gave them

export function showMistake({ error, location }) {
  const parts = [element("p", {}, error)];
  if (location) {
    const letters = Array.from(location.text); // Python counts code points
    const cut = (...ends) => letters.slice(...ends).join("");
    const mark = element("mark", {}, cut(location.start, location.end) || " ");
    parts.unshift(element("pre", {}, cut(0, location.start), mark, cut(location.end)));
  }
  byId("mistake").replaceChildren(...parts);
  byId("text").setAttribute("aria-invalid", Boolean(location));
  const mark = byId("mistake").querySelector("mark");
  if (mark) mark.parentNode.scrollTop = mark.offsetTop - 30;
}

export function clearMistake() {
  byId("mistake").replaceChildren();
  byId("text").setAttribute("aria-invalid", false);
}

export function addWarning(job, text) {
  setWarnings(job, [...(warnings.get(job) ?? []), text]);
}

export function setWarnings(job, texts) {
  warnings.set(job, texts);
  const all = new Set([...warnings.values()].flat());
  byId("warnings").replaceChildren(...[...all].map((text) => element("li", {}, text)));
}
