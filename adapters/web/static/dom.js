// Helpers that build and update the page. A string only ever becomes a text node, so users' text cannot become markup.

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

// Rebuilds a node's children only if `data` has changed, so that selections, tooltips and scrolling survive.
export function fill(node, data, toChildren) {
  const key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  keepingFocus(node, () => node.replaceChildren(...toChildren(data)));
}

// Like `fill`, but each child is kept or rebuilt on its own. Each entry is an array that begins with a unique key.
export function fillEach(node, entries, toChild) {
  const old = new Map([...node.children].map((child) => [shown.get(child), child]));
  const children = entries.map((entry) => {
    const key = JSON.stringify(entry);
    const child = old.get(key) ?? toChild(entry);
    old.delete(key);
    shown.set(child, key);
    return child;
  });
  keepingFocus(node, () => {
    for (const child of old.values()) child.remove();
    let place = node.firstElementChild;
    for (const child of children) {
      if (child === place) place = place.nextElementSibling;
      else node.insertBefore(child, place);
    }
  });
  if (walked.has(node)) keepOneTabStop(node);
}

// Runs `change`. If that replaces the focused control, the keyboard's focus moves to the replacement.
function keepingFocus(node, change) {
  const focused = document.activeElement;
  if (focused === node || !node.contains(focused)) return change();
  const nameOf = (control) => control.dataset.key ?? control.textContent;
  const namesakes = () => [...node.querySelectorAll(focused.tagName)].filter((control) => nameOf(control) === nameOf(focused));
  const place = namesakes().indexOf(focused);
  change();
  if (document.activeElement !== focused) (namesakes()[place] ?? namesakes()[0] ?? find("a, button", node))?.focus({ preventScroll: true });
}

// For each list that `walkByArrows` manages, the selector of its links or buttons.
const walked = new WeakMap();

// Makes a long list of links a single stop for Tab, and lets the arrow keys move within it.
export function walkByArrows(list, selector = "a") {
  walked.set(list, selector);
  list.addEventListener("focusin", () => keepOneTabStop(list));
  list.addEventListener("keydown", (event) => {
    const links = [...list.querySelectorAll(selector)];
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity }[event.key];
    if (!step || !links.includes(event.target) || event.altKey || event.metaKey) return;
    event.preventDefault();
    links[Math.min(Math.max(links.indexOf(event.target) + step, 0), links.length - 1)].focus();
  });
}

export function keepOneTabStop(list) {
  const links = [...list.querySelectorAll(walked.get(list))];
  const stop = links.find((each) => each === document.activeElement) ?? links.find((each) => each.getAttribute("tabindex") === "0") ?? links[0];
  for (const each of links) if (each.getAttribute("tabindex") !== (each === stop ? "0" : "-1")) each.tabIndex = each === stop ? 0 : -1;
}

export function table(headings, rows) {
  const head = make("thead", make("tr", ...headings.map((heading) => make("th", heading))));
  const body = make("tbody", ...rows.map((cells) => make("tr", ...cells.map((cell) => make("td", cell)))));
  return make("table", head, body);
}

export function scrolling(label, content) {
  return Object.assign(make("div.scroll", content), { tabIndex: 0, role: "group", ariaLabel: label });
}
