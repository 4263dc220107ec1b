// Everything on the page is built here, and a string only ever becomes a text node.

export const find = (selector, root = document) => root.querySelector(selector);

// `tag` may carry classes, as in "span.note.alarm". Children that are false or null are left out.
export function make(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.filter(Boolean));
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();

// Leaves the node alone while its data stays the same, so that selections, tooltips and scrolling survive.
export function fill(node, data, toChildren) {
  const key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  node.replaceChildren(...toChildren(data));
}

export function table(headings, rows) {
  const head = make("thead", make("tr", ...headings.map((heading) => make("th", heading))));
  const body = make("tbody", ...rows.map((cells) => make("tr", ...cells.map((cell) => make("td", cell)))));
  return make("table", head, body);
}

export function scrolling(label, content) {
  return Object.assign(make("div.scroll", content), { tabIndex: 0, role: "group", ariaLabel: label });
}
