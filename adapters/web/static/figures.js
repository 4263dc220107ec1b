// The key figures, the machines, and what was held or rejected.

import { fill, find, make, setText } from "./dom.js";
import { number, percent } from "./words.js";

const MOST_REASONS = 200;
const STATE_WORDS = { changing: "changing head", servicing: "servicing head" };

export function showFigures({ plan, state, revision, time }) {
  const { orders, held, clock } = state;
  const hasWork = orders.waiting + orders.running > held.length;
  const proven = revision?.gap != null;
  const gapNote = proven ? `no plan ends before ${time.span(revision.lower_bound)}` : "no bound since the last event";
  const figures = [
    [`${held.length ? "Planned work" : "All"} done ${hasWork ? "by" : "at"}`, plan.makespan ? time.moment(plan.makespan, clock) : "\u2013", `makespan ${time.span(plan.makespan)}`],
    ["Proven gap", proven ? percent(revision.gap) : "\u2013", plan.status === "optimal" ? "proven optimal" : gapNote],
    ["Late orders", number(plan.late_orders), `weighted tardiness ${number(plan.weighted_tardiness)}`, plan.late_orders > 0],
    ["Waiting", number(orders.waiting), held.length ? `${number(held.length)} of them held` : "none held"],
    ["Running", number(orders.running), `on ${state.machines.filter((m) => m.state === "working").length} of ${state.machines.length} machines`],
    ["Completed", number(orders.completed), `${number(orders.cancelled)} cancelled`],
    ["Revision", number(state.revision), revision ? `made at ${time.moment(revision.time, clock)}` : ""],
  ];
  const figure = ([name, value, note, alarm]) => make("div", make("dt", name), make(`dd.value.${alarm ? "alarm" : ""}`, value), make("dd.note", note));
  fill(find("#figures"), figures, () => figures.map(figure));
}

export function showMachines({ plant, state, time }) {
  const [colours, list] = [new Map(plant.colours), find("#machines")];
  if (list.children.length !== state.machines.length) list.replaceChildren(...state.machines.map(() => make("li.card")));
  state.machines.forEach((machine, index) => {
    const tile = Object.assign(list.children[index], { title: plant.machines[index]?.description ?? "" });
    tile.dataset.state = machine.state;
    const facts = [machine.id, machine.state, machine.mounted, doing(machine, time, state.clock), machine.heads_down];
    fill(tile, facts, ([id, condition, head, detail, headsDown]) => [
      make("div.title-row", make("b", id), make("span.state", STATE_WORDS[condition] ?? condition)),
      make("div.title-row", headChip(head, colours), make(`span.note.${machine.overdue ? "alarm" : ""}`, detail)),
      ...(headsDown.length ? [make("div.note.alarm", `${headsDown.join(", ")} failed`)] : []),
    ]);
  });
}

function headChip(head, colours) {
  const swatch = make("i");
  if (head !== null) swatch.style.background = colours.get(head);
  return head === null ? make("span.head.note", "no head") : make("span.head", swatch, head);
}

function doing({ state, activity, overdue, down_since: since, expected_up: back, maintenance }, time, now) {
  if (state === "down") return back === null ? `since ${time.moment(since, now)}` : `back ${time.moment(back, now)}`;
  if (state === "maintenance") return `to ${time.moment(maintenance[0][1], now)}`;
  if (overdue) return "overdue";
  if (activity?.type === "reconfigure") return `\u2192 ${activity.to}`;
  return activity ? `to ${time.moment(activity.end, now)}` : "";
}

export function showHeld(held) {
  showReasons("#held", held.map(({ order, reason }) => [order, reason]));
}

export function showRejections(rejections) {
  const when = (received) => new Date(received).toLocaleTimeString("en-GB");
  const entries = rejections.map((entry) => [entry.event_id ?? "no id", entry.reason, when(entry.received), `${entry.topic}\n${entry.payload}`]);
  showReasons("#rejected", entries.reverse());
}

function showReasons(selector, entries) {
  const section = find(selector);
  section.classList.toggle("empty", !entries.length);
  setText(find(".count", section), entries.length ? number(entries.length) : "none");
  const item = ([name, reason, aside, title = ""]) => {
    return Object.assign(make("li", make("div.title-row", make("b", name), aside && make("span.note", aside)), reason), { title });
  };
  fill(find("ul", section), entries.slice(0, MOST_REASONS), (listed) => listed.map(item));
}
