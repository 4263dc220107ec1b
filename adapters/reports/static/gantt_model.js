// The chart's data, indexed for drawing.

const LATE_TOLERANCE = 0.0005;

function element(tag, className, text) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  if (text !== undefined) node.textContent = text;
  return node;
}

function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

class Model {
  constructor(data) {
    this.unit = data.time_unit ?? "minute";
    this.times = new PlantClock(this.unit, data.clock);
    this.clock = data.clock ? this.times : null;
    this.makespan = data.makespan ?? null;
    this.marks = data.marks ?? [];
    // Ids are users' text and may be "__proto__", so they are used as keys of Maps and never of plain objects.
    this.colours = new Map(data.colours ?? []);
    this.orders = new Map((data.orders ?? []).map((order) => [order.id, order]));
    this.lanes = data.machines.map((machine, row) => ({
      ...machine,
      outages: machine.outages ?? [],
      closed: new ClosedHours(data.calendars?.[machine.calendar]),
      activities: machine.activities.map((activity) => this.indexed(activity, row, machine.id)),
    }));
    this.activities = this.lanes.flatMap((lane) => lane.activities);
    this.start = data.since ?? 0;
    const ends = [...this.activities.map((activity) => activity.end), ...this.marks.map((mark) => mark.time)];
    this.end = ends.reduce((latest, time) => Math.max(latest, time), this.start);
  }

  indexed(activity, row, machine) {
    const items = activity.type === "batch" ? itemsOf(activity) : [];
    const late = items.filter((item) => item.good && this.lateBy(item.order, activity) > 0).map((item) => item.order);
    const hasScrap = activity.outcome !== "aborted" && items.some((item) => item.good < item.quantity);
    return { ...activity, row, machine, items, late, hasScrap };
  }

  // Only the batch that completes an order can be late.
  lateBy(id, activity) {
    const { due, end } = this.orders.get(id) ?? {};
    const isLast = end != null && Math.abs(activity.end - end) < LATE_TOLERANCE;
    return isLast && due != null && end - due > LATE_TOLERANCE ? end - due : 0;
  }

  colour(configuration) {
    return this.colours.get(configuration) ?? "#9fb6d4";
  }

  // Returns the orders whose id or product contains `text`, or null for an empty text. A whole id finds only that
  // order.
  find(text) {
    const wanted = text.trim().toLowerCase();
    if (!wanted) return null;
    const ids = [...new Set([...this.orders.keys(), ...this.activities.flatMap((activity) => activity.orders ?? [])])];
    const words = (id) => `${id}\n${this.orders.get(id)?.product ?? ""}`.toLowerCase();
    const tests = [(id) => id === text, (id) => id.toLowerCase() === wanted, (id) => words(id).includes(wanted)];
    return new Set(tests.map((test) => ids.filter(test)).find((found) => found.length));
  }

  batchesOf(orders) {
    return this.activities.filter((activity) => activity.orders?.some((id) => orders.has(id)));
  }

  // Returns a pair for each move of an order to its next step: [last batch of one step, first batch of the next].
  handovers(id) {
    const step = (batch) => batch.items.find((item) => item.order === id).operation;
    const batches = this.batchesOf(new Set([id])).filter((batch) => batch.outcome !== "aborted");
    const pairs = [];
    let latest = null;
    for (const batch of batches.sort((a, b) => a.start - b.start)) {
      if (latest && step(latest) !== step(batch)) pairs.push([latest, batch]);
      if (!latest || step(latest) !== step(batch) || batch.end > latest.end) latest = batch;
    }
    return pairs;
  }
}

// Returns a batch's items, each with its number of good pieces.
function itemsOf({ items, orders, produced, failed_orders: failed, outcome }) {
  return (items ?? orders.map((order) => ({ order }))).map(({ order, operation, quantity = 1 }) => {
    const counted = produced?.find((item) => item.order === order && item.operation === operation);
    const good = produced ? (counted ? (counted.quantity ?? 1) : 0) : quantity;
    return { order, operation, quantity, good: outcome === "aborted" || failed?.includes(order) ? 0 : good };
  });
}

// Returns the spans in which an activity works, between its pauses.
function workingSpans(activity) {
  if (!activity.pauses) return [[activity.start, activity.end]];
  const edges = [activity.start, ...activity.pauses.flat(), activity.end];
  return edges.filter((_, index) => index % 2 === 0).map((start, index) => [start, edges[2 * index + 1]]);
}
