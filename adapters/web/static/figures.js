// The key figures at the top of the page. A figure that counts orders is a button that lists them.

import { fillEach, find, make } from "./dom.js";
import { FILTERS } from "./order_list.js";
import { number, percent } from "./words.js";

export function showFigures({ plan, state, revision, time }, listOrders) {
  const [open, late, risky, held, completed] = ["open", "late", "risk", "held", "completed"].map((name) => plan.chart.orders.filter(FILTERS[name]));
  const [dated, delivered] = [open, completed].map((orders) => orders.filter((order) => order.due !== null));
  // A held order has no planned end, so it does not count as on time.
  const onTime = (orders) => orders.filter((order) => order.end !== null && !order.late_by).length;
  const worst = late.reduce((most, order) => Math.max(most, order.late_by), 0);
  const [hasWork, proven] = [open.length > held.length, revision?.gap != null];
  const record = delivered.length ? `${completed.length < state.orders.completed ? "lately " : ""}${number(onTime(delivered))} on time, ${number(delivered.length - onTime(delivered))} late` : `${number(state.orders.cancelled)} cancelled`;
  const gapNote = proven ? `no end before ${time.moment(revision.lower_bound, state.clock)}` : "not proven since the last event";
  const figures = [
    ["Late orders", number(late.length), late.length ? `the worst by ${time.duration(worst)}` : "in the plan as it stands", "late", late.length > 0 && "alarm"],
    ["On time", dated.length ? `${wholeShare(onTime(dated), dated.length)}%` : "\u2013", dated.length ? `${number(onTime(dated))} of ${number(dated.length)} with a due date` : "no open order has a due date", "open"],
    ["At risk", number(risky.length), "on time, but only just", "risk", risky.length > 0 && "warn"],
    ["Open orders", number(open.length), `${number(state.orders.running)} running, ${number(held.length)} held`, "open"],
    ["Completed", number(state.orders.completed), record, "completed"],
    [`${held.length ? "Planned work" : "All"} done ${hasWork ? "by" : "at"}`, plan.makespan ? time.moment(plan.makespan, state.clock) : "\u2013", hasWork ? `in ${time.duration(Math.max(plan.makespan - state.clock, 0))}` : "nothing is planned"],
    ["Proven gap", proven ? percent(revision.gap) : "\u2013", plan.status === "optimal" ? "proven optimal" : gapNote, null, "minor"],
  ];
  fillEach(find("#figures"), figures, ([name, value, note, filter, tone]) => {
    const parts = [make("span.name", name), make(`span.value.${tone || ""}`, value), make("span.note", note)];
    const node = filter ? Object.assign(make("button", ...parts), { onclick: () => listOrders(filter) }) : make("div", ...parts);
    node.dataset.key = name;
    return node;
  });
}

// Returns a whole percentage, which is 0 only for none and 100 only for all.
function wholeShare(count, of) {
  return Math.min(Math.max(Math.round((100 * count) / of), count ? 1 : 0), count < of ? 99 : 100);
}
