// The list of revisions, newest first. Opening one explains it, and highlights the orders that it moved in the chart.

import { link } from "./addresses.js";
import { find, keepOneTabStop, make, scrolling, setText, table, walkByArrows } from "./dom.js";
import { counted, number, percent, sentence } from "./words.js";

// The list keeps this many routine revisions, and as many others.
const KEPT = 100;
const KIND_WORDS = { repair: "repair", solve: "re-solve", bound: "proof" };

export class Revisions {
  constructor(pick) {
    this.pick = pick;
    this.list = find("#revisions");
    walkByArrows(this.list, ".notable summary, #history:has(#routine :checked) summary");
    find("#routine").onchange = () => keepOneTabStop(this.list);
    this.known = new Map();
    this.latest = null;
  }

  // After a reconnection the feed repeats every revision. If a known number arrives with other content, the service has
  // been started on another state folder, so the list starts afresh.
  add(revision, time) {
    const key = JSON.stringify(revision);
    if (this.known.get(revision.number) === key) return;
    if (revision.number <= this.latest?.number) this.clear();
    this.known.set(revision.number, key);
    this.latest = revision;
    const kind = revision.routine ? "routine" : "notable";
    this.list.prepend(Object.assign(make(`li.${kind}`, this.entry(revision, time)), { value: revision.number }));
    const oldest = this.list.getElementsByClassName(kind)[KEPT];
    this.known.delete(oldest?.value);
    oldest?.remove();
    this.countRoutine();
    keepOneTabStop(this.list);
  }

  countRoutine() {
    const count = this.list.getElementsByClassName("routine").length;
    find("#routine").hidden = !count;
    setText(find("#routine span"), `Show ${counted(count, "routine report")}`);
  }

  clear() {
    this.known.clear();
    this.latest = null;
    this.list.replaceChildren();
  }

  entry(revision, time) {
    const entry = Object.assign(make("details", summary(revision, time)), { name: "revision" });
    entry.addEventListener("toggle", () => {
      if (entry.children.length === 1) entry.append(explanation(revision, time));
      const moved = entry.open ? ordersListed(revision) : [];
      this.pick(entry, moved, `Showing the ${counted(moved.length, "order")} that revision ${revision.number} moved.`);
    });
    return entry;
  }
}

// An order is listed once, even if several of its operations moved.
const ordersListed = (revision) => [...new Set(revision.moves.map((move) => move.order))];

function summary(revision, time) {
  const late = revision.newly_late.length;
  const change = (before, after, text) => {
    const differs = revision.number > 1 && Math.abs(after - before) * time.seconds >= 0.5;
    return make("span.figure", differs && make(`small.${after > before ? "alarm" : "good"}`, time.shift(after - before)), text);
  };
  return make(
    `summary.revision-row.${revision.kind}`,
    make(
      "span.story",
      make("span.number", `${revision.number}`),
      make("time", `${time.weekday(revision.time)} ${time.hour(revision.time)}`),
      make("span.kind", KIND_WORDS[revision.kind]),
      make("span.cause", sentence(revision.cause)),
      late > 0 && make("span.late", `${number(late)} newly late`),
    ),
    change(revision.tardiness_before, revision.tardiness, revision.tardiness ? time.duration(revision.tardiness) : "none"),
    change(revision.makespan_before, revision.makespan, revision.makespan ? time.moment(revision.makespan, revision.time) : "\u2013"),
    make("span.figure", revision.orders_moved ? number(revision.orders_moved) : "\u2013"),
  );
}

const dotted = (words) => words.filter(Boolean).join(" \u00b7 ");

function explanation(revision, time) {
  const { moves, orders_moved: moved, newly_late: late, solve_seconds: seconds } = revision;
  const listed = ordersListed(revision).length;
  const facts = [
    ["Cause", `${sentence(revision.cause)}, on ${time.day(revision.time)} at ${time.hour(revision.time)}`],
    late.length > 0 && ["Newly late", make("span", ...late.flatMap((id, index) => [index > 0 && ", ", link("order", id)]))],
    ["Weighted tardiness", `${time.duration(revision.tardiness_before)} \u2192 ${time.duration(revision.tardiness)}`],
    revision.tardiness_bound != null && ["Proven least tardiness", time.duration(revision.tardiness_bound)],
    ["All done by", `${revision.makespan_before ? `${time.when(revision.makespan_before)} \u2192 ` : ""}${time.when(revision.makespan)}`],
    revision.lower_bound !== null && ["Proven earliest end", `${time.when(revision.lower_bound)}, a gap of ${percent(revision.gap)}`],
    revision.held > 0 && ["Held", counted(revision.held, "order")],
    seconds !== null && ["Solved in", `${number(seconds)} s`],
    ["Validation", revision.validation],
    ["Moved", moved ? counted(moved, "order") + (moved > listed ? `; the first ${listed} are listed` : "") : "nothing"],
  ];
  const rows = moves.map((m) => [[m.order, m.operation], [m.from_machine, m.from_configuration], [m.to_machine, m.to_configuration]].map(dotted));
  return make(
    "div.explanation",
    make("dl", ...facts.filter(Boolean).flatMap(([name, value]) => [make("dt", name), make("dd", value)])),
    rows.length > 0 && scrolling("Orders moved", table(["Order", "From", "To"], rows)),
  );
}
