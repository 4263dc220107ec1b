// Planned work against open hours, by machine and day, from now on.

import { link } from "./addresses.js";
import { fill, find, keepOneTabStop, make, setText, walkByArrows } from "./dom.js";

const DAY_SECONDS = 86400;
const MOST_DAYS = 42;
// Above this share of its open hours a machine has no room for anything unplanned.
const FULL = 0.95;

const hoursFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

walkByArrows(find("#load"));

export function showLoad({ plan, time }, { lanes }) {
  if (find("#load").hidden) return;
  const [now, day] = [plan.time, DAY_SECONDS / time.seconds];
  const last = Math.max(plan.makespan, now);
  const midnights = time.roundTimes(now, Math.min(last, now + MOST_DAYS * day) + 1.1 * day, DAY_SECONDS);
  const edges = [now, ...midnights.filter((midnight) => midnight > now)];
  const days = edges.slice(1).map((end, index) => [edges[index], end]).filter(([start], index) => !index || start < last).slice(0, MOST_DAYS);
  const hours = (span) => Math.round((span * time.seconds) / 360) / 10;
  const rows = lanes.map((lane) => [lane.id, loadOf(lane, days).map((spans) => spans.map(hours))]);
  const headings = days.map(([start], index) => (index ? [time.weekday(start), time.date(start)] : ["Rest of", "today"]));
  fill(find("#load .scroll"), [headings, rows], () => [loadTable(headings, rows)]);
  keepOneTabStop(find("#load"));
  const cut = last > days.at(-1)[1] ? ` The plan runs on past these ${MOST_DAYS} days.` : "";
  setText(find("#load > .note"), `Hours of planned work, with changes and setups, over open hours less maintenance and breakdowns.${cut}`);
}

// Returns [time worked, time available, time in shifts], first for all the days together and then for each day.
function loadOf({ activities, outages, closed }, days) {
  const [from, to] = [days[0][0], days.at(-1)[1]];
  const ahead = activities.filter((activity) => activity.state !== "done");
  const [spans, pauses] = [ahead.map(({ start, end }) => [start, end]), ahead.flatMap((activity) => activity.pauses ?? [])];
  const stops = outages.filter((outage) => !outage.configuration).map(({ start, end }) => [start, end ?? Infinity]);
  const breaks = closed.between(from, to);
  const shut = [...breaks, ...stops].sort((a, b) => a[0] - b[0]);
  const outside = (gaps, day) => day[1] - day[0] - covered(gaps, day);
  return [[from, to], ...days].map((day) => [covered(spans, day) - covered(pauses, day), outside(shut, day), outside(breaks, day)]);
}

// Returns how much of a range the spans cover. They must be sorted by start, and may overlap.
function covered(spans, [from, to]) {
  let [sum, reached] = [0, from];
  for (const [start, end] of spans) {
    if (start >= to) break;
    sum += Math.max(Math.min(end, to) - Math.max(start, reached), 0);
    reached = Math.max(reached, end);
  }
  return sum;
}

function loadTable(headings, rows) {
  const heading = ([first, second]) => Object.assign(make("th", first, make("br"), second), { scope: "col" });
  const row = ([id, loads]) => make("tr", Object.assign(make("th", link("machine", id)), { scope: "row" }), ...loads.map(cell));
  const head = make("tr", make("th", "Machine"), ...[["All", "days"], ...headings].map(heading));
  return make("table", make("thead", head), make("tbody", ...rows.map(row)));
}

// A machine that runs on unattended can work for longer than it is open.
function cell([worked, open, inShifts]) {
  if (!worked && !open) return make("td.shut", inShifts ? "stopped" : "closed");
  const share = open ? worked / open : 1;
  const node = make(`td.${share >= FULL ? "full" : worked ? "" : "unused"}`, make("b", hoursFormat.format(worked)), ` / ${hoursFormat.format(open)}`);
  node.style.setProperty("--share", `${Math.min(100 * share, 100)}%`);
  return Object.assign(node, { title: open ? `${Math.round(100 * share)}% of its open hours` : "outside its open hours" });
}
