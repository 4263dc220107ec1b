// The chart's data, indexed for drawing, and its times as text.

const SECONDS_PER_UNIT = { second: 1, minute: 60, hour: 3600 };
const UNIT_SIGNS = { second: "s", minute: "min", hour: "h" };
const CLOCK_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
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

function decimal(value) {
  return value.toLocaleString("en", { maximumFractionDigits: 3 });
}

class Model {
  constructor(data) {
    this.unit = data.time_unit ?? "minute";
    this.clock = data.clock ?? null;
    this.makespan = data.makespan ?? null;
    this.marks = data.marks ?? [];
    // Ids are users' text, and may be "__proto__", so they are keys of Maps only.
    this.colours = new Map(data.colours ?? []);
    this.orders = new Map((data.orders ?? []).map((order) => [order.id, order]));
    this.lanes = data.machines.map((machine) => ({
      ...machine,
      outages: machine.outages ?? [],
      activities: machine.activities.map((activity) => ({ ...activity, late: this.lateOrders(activity) })),
    }));
    this.activities = this.lanes.flatMap((lane) => lane.activities);
    this.start = data.since ?? 0;
    const ends = [...this.activities.map((activity) => activity.end), ...this.marks.map((mark) => mark.time)];
    this.end = ends.reduce((latest, time) => Math.max(latest, time), this.start);
  }

  lateOrders(activity) {
    if (activity.type !== "batch" || activity.outcome === "aborted") return [];
    return activity.orders.filter((id) => !activity.failed_orders?.includes(id) && this.lateBy(id, activity) > 0);
  }

  lateBy(id, activity) {
    const excess = activity.end - (this.orders.get(id)?.due ?? Infinity);
    return excess > LATE_TOLERANCE ? excess : 0;
  }

  colour(configuration) {
    return this.colours.get(configuration) ?? "#9fb6d4";
  }

  // The batches that hold an order whose id or product contains the text. A whole id finds that order alone.
  find(text) {
    const wanted = text.trim().toLowerCase();
    if (!wanted) return null;
    const holding = (test) => this.activities.filter((activity) => activity.orders?.some(test));
    const exact = holding((id) => id.toLowerCase() === wanted);
    const words = (id) => `${id}\n${this.orders.get(id)?.product ?? ""}`.toLowerCase();
    return exact.length ? exact : holding((id) => words(id).includes(wanted));
  }

  duration(span) {
    return `${decimal(span)} ${UNIT_SIGNS[this.unit]}`;
  }

  // Shifted to the plant's own offset, so that its UTC fields are the clock on the wall.
  wallClock(time) {
    return new Date(this.clock.start_ms + Math.round(time * SECONDS_PER_UNIT[this.unit] * 1000));
  }

  clockText(time, { day = true, hour = true, seconds = false } = {}) {
    const date = this.wallClock(time);
    if (Number.isNaN(date.getTime())) return "";
    const dayText = day ? `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}` : "";
    return `${dayText} ${hour ? date.toISOString().split("T")[1].slice(0, seconds ? 8 : 5) : ""}`.trim();
  }

  moment(time) {
    return this.clock ? `${this.duration(time)} (${this.clockText(time)})` : this.duration(time);
  }

  // Axis ticks as [time, label], at least `spacing` of plant time apart.
  ticks(from, to, spacing, onClock) {
    const perUnit = SECONDS_PER_UNIT[this.unit];
    const clocked = onClock && this.clock;
    const week = CLOCK_STEPS.at(-1);
    const seconds = CLOCK_STEPS.find((step) => step >= spacing * perUnit) ?? Math.ceil((spacing * perUnit) / week) * week;
    const power = 10 ** Math.floor(Math.log10(spacing));
    const step = clocked ? seconds / perUnit : power * [1, 2, 5, 10].find((factor) => factor * power >= spacing);
    const origin = clocked ? -((this.clock.start_ms / 1000) % seconds) / perUnit : 0;
    const ticks = [];
    for (let index = Math.ceil((from - origin) / step); origin + index * step <= to; index++) {
      const time = origin + index * step;
      const day = clocked && (!ticks.length || this.wallClock(time).getTime() % 864e5 === 0);
      const shown = { day, hour: seconds < 86400, seconds: seconds < 60 };
      ticks.push([time, clocked ? this.clockText(time, shown) : decimal(time)]);
    }
    return ticks;
  }
}

// The stretches of an activity between its pauses.
function workingSpans(activity) {
  const edges = [activity.start, ...(activity.pauses ?? []).flat(), activity.end];
  return edges.filter((_, index) => index % 2 === 0).map((start, index) => [start, edges[2 * index + 1]]);
}

// The gaps between a lane's shifts that touch the view. None where they are too many to tell apart.
function offShiftSpans(lane, from, to) {
  const { period, windows } = lane.shifts ?? {};
  if (!period || ((to - from) / period) * windows.length > 400) return [];
  const gaps = [];
  for (let base = (Math.floor(from / period) - 2) * period; base < to; base += period) {
    windows.forEach(([, end], index) => gaps.push([base + end, base + (windows[index + 1]?.[0] ?? windows[0][0] + period)]));
  }
  return gaps.filter(([start, end]) => end > from && start < to);
}
