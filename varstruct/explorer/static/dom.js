// Building the page. Strings always go in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function percent(share, digits = 1, signed = false) {
  const options = { style: "percent", minimumFractionDigits: digits, signDisplay: signed ? "exceptZero" : "auto" };
  return share === null ? "none" : new Intl.NumberFormat("en", options).format(share).replace("-", "−");
}

/** Fade, or restore, whatever shows the results of these jobs. */
export function markStale(isStale, ...jobs) {
  for (const part of document.querySelectorAll(jobs.map((job) => `[data-follows="${job}"]`).join())) {
    part.classList.toggle("stale", isStale);
    part.setAttribute("aria-busy", isStale);
  }
}
