// One order: its dates, why it ends when it does, what would help, and its routing.

import { link } from "./addresses.js";
import { get } from "./connection.js";
import { fill, find, make, setText } from "./dom.js";
import { slot, slotVersion } from "./slots.js";
import { chance, counted, number } from "./words.js";

const MOST_CAUSES = 6;
const MOST_PARTS_DRAWN = 300;

export class OrderDetails {
  constructor(shop) {
    Object.assign(this, { shop, root: find("#order"), id: null, order: null, asked: 0 });
  }

  open(id) {
    Object.assign(this, { id, order: null });
    this.root.hidden = id === null;
    setText(find("h2", this.root), id ?? "");
    find("#order-body").hidden = true;
    setText(find("#order-fault"), "");
    this.fetch();
  }

  // Requests may overlap, so a reply is dropped if another order has been opened or a newer request is under way.
  async fetch() {
    if (this.id === null || !this.shop.plan) return;
    const [turn, id] = [++this.asked, this.id];
    const reply = await get(`page/order?${new URLSearchParams({ id })}`);
    if (id !== this.id || (turn !== this.asked && this.order)) return;
    const isGone = reply.status === "rejected" && reply.reason.startsWith("id:");
    setText(find("#order-fault"), isGone ? "It is not an open order, nor one that was completed lately." : reply.steps ? "" : `It could not be read: ${reply.reason}.`);
    if (reply.steps || isGone) this.order = isGone ? null : reply;
    this.show();
  }

  show() {
    const { order, shop: { time } } = this;
    find("#order-body").hidden = !order;
    if (!order) return;
    const { delay, steps, end, late_by: late, chance_late: risk, shares_made: shares, ...terms } = order;
    const isOpen = delay !== null;
    const offered = [slotVersion(), terms, steps.map(({ batches, ...step }) => step)];
    fill(find("#order-facts"), [terms, end, late && time.duration(late), risk], () => facts(order, time));
    fill(find("#order-actions"), offered, () => (isOpen ? [slot("order", { order })] : []));
    fill(find("#order-why"), delay, () => (delay?.parts.length ? causes(delay, time) : []));
    fill(find("#order-remedies"), [offered, delay?.remedies], () => remedies(order));
    fill(find("#order-steps"), [offered, steps], () => steps.map((step) => stepEntry(order, step, time)));
  }
}

function facts({ product, kind, quantity, priority, status, held, end, due, late_by: late, chance_late: risk }, time) {
  const about = [product, kind === "remanufacturing" && kind, quantity && counted(quantity, "piece"), priority !== 1 && `priority ${number(priority)}`, status];
  const date = (name, text) => make("div", make("span.note", name), make("b", text));
  const verdict = late > 0 ? `${end === null ? "Already " : ""}${time.duration(late)} late` : due !== null && end !== null && (end < due ? `On time, with ${time.duration(due - end)} to spare` : "Just on time");
  return [
    make("p.note", about.filter(Boolean).join(" \u00b7 ")),
    make(
      `div.headline.${late > 0 ? "is-late" : ""}`,
      verdict && make(`b.verdict.${late > 0 ? "alarm" : "good"}`, verdict),
      make("div.pair", date(status === "completed" ? "Completed" : "Expected", end === null ? "not planned" : time.when(end)), date("Due", due === null ? "no date" : time.due(due))),
      risk !== null && make("p.note", `Chance of being late: ${chance(risk)}`),
      held && make("p.alarm", `Held: ${held}`),
    ),
  ];
}

function causes({ time: now, completion, due, late_by: late, parts, totals }, time) {
  const share = (span) => `${(100 * span) / (completion - now)}%`;
  const drawn = (part) => {
    const node = Object.assign(make(`i.cause-${part.cause}`), { title: `${time.duration(part.duration)}: ${part.text}` });
    node.style.width = share(part.duration);
    return node;
  };
  const isInSequence = parts.length <= MOST_PARTS_DRAWN;
  const bar = Object.assign(make("div.chain", ...(isInSequence ? parts : totals).map(drawn)), { ariaHidden: "true" });
  if (isInSequence && late > 0 && due > now) {
    bar.append(make("span.due-mark"));
    bar.lastChild.style.left = share(due - now);
  }
  const entry = ({ cause, duration, text }) => make("li", make(`i.cause-${cause}`), make("b", time.duration(duration)), make("span", text));
  const rest = totals.slice(MOST_CAUSES);
  const others = { cause: "others", duration: rest.reduce((sum, { duration }) => sum + duration, 0), text: `${rest.length} shorter causes` };
  return [
    make("div.title-row", make("h3", late > 0 ? "Why it is late" : "Where its time goes"), make("span.note", `${time.duration(totals.reduce((sum, { duration }) => sum + duration, 0))} from now`)),
    bar,
    ...(due !== null && due < now ? [make("p.note", `Its due date passed ${time.duration(now - due)} ago. The time from now on goes to:`)] : []),
    make("ul.causes", ...(rest.length > 1 ? [...totals.slice(0, MOST_CAUSES), others] : totals).map(entry)),
  ];
}

function remedies(order) {
  const offered = order.delay?.remedies ?? [];
  const entry = (remedy) => make("li.title-row", make("span", remedy.text), slot("remedy", { order, remedy }));
  return offered.length ? [make("h3", "What might help"), make("ul", ...offered.map(entry))] : [];
}

function stepEntry(order, step, time) {
  const { operation, pieces, made, running, waiting, pin, batches } = step;
  const stage = running ? "running" : waiting ? "waiting" : "done";
  const count = pieces > 1 && made > 0 && stage !== "done" ? `, ${number(made)} of ${number(pieces)} made` : "";
  const machines = [...new Set(batches.map((batch) => batch.machine))].flatMap((id) => [link("machine", id), " "]);
  const end = batches.reduce((latest, batch) => Math.max(latest, batch.end), 0);
  return make(
    `li.${stage}`,
    make(
      "div.title-row",
      make("span", make("b", operation ?? "One step"), make("span.note", ` ${stage}${count}${pin ? `, pinned to ${pin.machine}` : ""}`)),
      order.delay !== null && slot("step", { order, step }),
    ),
    batches.length ? make("div.note", ...machines, make("span.dates", time.between(batches[0].start, end))) : waiting > 0 && make("div.note", "not planned"),
  );
}
