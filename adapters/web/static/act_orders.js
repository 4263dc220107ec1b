// The forms about one order. Each function takes the shop and the values that are already known, and returns a form for
// `ActionDialog`.

import { choiceField, momentField, numberField, textField, tickField, valuesOf } from "./act_fields.js";
import { readOrder, Refused } from "./act_requests.js";

const KINDS = [["manufacturing", "new part"], ["remanufacturing", "remanufactured"]];
// The value of the choice "like an order". It cannot clash with a product, since no id is empty.
const COPY = "";

const piecesField = (value, properties) => numberField("quantity", "Pieces", value, { min: 1, step: 1, ...properties });
const dueField = (clock, value) => momentField("due", "Due", clock, value, { isDue: true, hint: "With no time, by the end of that day." });
const releaseField = (clock, value) => momentField("release", "Not before", clock, value, { hint: "Empty if it may start now." });

function priorityField(rights, value) {
  return numberField("priority", "Priority", value, { hint: rights.has_ranks ? "1 is the most urgent." : "Higher is more urgent." });
}

// `proposed` is the order of a what-if question.
function add({ plant, clock, rights }, { proposed = {} }) {
  const id = textField("id", "Order number", { required: true });
  const product = choiceField("product", "Product", [...plant.products, [COPY, "like an order\u2026"]], proposed.like ? COPY : (proposed.product ?? plant.products[0]));
  const like = textField("like", "Order to copy", { required: true, value: proposed.like ?? "", hint: "Its product, size and routing." });
  const kind = choiceField("kind", "Kind", KINDS, proposed.kind);
  const pieces = piecesField(proposed.quantity, { required: false });
  const fields = [id, product, like, kind, pieces, priorityField(rights, proposed.priority ?? 1), dueField(clock, proposed.due), releaseField(clock, proposed.release)];
  return {
    title: "Add an order",
    verb: "Add the order",
    fields,
    arrange() {
      [like.hidden, kind.hidden] = [product.value !== null, product.value === null];
      pieces.controls[0].placeholder = product.value === null ? "As that order" : "1";
    },
    async compose() {
      const { like: copied, ...own } = valuesOf(fields);
      const order = { ...(copied && (await copyOf(copied))), ...own };
      return { action: [{ type: "order_arrived", order }], done: `Order ${order.id} is added.` };
    },
  };
}

async function copyOf(id) {
  try {
    return (await readOrder(id)).copy;
  } catch (error) {
    throw new Refused(error.message.replace(/^order_id:/, "like:"));
  }
}

// `proposal` returns new values with which to fill in the form, as a remedy does.
async function change({ clock, rights }, { order }, proposal = () => ({})) {
  const terms = await readOrder(order);
  const proposed = proposal(terms);
  const shown = { ...terms, ...proposed };
  const fields = [piecesField(shown.quantity), priorityField(rights, shown.priority), dueField(clock, shown.due), releaseField(clock, shown.release)];
  return {
    title: `Change order ${order}`,
    verb: "Change the order",
    fields,
    isComplete: Object.keys(proposed).length > 0,
    compose() {
      // Only edited fields are sent, so that someone else's change to another field is not overwritten.
      const edited = fields.filter((field) => field.isEdited || field.name in proposed);
      if (!edited.length) throw new Refused("nothing is changed yet");
      const values = Object.fromEntries(edited.map((field) => [field.name, field.value]));
      return { action: [{ type: "order_changed", order_id: order, ...values }], done: `Order ${order} is changed.` };
    },
  };
}

function priority(shop, known) {
  const raised = (now) => (shop.rights.has_ranks ? Math.max(0, Math.min(1, now - 1)) : Math.max(1, 3 * now));
  return change(shop, known, (terms) => ({ priority: known.priority ?? raised(terms.priority) }));
}

const release = (shop, known) => change(shop, known, () => ({ release: null }));

function decision(type, title, verb, outcome, note, fields = () => []) {
  return (_, { order }) => {
    const own = fields();
    const compose = () => ({ action: [{ type, order_id: order, ...valuesOf(own) }], done: `Order ${order} is ${outcome}.` });
    return { title: `${title} order ${order}`, verb, note, fields: own, isComplete: !own.length, isDestructive: type === "order_cancelled", compose };
  };
}

const reasonField = () => [textField("reason", "Reason", { placeholder: "Optional", wide: true })];
const stepName = (order, operation) => (operation == null ? order : `${order}, ${operation}`);

async function pin(_, { order, operation, machine }) {
  const steps = (await readOrder(order)).steps.filter((step) => step.waiting);
  if (!steps.length) throw new Refused(`all the work of order ${order} has started`);
  const chosen = choiceField("operation", "Operation", steps.map((step) => [step.operation ?? "", step.operation ?? "its only step"]), operation);
  const machinesOfStep = () => steps.find((step) => step.operation === chosen.value).machines;
  const target = choiceField("machine", "Machine", machinesOfStep(), machine);
  const fields = [chosen, target, nextField()];
  return {
    title: `Pin order ${order} to a machine`,
    verb: "Pin it",
    fields,
    arrange: () => target.offer(machinesOfStep()),
    compose: () => ({
      action: [{ type: "order_pinned", order_id: order, ...valuesOf(fields) }],
      done: `${stepName(order, chosen.value)} is pinned to ${target.value}.`,
    }),
  };
}

const nextField = () => tickField("next", "Run it next, ahead of all unstarted work there");

// The form for a dragged batch. If the batch holds several orders, the planner may leave some of them behind.
function move(_, { items, machine }) {
  const ticks = items.length > 1 ? items.map((item, index) => tickField(`events[${index}]`, stepName(item.order, item.operation), true)) : [];
  const next = nextField();
  return {
    title: `Pin ${ticks.length ? "these operations" : stepName(items[0].order, items[0].operation)} to ${machine}`,
    verb: "Pin it",
    fields: [...ticks, next],
    isComplete: true,
    compose() {
      const chosen = items.filter((_, index) => ticks[index]?.value ?? true);
      if (!chosen.length) throw new Refused("choose at least one operation");
      const action = chosen.map(({ order, operation }) => ({ type: "order_pinned", order_id: order, operation, machine, next: next.value }));
      return { action, done: `Pinned to ${machine}.` };
    },
  };
}

async function unpin(_, { order, operation }) {
  const pinned = (await readOrder(order)).steps.filter((step) => step.pinned_to);
  if (!pinned.length) throw new Refused(`order ${order} is not pinned`);
  const entries = [["", "every pin"], ...pinned.map((step) => [step.operation, `${step.operation}, on ${step.pinned_to}`])];
  const fields = pinned.length > 1 ? [choiceField("operation", "Take out", entries, operation, { wide: true })] : [];
  return {
    title: `Unpin order ${order}`,
    verb: "Unpin it",
    note: "The next re-solve may put its work on any machine that can make it.",
    fields,
    isComplete: true,
    compose: () => ({ action: [{ type: "order_unpinned", order_id: order, ...valuesOf(fields) }], done: `Order ${order} is unpinned.` }),
  };
}

// Returns the machines that can make every item of a batch.
export async function machinesFor({ items }) {
  const lists = [];
  for (const { order, operation = null } of items) {
    lists.push((await readOrder(order)).steps.find((step) => step.operation === operation)?.machines ?? []);
  }
  return lists[0].filter((machine) => lists.every((list) => list.includes(machine)));
}

export const orderForms = {
  add,
  change,
  priority,
  release,
  pin,
  move,
  unpin,
  hold: decision("order_held", "Hold", "Put it on hold", "on hold", "Its unstarted work waits until you resume it. A running batch runs on.", reasonField),
  resume: decision("order_resumed", "Resume", "Resume it", "resumed", "Its unstarted work returns to the plan."),
  cancel: decision("order_cancelled", "Cancel", "Cancel the order", "cancelled", "Its unstarted work leaves the plan. A running batch runs on."),
};
