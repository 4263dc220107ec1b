// The panels of held orders, pinned orders and rejected events, each entry with its reason.

import { link } from "./addresses.js";
import { fill, find, make, setText } from "./dom.js";
import { number } from "./words.js";

const MOST_REASONS = 200;

export function showHeld(held) {
  showReasons("#held", held.map(({ order, reason }) => [{ order }, reason]));
}

// Pins that cannot be kept at present are listed first.
export function showPins(pins) {
  const entry = ({ order, operation, machine, next, reason }) => [
    { order, operation },
    `${next ? "next " : ""}on ${machine}${reason ? `, but ${reason}` : ""}`,
  ];
  find("#pins").hidden = !pins.length;
  find("#pins").classList.toggle("kept", pins.every((pin) => pin.kept));
  showReasons("#pins", pins.toSorted((a, b) => a.kept - b.kept).map(entry));
}

export function showRejections(rejections, time) {
  const entries = rejections.map((entry) => [{ event: entry.event_id ?? "no id" }, entry.reason, time.when(entry.time), `${entry.topic}\n${entry.payload}`]);
  showReasons("#rejected", entries.reverse());
}

function showReasons(selector, entries) {
  const section = find(selector);
  section.classList.toggle("empty", !entries.length);
  setText(find(".count", section), entries.length ? number(entries.length) : "none");
  const item = ([{ event, order, operation }, reason, aside, title = ""]) => {
    const name = make("b", event ?? link("order", order), operation && ` \u00b7 ${operation}`);
    return Object.assign(make("li", make("div.title-row", name, aside && make("span.note", aside)), reason), { title });
  };
  fill(find("ul", section), entries.slice(0, MOST_REASONS), (listed) => listed.map(item));
}
