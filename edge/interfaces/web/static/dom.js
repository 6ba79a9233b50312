// Builds and updates the page. Text only ever becomes text nodes: nothing here parses markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child instanceof Node || (typeof child === "string" && child));
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export const quiet = (text) => html("p", { class: "quiet" }, text);
export const table = (heads, rows) => html("table", {}, html("thead", {}, html("tr", {}, heads)), html("tbody", {}, rows));

// Changes only what differs, so that a refresh keeps the focus, the scroll position and running animations.
export function show(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...parent.childNodes];
  wanted.forEach((node, n) => (old[n] ? update(old[n], node) : parent.append(node)));
  old.slice(wanted.length).forEach((node) => node.remove());
}

function update(old, wanted) {
  if (old.isEqualNode(wanted)) return;
  if (old.nodeName !== wanted.nodeName || old instanceof Text) return old.replaceWith(wanted);
  for (const name of old.getAttributeNames()) {
    if (!wanted.hasAttribute(name) && name !== "open") old.removeAttribute(name); // the reader opened it
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  show(old, ...wanted.childNodes);
}
