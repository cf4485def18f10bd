// Builds elements. Text only ever becomes a text node, so a name such as <b>x stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

/** Replaces the children. Lists are flattened, and false and null are left out. */
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

/** Leaves the same text alone, and with it the keyboard's focus. */
export function putIfChanged(element, child) {
  if ((child?.textContent ?? "") !== element.textContent) put(element, child);
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const box = (classes, ...children) => html("div", { class: classes }, children);
export const quiet = (...children) => html("p", { class: "quiet" }, children);
export const card = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), children);
export const field = (label, control) => html("label", { class: "field" }, label, control);
export const bullets = (items) =>
  html(
    "ul",
    {},
    items.map((item) => html("li", {}, item)),
  );

// A tone is good, warn, bad, busy or plain.
export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);

export const notice = (tone, title, ...children) =>
  html("section", { class: `notice ${tone}` }, html("h2", {}, title), children);

export const tiles = (...children) => html("dl", { class: "tiles" }, children);

export function tile(label, value, detail, tone) {
  const description = html("dd", {}, html("strong", {}, value), quiet(detail));
  return box(tone ? `tile toned ${tone}` : "tile", html("dt", {}, label), description);
}

/** Each option is [value, text]. */
export const select = (attributes, options) =>
  html(
    "select",
    attributes,
    options.map(([value, text]) => html("option", { value }, text)),
  );
