// Each order and machine has its own URL fragment, so that it can be bookmarked and the browser's Back button works.

import { make } from "./dom.js";

export const addressOf = (kind, id) => `#${new URLSearchParams({ [kind]: id })}`;
export const addressed = (kind) => new URLSearchParams(location.hash.slice(1)).get(kind);

export function go(kind, id) {
  location.hash = kind ? addressOf(kind, id) : "#plan-view";
}

export function link(kind, id, ...children) {
  const node = Object.assign(make("a", ...(children.length ? children : [id])), { href: addressOf(kind, id) });
  node.dataset.key = `${kind} ${id}`;
  return node;
}
