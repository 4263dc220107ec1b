// What an action would do to the plan, in words.

import { make, scrolling, table } from "./dom.js";
import { counted } from "./words.js";

const MOST_LISTED = 200;
const FATES = { held: "would wait", cancelled: "is cancelled", completed: "is complete" };

export function effectParts(answer, clock) {
  return [
    make("h3", "Effect on the plan"),
    subject(answer, clock),
    figures(answer, clock),
    ...orders(answer.affected, clock),
    ...(answer.warnings ?? []).map((text) => warning(text)),
    make("p.note", `Fitted into revision ${answer.revision} with the least change. Once applied, a re-solve may do better.`),
  ];
}

// A warning begins with the name of an event's field, which is dropped because it means nothing to a planner.
export const warning = (text, about = "") => make("p.act-warning", `Warning: ${about}${text.replace(/^[a-z_.]+: /, "")}.`);

function subject({ order, held }, clock) {
  if (!order) return held && make("p.act-subject", `The order would wait: ${held}.`);
  const late = order.due !== null && order.planned > order.due;
  const verdict = order.due !== null && make(late ? "b.alarm" : "b.good", late ? ` ${clock.duration(order.planned - order.due)} late.` : " On time.");
  const chance = order.due !== null && !late && order.chance_late >= 0.01 && ` ${Math.round(100 * order.chance_late)}% chance of being late.`;
  return make("p.act-subject", "The order would be finished ", make("b", clock.when(order.planned)), ` on ${order.machine}.`, verdict, chance);
}

function figures({ before, after }, clock) {
  const row = (name, read, write) => {
    const tone = read(after) > read(before) ? "b.alarm" : read(after) < read(before) ? "b.good" : "span";
    return [name, write(read(before)), make(tone, write(read(after)))];
  };
  return table(
    ["Whole plan", "As planned", "With this"],
    [
      row("Late orders", (side) => side.late_orders, String),
      row("Weighted tardiness", (side) => side.weighted_tardiness, (span) => (span ? clock.duration(span) : "none")),
      row("All done by", (side) => side.makespan.planned, (time) => clock.when(time)),
    ],
  );
}

function orders(effects, clock) {
  if (!effects.length) return [make("p.good", "No other order is affected.")];
  const count = (test, words) => effects.some(test) && `${counted(effects.filter(test).length, "order")} ${words}`;
  const summary = [count((e) => e.delay > 0, "later"), count((e) => e.delay < 0, "earlier"), count((e) => e.newly_late, "newly late")].filter(Boolean);
  const rows = effects.slice(0, MOST_LISTED).map((effect) => [
    make("span", effect.order, " ", effect.newly_late && make("span.act-late", "late")),
    changeOf(effect, clock),
    effect.after ? clock.when(effect.after.planned) : "\u2013",
  ]);
  return [
    summary.length > 0 && make("p", make("b", summary.join(", "))),
    scrolling("Orders affected", table(["Order", "Change", "Finished"], rows)),
    effects.length > MOST_LISTED && make("p.note", `The worst ${MOST_LISTED} of ${effects.length} are listed.`),
  ];
}

function changeOf({ before, after, delay, fate }, clock) {
  if (!after) return FATES[fate];
  if (!before) return "joins the plan";
  if (delay) return `${clock.duration(Math.abs(delay))} ${delay > 0 ? "later" : "earlier"}`;
  return before.due === after.due ? `moves to ${after.machine}, ${after.configuration}` : "has a new due date";
}
