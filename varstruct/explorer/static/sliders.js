// A slider and a box for each parameter. The server says where a slider can stop.

import { byId, element } from "./dom.js";

let shown = { layout: "", rows: new Map() };

/** `onChange` gets a parameter's name and its value as text. */
export function showSliders(sliders, onChange) {
  const layout = JSON.stringify(sliders);
  if (layout === shown.layout) return; // rebuilding would take the focus away
  shown = { layout, rows: new Map(sliders.map((slider, index) => [slider.name, row(slider, index, onChange)])) };
  byId("sliders").replaceChildren(...[...shown.rows.values()].map(({ whole }) => whole));
}

/** Put each slider at the stop nearest to its value, which is a decimal or a fraction. */
export function showValues(values) {
  for (const [name, { range, box, stops }] of shown.rows) {
    if (!Object.hasOwn(values, name)) continue;
    const [top, bottom = 1] = values[name].split("/").map(Number);
    const gaps = stops.map(({ number }) => Math.abs(number - top / bottom));
    if (Number.isFinite(gaps[0])) range.value = gaps.indexOf(Math.min(...gaps));
    range.setAttribute("aria-valuetext", values[name]);
    box.value = values[name];
  }
}

function row({ name, range: allowed, stops, marks }, index, onChange) {
  const range = element("input", { type: "range", id: `slider-${index}`, name, min: 0, max: stops.length - 1 });
  const box = element("input", { type: "text", title: `in ${allowed}`, spellcheck: false });
  box.setAttribute("aria-label", `${name}, exactly, in ${allowed}`);
  range.addEventListener("input", () => {
    box.value = stops[range.value].text;
    range.setAttribute("aria-valuetext", box.value);
    onChange(name, box.value);
  });
  box.addEventListener("change", () => onChange(name, box.value));
  const labels = Object.entries(marks).map(([end, at]) => {
    const mark = element("span", { title: stops[at].text }, "τ", element("sub", {}, end));
    mark.style.left = `${(100 * at) / (stops.length - 1)}%`;
    return mark;
  });
  const whole = element("div", { className: "slider" }, element("label", { htmlFor: range.id }, name), range, box);
  if (labels.length) whole.append(element("div", { className: "marks" }, ...labels));
  return { whole, range, box, stops };
}
