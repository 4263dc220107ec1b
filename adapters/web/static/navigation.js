// Opens the order or machine that the URL's fragment names, and moves the chart and the keyboard's focus to it.

import { addressed, go } from "./addresses.js";
import { find } from "./dom.js";

const LEAST_SHARE_TRACED = 0.04;
const ONE_COLUMN = matchMedia("(max-width: 1000px)");

export class Navigation {
  constructor(parts) {
    // `cameFrom` is the key of the link that was followed, so that the keyboard can return there.
    Object.assign(this, parts, { cameFrom: null, zoom: null });
    addEventListener("hashchange", () => this.follow());
    // A double click should only zoom, so the selection that its first click made is undone.
    let chosen = null;
    this.chart.canvas.addEventListener("mousedown", (event) => event.detail === 1 && (chosen = this.details.id));
    this.chart.canvas.addEventListener("dblclick", () => go(chosen === null ? null : "order", chosen));
  }

  showTitle() {
    document.title = [this.workList.id ?? this.details.id, this.shop.plant?.name, "hmrs-twin"].filter(Boolean).join(" \u00b7 ");
  }

  follow() {
    const { chart, orderList, details, workList } = this;
    const [order, machine, before, focused] = [addressed("order"), addressed("machine"), details.id, document.activeElement];
    if (!focused.closest("#order, #work-list")) this.cameFrom = focused.dataset.key ?? null;
    find("#overview").hidden = machine !== null;
    workList.open(machine);
    details.open(order);
    orderList.chosen = order;
    orderList.show();
    this.showTitle();
    // A search in the chart takes precedence over the highlight, so it is cleared to show the opened order.
    const searched = chart.tools.search.value;
    if (searched !== order && (order !== null || searched === before)) chart.search("");
    this.pick(details, order === null ? [] : [order], `Tracing ${order}.`);
    // If the planner chose the order in the chart, the zoom and the focus stay where they are.
    if (focused === chart.canvas && machine === null) return;
    this.zoomToOrder();
    this.moveFocus(focused);
  }

  moveFocus(focused) {
    if (this.workList.id !== null) {
      if (focused.tagName !== "SELECT") find("#work-list h2").focus();
      scrollTo(0, 0);
    } else if (this.details.id !== null) {
      find("#order h2").focus({ preventScroll: true });
      find(ONE_COLUMN.matches ? "#order" : "#plan").scrollIntoView({ block: ONE_COLUMN.matches ? "center" : "nearest" });
    } else if (this.cameFrom) {
      [...document.querySelectorAll("#lists a, #machines a, #troubles a")].find((node) => node.dataset.key === this.cameFrom)?.focus();
    }
  }

  // Zooms to the opened order if it is out of view or too narrow to see. Closing the order restores the earlier view.
  zoomToOrder() {
    const { chart, zoom } = this;
    if (zoom && chart.zoomed === zoom.own) chart.setView(zoom.before?.from ?? -Infinity, zoom.before?.to ?? Infinity);
    this.zoom = null;
    const batches = this.details.id === null ? [] : [...(chart.picked ?? [])];
    if (!batches.length) return;
    const from = batches.reduce((first, batch) => Math.min(first, batch.start), Infinity);
    const to = batches.reduce((last, batch) => Math.max(last, batch.end), from);
    const { view, zoomed: before } = chart;
    if (from >= view.from && to <= view.to && to - from > LEAST_SHARE_TRACED * (view.to - view.from)) return;
    chart.showPicked();
    this.zoom = { before, own: chart.zoomed };
  }
}
