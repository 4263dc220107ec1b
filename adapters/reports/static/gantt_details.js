// What the chart says in words: the details under the pointer, the batches' labels and the legend.

const MOST_LISTED = 12;
const MOST_PAUSES_LISTED = 4;
const MOST_COLOURS_LISTED = 24;
const STATE_WORDS = { done: "done", running: "running", frozen: "frozen", revisable: "may still be replanned" };

// The functions that end in Details return {title, lines} for the tooltip. Each line is [name, value, isAlarm].
function activityDetails(model, lane, activity) {
  const lines = [
    ["machine", lane.id],
    ["start", model.times.when(activity.start)],
    ["end", model.times.when(activity.end)],
  ];
  if (activity.state) lines.push(["state", STATE_WORDS[activity.state] ?? activity.state]);
  if (activity.outcome === "aborted") lines.push(["outcome", "aborted", true]);
  if (activity.ready === false) lines.push(["ready", "not until its earlier steps end"]);
  lines.push(...pauseLines(model, activity));
  if (activity.type === "service") return { title: `Service of ${activity.configuration}`, lines };
  if (activity.type === "reconfigure") {
    for (const step of activity.steps ?? []) lines.push([step.name, model.times.workingTime(workingTime(activity, step))]);
    return { title: `Change from ${activity.from ?? "nothing mounted"} to ${activity.to}`, lines };
  }
  if (activity.setup_time) lines.push(["setup", model.times.workingTime(activity.setup_time)]);
  lines.push(...atMost(activity.items, (item) => itemLine(model, activity, item)));
  return { title: `Batch ${activity.id ?? ""} \u00b7 ${activity.configuration}`, lines };
}

function pauseLines(model, activity) {
  if (!activity.pauses?.length) return [];
  const listed = atMost(activity.pauses, ([from, to]) => ["paused", model.times.between(from, to)], MOST_PAUSES_LISTED);
  return [["working time", model.times.workingTime(workingTime(activity, activity))], ...listed];
}

// Returns how long an activity works between `start` and `end`, leaving out its pauses.
function workingTime(activity, { start, end }) {
  return workingSpans(activity).reduce((sum, [from, to]) => sum + Math.max(Math.min(to, end) - Math.max(from, start), 0), 0);
}

function itemLine(model, activity, { order: id, operation, quantity, good }) {
  const order = model.orders.get(id) ?? {};
  const [late, scrapped] = [activity.late.includes(id), activity.outcome === "aborted" ? 0 : quantity - good];
  const pieces = order.quantity > quantity ? `${decimal(quantity)} of ${decimal(order.quantity)} pieces` : quantity > 1 && `${decimal(quantity)} pieces`;
  const facts = [
    operation,
    pieces,
    order.product,
    order.kind === "remanufacturing" && "remanufacturing",
    order.due != null && `due ${model.times.due(order.due)}`,
    order.chance_late >= 0.01 && activity.state !== "done" && `${Math.round(100 * order.chance_late)}% chance of being late`,
    (order.priority ?? 1) !== 1 && `priority ${order.priority}`,
    late && `${model.times.duration(model.lateBy(id, activity))} late`,
    scrapped > 0 && `${decimal(scrapped)} scrapped, to be made again`,
  ];
  return [id, facts.filter(Boolean).join(" \u00b7 "), late || scrapped > 0];
}

function outageDetails(model, lane, outage) {
  const what = outage.configuration ? `${outage.configuration} on ${lane.id}` : lane.id;
  const until = outage.end == null ? "further notice" : model.times.when(outage.end);
  const title = `${what} ${outage.kind === "maintenance" ? "in maintenance" : "is down"}`;
  return { title, lines: [["from", model.times.when(outage.start)], ["until", until]] };
}

function closedDetails(model, lane, [start, end]) {
  return { title: `${lane.id} is off shift`, lines: [["from", model.times.when(start)], ["until", model.times.when(end)]] };
}

function markDetails(model, marks) {
  const lines = atMost(marks, (mark) => [model.times.when(mark.time), mark.label, mark.kind === "down"]);
  return { title: marks.length > 1 ? `${marks.length} events` : "Event", lines };
}

function atMost(items, toLine, most = MOST_LISTED) {
  const more = items.length > most ? [["", `and ${items.length - most} more`]] : [];
  return [...items.slice(0, most).map(toLine), ...more];
}

function showDetails(tip, { title, lines }, pointer) {
  const list = element("dl");
  for (const [name, value, alarm] of lines) {
    list.append(element("dt", "", name), element("dd", alarm ? "gantt-alarm" : "", value));
  }
  tip.replaceChildren(element("strong", "", title), list);
  tip.hidden = false;
  const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 4);
  tip.style.left = `${beside(pointer.clientX, tip.offsetWidth, document.documentElement.clientWidth)}px`;
  tip.style.top = `${beside(pointer.clientY, tip.offsetHeight, window.innerHeight)}px`;
}

// Returns the possible texts for each kind of label on a batch, from the fullest to the shortest.
function batchLabels({ orders, items }) {
  const work = ({ operation, quantity }) => [operation, quantity > 1 && `\u00d7${decimal(quantity)}`].filter(Boolean).join(" ");
  const listed = (word) => (items.length <= 30 ? [items.map(word).join(", ")] : []);
  const shorter = orders.length > 1 ? [`${orders[0]} +${orders.length - 1}`, `${orders.length} orders`] : [];
  const names = [...listed((item) => item.order), ...shorter];
  if (!items.some(work)) return { inOneLine: names, work: [] };
  const operations = [...new Set(items.map((item) => item.operation).filter(Boolean))].join(", ");
  const pieces = items.reduce((sum, item) => sum + item.quantity, 0);
  const each = items.every((item) => item.quantity === 1) ? [] : listed((item) => work(item) || "\u00d71");
  return {
    names,
    inOneLine: [...listed((item) => `${item.order} ${work(item)}`.trim()), ...names],
    work: [...each, work({ operation: operations, quantity: pieces }), operations, work({ quantity: pieces })].filter(Boolean),
    operations: operations ? [operations] : [],
  };
}

// Each entry is [class name, text, colour]. Only what the chart shows is listed.
function legendEntries(model) {
  const some = (test) => model.activities.some(test);
  const outage = (test) => model.lanes.some((lane) => lane.outages.some(test));
  const used = new Set(model.activities.filter((activity) => activity.orders).map((batch) => batch.configuration));
  const colours = [...model.colours].filter(([name]) => used.has(name)).slice(0, MOST_COLOURS_LISTED);
  const signs = [
    ["setup", "setup", some((activity) => activity.setup_time)],
    ["change", "change", some((activity) => activity.type === "reconfigure")],
    ["service", "service", some((activity) => activity.type === "service")],
    ["done", "done", some((activity) => activity.state)],
    ["frozen", "running or frozen", some((activity) => activity.state)],
    ["revisable", "revisable", some((activity) => activity.state)],
    ["aborted", "aborted", some((activity) => activity.outcome === "aborted")],
    ["paused", "paused", some((activity) => activity.pauses?.length)],
    ["down", "machine down", outage((entry) => entry.kind !== "maintenance" && !entry.configuration)],
    ["configuration-down", "configuration down", outage((entry) => entry.configuration)],
    ["maintenance", "maintenance", outage((entry) => entry.kind === "maintenance")],
    ["closed", "off shift", model.lanes.some((lane) => lane.calendar != null)],
    ["scrap", "scrap", some((activity) => activity.hasScrap)],
    ["late", "late order", some((activity) => activity.late.length)],
  ];
  return [
    ...colours.map(([name, colour]) => ["colour", name, colour]),
    ...signs.filter(([, , shown]) => shown).map(([kind, text]) => [kind, text]),
  ];
}

function legendItem([kind, text, colour]) {
  const swatch = element("i", `gantt-key-${kind}`);
  if (colour) swatch.style.background = colour;
  const item = element("li");
  item.append(swatch, text);
  return item;
}
