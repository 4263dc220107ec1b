// Dragging a planned batch to another machine's row. It is off until the chart's `dragging` is set to
// {machinesFor(batch), drop(batch, machine)}. `machinesFor` gives the ids of the machines that can take the batch, or
// null if it cannot be moved, or a promise of either.

const LIFT_PIXELS = 7;
const HOLD_MS = 400;
const SCROLL_EDGE_PIXELS = 36;

class BatchDrag {
  constructor(chart) {
    this.chart = chart;
    this.batch = this.press = null;
    this.layer = Object.assign(element("div", "gantt-drag"), { hidden: true });
    this.status = element("output", "gantt-drag-status");
    chart.plot.append(this.layer);
    chart.tools.found.before(this.status);
  }

  get isActive() {
    return this.batch !== null;
  }

  movableAt(pointer) {
    const batch = this.chart.dragging && this.chart.thingsUnder(pointer).activity;
    return batch?.orders && ["revisable", "frozen"].includes(batch.state) ? batch : null;
  }

  // A finger that moves at once scrolls or pans, so a touch has to rest on the batch before it can drag it.
  pressed(event) {
    this.cancel();
    const batch = this.movableAt(event);
    if (!batch) return;
    this.press = { batch, x: event.clientX, y: event.clientY };
    if (event.pointerType === "touch") this.press.hold = setTimeout(() => this.lift(batch), HOLD_MS);
  }

  // Returns whether the movement belongs to a drag. A sideways movement of the mouse pans the chart instead.
  moved(event) {
    if (this.press && !this.isActive) {
      const [across, down] = [Math.abs(event.clientX - this.press.x), Math.abs(event.clientY - this.press.y)];
      if (Math.max(across, down) < LIFT_PIXELS) return true;
      if (down > across && event.pointerType !== "touch") this.lift(this.press.batch);
      else this.cancel();
    }
    if (!this.isActive) return false;
    this.clientY = event.clientY;
    this.followPointer();
    return true;
  }

  // Near the window's edge the page scrolls, so that every row of a tall chart is within reach.
  followPointer() {
    cancelAnimationFrame(this.frame);
    const past = Math.max(this.clientY - window.innerHeight + SCROLL_EDGE_PIXELS, 0) + Math.min(this.clientY - SCROLL_EDGE_PIXELS, 0);
    const box = this.chart.canvas.getBoundingClientRect();
    this.aim(Math.floor((this.clientY - box.top - this.chart.top) / this.chart.row));
    if (past > 0 ? box.bottom <= this.clientY : past === 0 || box.top >= this.clientY) return;
    window.scrollBy(0, clamp(past / 3, -14, 14));
    this.frame = requestAnimationFrame(() => this.followPointer());
  }

  async lift(batch) {
    Object.assign(this, { batch, row: batch.row, able: null });
    this.chart.point(null);
    this.show();
    const asked = (this.asked = (async () => this.chart.dragging.machinesFor(batch))());
    let machines = null;
    try {
      machines = await asked;
    } finally {
      if (this.asked === asked && this.isActive) {
        this.able = new Set(machines ?? []);
        if (machines) this.show();
        else this.cancel();
      }
    }
  }

  aim(row) {
    if (row === this.row) return;
    this.row = row;
    this.show();
  }

  // By keyboard, only the rows that can take the batch are visited.
  step(direction) {
    const rows = this.chart.model.lanes.flatMap((lane, row) => (row === this.batch.row || this.able?.has(lane.id) ? [row] : []));
    this.aim((direction > 0 ? rows.find((row) => row > this.row) : rows.findLast((row) => row < this.row)) ?? this.row);
    this.layer.querySelector(".gantt-drag-batch")?.scrollIntoView({ block: "nearest" });
  }

  async drop() {
    const { batch, asked } = this;
    const machine = batch && this.chart.model.lanes[this.row]?.id;
    this.cancel();
    if (machine == null || machine === batch.machine) return;
    if ([...((await asked) ?? [])].includes(machine)) this.chart.dragging?.drop(batch, machine);
  }

  cancel() {
    clearTimeout(this.press?.hold);
    cancelAnimationFrame(this.frame);
    this.batch = this.press = null;
    this.show();
  }

  // Finds the dragged batch again in a new plan, and ends the drag if the batch has gone or has started.
  followData() {
    if (!this.isActive) return;
    const batch = this.chart.model.activities.find((each) => each.orders && each.id === this.batch.id);
    if (!batch || batch.state === "running" || batch.state === "done") return this.cancel();
    this.batch = batch;
    this.show();
  }

  show() {
    const { chart, batch } = this;
    if (!batch && this.layer.hidden) return;
    const lanes = chart.model.lanes;
    const isUnable = (lane) => Boolean(batch && this.able) && lane.id !== batch.machine && !this.able.has(lane.id);
    lanes.forEach((lane, row) => chart.names.children[row + 1].classList.toggle("gantt-unable", isUnable(lane)));
    this.layer.hidden = !batch;
    this.status.textContent = batch ? this.inWords(lanes[this.row], isUnable) : "";
    if (!batch) return this.layer.replaceChildren();
    const inRow = (row, className, text) => {
      const node = element("div", className, text);
      Object.assign(node.style, { top: `${chart.top + row * chart.row}px`, height: `${chart.row}px` });
      return node;
    };
    const bands = lanes.flatMap((lane, row) => {
      if (isUnable(lane)) return [inRow(row, "gantt-drag-unable", row === this.row ? "cannot take it" : "")];
      return this.able && row !== batch.row ? [inRow(row, row === this.row ? "gantt-drag-target" : "gantt-drag-able")] : [];
    });
    const { from, to } = chart.view;
    const share = (time) => clamp((100 * (time - from)) / (to - from), 0, 100);
    const ghost = inRow(clamp(this.row, 0, lanes.length - 1), "gantt-drag-batch", batch.orders.slice(0, 3).join(", "));
    Object.assign(ghost.style, { left: `${share(batch.start)}%`, minWidth: `${share(batch.end) - share(batch.start)}%` });
    ghost.style.background = chart.model.colour(batch.configuration);
    this.layer.replaceChildren(...bands, ghost);
  }

  inWords(lane, isUnable) {
    if (lane && lane.id !== this.batch.machine) return isUnable(lane) ? `${lane.id} cannot take it` : `Move to ${lane.id}`;
    return this.able && ![...this.able].some((id) => id !== this.batch.machine) ? "No other machine can take it" : "Choose a machine";
  }
}
