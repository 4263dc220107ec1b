// One machine's work list, for a tablet at the machine and for paper.

import { go, link } from "./addresses.js";
import { download } from "./connection.js";
import { fill, fillEach, find, make, setText } from "./dom.js";
import { condition } from "./machines.js";
import { slot, slotVersion } from "./slots.js";
import { counted, number } from "./words.js";

const ROWS_AT_FIRST = 60;
const STATE_WORDS = { running: "Now", frozen: "Frozen", revisable: "" };

export class WorkList {
  constructor(shop, toast) {
    Object.assign(this, { shop, root: find("#work-list"), id: null, most: ROWS_AT_FIRST });
    find("select", this.root).onchange = ({ target }) => go("machine", target.value);
    find("#print").onclick = () => print();
    find("#more-work").onclick = () => this.showAll();
    addEventListener("beforeprint", () => this.showAll());
    for (const button of this.root.querySelectorAll("[data-ending]")) {
      button.onclick = async () => {
        const { ending } = button.dataset;
        // A spreadsheet expects the decimal mark of the user's locale in a CSV file.
        const query = new URLSearchParams({ machine: this.id, decimal: (0.5).toLocaleString().includes(",") ? "comma" : "point" });
        const fault = await download(`work-list.${ending}?${query}`, `work-list-${this.id}.${ending}`);
        if (fault) toast(`Not downloaded: ${fault}.`);
      };
    }
  }

  open(id) {
    Object.assign(this, { id, most: ROWS_AT_FIRST });
    this.root.hidden = id === null;
    setText(find("h2", this.root), id ?? "");
    this.show();
  }

  showAll() {
    this.most = Infinity;
    this.show();
  }

  show() {
    const { plant, plan, state, time, orders } = this.shop;
    if (this.id === null || !state) return;
    const [machine, lane] = [state.machines, plan.chart.machines].map((entries) => entries.find(({ id }) => id === this.id));
    const options = (ids) => ids.map((id) => new Option(id, id, false, id === this.id));
    fill(find("select", this.root), [state.machines.map(({ id }) => id), this.id], ([ids]) => options(ids));
    const ahead = lane?.activities.filter((activity) => activity.state !== "done") ?? [];
    const { state: tone, word, note } = machine ? condition(machine, this.shop) : { state: "down", word: "The plant has no such machine." };
    const facts = [note, machine?.mounted && `${machine.mounted} mounted`, machine?.heads_down.length && `${machine.heads_down.join(", ")} failed`, lane?.description];
    fill(find("#machine-state"), [tone, word, facts], () => [make("b.state", word), ...facts.filter(Boolean).map((fact) => ` \u00b7 ${fact}`)]);
    find("#machine-state").dataset.state = tone;
    setText(find("#work-basis"), `${plant.name}, revision ${plan.revision}, as of ${time.when(plan.time)}. Work that is not marked "Now" or "Frozen" may still be replanned.`);
    const offered = [slotVersion(), machine && [this.id, machine.state, machine.activity?.id, machine.mounted, machine.heads_down, machine.maintenance_ids]];
    fill(find("#machine-actions"), offered, () => (machine ? [slot("machine", { machine })] : []));

    const next = ahead.find((activity) => activity.orders && activity.state !== "running");
    const stops = (lane?.outages ?? []).filter(({ kind, end }) => kind === "maintenance" && end > state.clock);
    const work = [...ahead, ...stops].sort((a, b) => a.start - b.start);
    let lastDay = null;
    const rows = work.slice(0, this.most).flatMap((activity, index) => {
      const day = time.day(Math.max(activity.start, plan.time));
      const heading = day === lastDay ? [] : [[`day ${day}`, { day }]];
      lastDay = day;
      const due = activity.orders?.map((id) => orders.get(id)).map((order) => [order?.product, order?.due, order?.late_by > 0]);
      return [...heading, [activity.id ?? `at ${index}`, { activity, due, offered, isNext: activity === next }]];
    });
    fillEach(find("ol", this.root), rows, ([, { day, activity, isNext }]) => (day ? make("li.day", make("h3", day)) : this.entry(machine, activity, isNext)));
    find("#no-work").hidden = work.length > 0 || !machine;
    find("#more-work").hidden = work.length <= this.most;
    setText(find("#more-work"), `Show all ${number(work.length)}`);
  }

  entry(machine, activity, isNext) {
    const { time, plan } = this.shop;
    const { type, state, start, end, configuration } = activity;
    const times = make("div.times", make("b", time.moment(start, Math.max(start, plan.time))), make("span.note", `to ${time.moment(end, Math.max(start, plan.time))}`));
    const tag = STATE_WORDS[state] || (isNext && "Next");
    const mark = make("div.mark", tag && make(`span.tag.${state}`, tag));
    if (type !== "batch") {
      const change = `${machine?.has_head_changer ? "Change head" : "Change over"} ${activity.from === null ? "" : `from ${activity.from} `}to ${activity.to}`;
      return make(`li.between.${state ?? ""}`, times, make("div", { reconfigure: change, service: `Service ${configuration}` }[type] ?? "Maintenance"), mark);
    }
    const worked = (activity.pauses ?? []).reduce((left, [from, to]) => left - (to - from), end - start);
    const about = [`Batch ${activity.id}`, configuration, `${time.workingTime(worked)} of work`];
    const items = activity.items ?? activity.orders.map((order) => ({ order }));
    const content = make(
      "div",
      ...items.map((item) => this.item(item)),
      make("div.note", about.join(" \u00b7 "), activity.ready === false && make("span.unready", " \u00b7 an earlier step has yet to end")),
    );
    if (machine) mark.append(slot("batch", { machine, batch: activity, isNext }));
    return make(`li.${state}`, times, content, mark);
  }

  item({ order: id, operation, quantity = 1 }) {
    const { time, orders } = this.shop;
    const { product, due = null, late_by: late } = orders.get(id) ?? {};
    const what = [operation, product, counted(quantity, "piece")].filter(Boolean).join(" \u00b7 ");
    return make("div.item", link("order", id), make("span", what), due !== null && make("span.note", `due ${time.due(due)}`), late > 0 && make("span.late", "late"));
  }
}
