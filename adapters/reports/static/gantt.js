// An interactive Gantt chart of a schedule or trace. `adapters/reports/gantt.py` makes its data, and joins the files of
// this folder into one script, in which they share their top-level names.

const MARK_PIXELS = 20;
const POINTER_SLACK_PIXELS = 3;
const SHORTEST_VIEW = 0.02;

class HmrsGantt {
  static PlantClock = PlantClock;

  // Options: title, clock (label the axis in clock time), rowHeight (pixels), legend (false hides it),
  // onChoose(order id or null) for a click on a batch, and onMachine(id), which makes the machines' names buttons.
  constructor(root, options = {}) {
    Object.assign(this, { root, options });
    this.model = new Model({ machines: [] });
    this.onClock = Boolean(options.clock);
    this.dragging = this.zoomed = this.now = this.picked = this.pointer = null;
    this.highlighted = new Set();
    this.handovers = [];
    this.group = [this];
    this.tools = toolbar(this, options.title ?? "");
    this.names = element("div", "gantt-names");
    this.corner = element("div", "gantt-unit");
    this.canvas = Object.assign(element("canvas"), { tabIndex: 0 });
    this.canvas.setAttribute("role", "img");
    this.nowLine = Object.assign(element("div", "gantt-now"), { hidden: true });
    this.tip = Object.assign(element("div", "gantt-tip"), { hidden: true });
    this.tip.setAttribute("role", "tooltip");
    this.legend = Object.assign(element("ul", "gantt-legend"), { hidden: options.legend === false });
    this.plot = element("div", "gantt-plot");
    this.plot.append(this.canvas, this.nowLine);
    const body = element("div", "gantt-body");
    body.append(this.names, this.plot);
    root.classList.add("gantt");
    root.replaceChildren(this.tools.bar, body, this.legend, this.tip);
    this.painter = new Painter(this.canvas);
    this.drag = new BatchDrag(this);
    bindGestures(this, this.canvas);
    new ResizeObserver(() => this.paint()).observe(this.plot);
  }

  // Charts that are linked share one time axis and one search.
  static link(...charts) {
    for (const chart of charts) chart.group = charts;
    charts[0].redraw();
  }

  // Replaces what is shown. The zoom, the search and the highlight stay.
  setData(data) {
    this.model = new Model(data);
    this.model.times.today = this.now ?? this.model.start;
    const lanes = this.model.lanes;
    this.row = this.options.rowHeight ?? clamp(Math.round(520 / lanes.length), lanes.length > 100 ? 15 : 24, 42);
    this.top = axisHeight(this.model) + (this.model.marks.length ? MARK_PIXELS : 0);
    this.plot.style.height = `${this.top + lanes.length * this.row}px`;
    this.names.style.gridTemplateRows = `${this.top}px repeat(${lanes.length}, ${this.row}px)`;
    this.root.style.setProperty("--gantt-axis", `${axisHeight(this.model)}px`);
    this.fitNames(lanes);
    this.showNames(lanes);
    this.legend.replaceChildren(...legendEntries(this.model).map(legendItem));
    const count = this.model.activities.filter((activity) => activity.orders).length;
    this.canvas.setAttribute("aria-label", `Gantt chart of ${count} batches on ${lanes.length} machines`);
    this.tools.clock.hidden = !this.model.clock;
    this.pick();
    this.showClock(this.onClock);
    this.point(this.pointer);
    this.drag.followData();
  }

  // The names are rebuilt only if they have changed, so that a new plan does not take the keyboard's focus from one.
  showNames(lanes) {
    const { onMachine } = this.options;
    const listed = JSON.stringify([Boolean(onMachine), lanes.map((lane) => [lane.id, lane.description])]);
    if (listed === this.namesListed) return;
    this.namesListed = listed;
    const name = (lane) => {
      const node = Object.assign(element(onMachine ? "button" : "div", "gantt-name", lane.id), { title: lane.description ?? lane.id });
      return onMachine ? Object.assign(node, { type: "button", onclick: () => onMachine(lane.id) }) : node;
    };
    this.names.replaceChildren(this.corner, ...lanes.map(name));
  }

  // Widens the column of names to fit the longest name, within the limit that the style sheet sets.
  fitNames(lanes) {
    const pen = Object.assign(this.painter.pen, { font: `600 12px ${FONT}` });
    const widths = [this.model.clock?.zone ?? "", ...lanes.map((lane) => lane.id)].map((name) => pen.measureText(name).width);
    this.root.style.setProperty("--gantt-longest-name", `${Math.ceil(Math.max(...widths)) + 12}px`);
  }

  // Moves the now line. This is cheap, since the chart is repainted only when the line runs off its right edge.
  setNow(time) {
    this.now = time;
    this.model.times.today = time ?? this.model.start;
    if (!this.zoomed && this.painted && time > this.painted.to) this.redraw();
    const share = this.painted && time !== null ? (time - this.painted.from) / (this.painted.to - this.painted.from) : -1;
    this.nowLine.hidden = share < 0 || share > 1;
    if (!this.nowLine.hidden) this.nowLine.style.transform = `translateX(${share * this.painted.width}px)`;
    if (this.painted) this.painter.header.tickLabels(this.nowLine.hidden ? null : share * this.painted.width);
  }

  // The plant time that one pixel covers. Infinity until the chart has been painted.
  get timePerPixel() {
    return this.painted ? (this.painted.to - this.painted.from) / this.painted.width : Infinity;
  }

  get whole() {
    const from = Math.min(...this.group.map((chart) => chart.model.start));
    const end = Math.max(from + 1, ...this.group.map((chart) => Math.max(chart.model.end, chart.now ?? 0)));
    return { from, to: end + (end - from) * 0.025 };
  }

  get view() {
    return this.zoomed ?? this.whole;
  }

  setView(from, to) {
    const whole = this.whole;
    const span = Math.max(to - from, SHORTEST_VIEW);
    const start = clamp(from, whole.from, whole.to - span);
    for (const chart of this.group) chart.zoomed = span < whole.to - whole.from ? { from: start, to: start + span } : null;
    this.redraw();
  }

  fit() {
    this.setView(-Infinity, Infinity);
  }

  // `anchor` is the point that stays in place, as a share of the chart's width.
  zoom(factor, anchor = 0.5) {
    const { from, to } = this.view;
    const span = Math.max((to - from) / factor, SHORTEST_VIEW);
    const start = from + (to - from - span) * anchor;
    this.setView(start, start + span);
  }

  pan(share) {
    const { from, to } = this.view;
    if (this.zoomed) this.setView(from + (to - from) * share, to + (to - from) * share);
  }

  showClock(onClock) {
    for (const chart of this.group) {
      chart.onClock = onClock;
      chart.tools.clock.setAttribute("aria-pressed", onClock);
      chart.corner.textContent = (onClock && chart.model.clock?.zone) || `${chart.model.unit}s`;
    }
    this.redraw();
  }

  // Highlights the batches of the orders that match `text`, and returns how many of them this chart has.
  search(text) {
    for (const chart of this.group) {
      chart.tools.search.value = text;
      chart.pick();
    }
    this.revealPicked();
    this.redraw();
    return this.picked?.size ?? 0;
  }

  // Highlights these orders while the search box is empty. An empty list clears the highlight.
  highlight(orderIds) {
    for (const chart of this.group) {
      chart.highlighted = new Set(orderIds);
      chart.pick();
    }
    this.redraw();
  }

  pick() {
    const found = this.model.find(this.tools.search.value);
    const orders = found ?? this.highlighted;
    this.picked = found || orders.size ? new Set(this.model.batchesOf(orders)) : null;
    this.handovers = orders.size === 1 ? this.model.handovers(...orders) : [];
    const count = this.picked?.size;
    this.tools.found.textContent = found ? `${count ? decimal(count) : "no"} ${count === 1 ? "batch" : "batches"}` : "";
  }

  // Highlights the first order of the batch under the pointer. Further calls go through the batch's other orders, and
  // then clear the highlight.
  choose(pointer) {
    const orders = this.thingsUnder(pointer).activity?.orders ?? [];
    const order = orders[orders.indexOf(this.tools.search.value) + 1] ?? null;
    this.search(order ?? "");
    this.options.onChoose?.(order);
  }

  revealPicked() {
    const { from, to } = this.view;
    if (this.picked?.size && ![...this.picked].some((batch) => batch.end > from && batch.start < to)) this.showPicked();
  }

  showPicked() {
    const batches = this.group.flatMap((chart) => [...(chart.picked ?? [])]);
    if (!batches.length) return;
    const from = batches.reduce((least, batch) => Math.min(least, batch.start), Infinity);
    const to = batches.reduce((most, batch) => Math.max(most, batch.end), from);
    this.setView(from - (to - from), to + (to - from));
  }

  // Shows the details of whatever is under the pointer; null hides them.
  point(pointer) {
    this.pointer = pointer;
    const details = pointer && this.detailsUnder(pointer);
    if (details) showDetails(this.tip, details, pointer);
    else this.tip.hidden = true;
  }

  // Moves the keyboard's cursor by a number of rows and of activities. It starts in the first row, at the present time.
  step(lanes, activities) {
    const row = this.cursor ? clamp(this.cursor.row + lanes, 0, this.model.lanes.length - 1) : 0;
    const lane = this.model.lanes[row]?.activities ?? [];
    const near = lane.findIndex((activity) => activity.end >= (this.cursor?.time ?? this.now ?? this.view.from));
    const activity = lane[clamp((near < 0 ? lane.length - 1 : near) + activities, 0, lane.length - 1)];
    const time = activity ? (activity.start + activity.end) / 2 : this.cursor?.time;
    this.cursor = { row, time };
    if (!activity) return this.point(null);
    const half = (this.view.to - this.view.from) / 2;
    if (time < this.view.from || time > this.view.to) this.setView(time - half, time + half);
    const box = this.canvas.getBoundingClientRect();
    const clientX = box.left + ((time - this.view.from) / (2 * half)) * box.width;
    this.point({ clientX, clientY: box.top + this.top + (row + 0.5) * this.row });
  }

  thingsUnder(pointer) {
    const box = this.canvas.getBoundingClientRect();
    const [x, y] = [pointer.clientX - box.left, pointer.clientY - box.top];
    const { from, to } = this.view;
    const perPixel = (to - from) / this.plot.clientWidth;
    const time = from + x * perPixel;
    const marks = y < this.top ? this.model.marks.filter((mark) => Math.abs(mark.time - time) < 8 * perPixel) : [];
    const lane = this.model.lanes[Math.floor((y - this.top) / this.row)];
    if (!lane) return { marks };
    const within = (slack) => (item) => item.start - slack <= time && time <= (item.end ?? Infinity) + slack;
    const near = within(POINTER_SLACK_PIXELS * perPixel);
    const outage = lane.outages.find(near);
    const onStrip = outage && (y - this.top) % this.row > this.row - 6;
    const activity = onStrip ? null : (lane.activities.find(within(0)) ?? lane.activities.find(near));
    return { marks, lane, activity, outage, closed: lane.closed.at(time) };
  }

  detailsUnder(pointer) {
    const { marks, lane, activity, outage, closed } = this.thingsUnder(pointer);
    if (marks.length) return markDetails(this.model, marks);
    if (activity) {
      const details = activityDetails(this.model, lane, activity);
      if (this.drag.movableAt(pointer)) details.lines.push(["to move", "drag it to another row, or press M"]);
      return details;
    }
    if (outage) return outageDetails(this.model, lane, outage);
    return closed ? closedDetails(this.model, lane, closed) : null;
  }

  // However many changes come between two frames, each chart is painted once.
  redraw() {
    for (const chart of this.group) chart.frame ??= requestAnimationFrame(() => chart.paint());
  }

  paint() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    const { clientWidth: width, clientHeight: height } = this.plot;
    if (!width || !height) return;
    const { model, top, row, picked, handovers, onClock } = this;
    this.painted = { ...this.view, width };
    this.painter.paint({ ...this.painted, height, model, top, row, picked, handovers, onClock });
    this.setNow(this.now);
    this.drag.show();
  }
}

window.HmrsGantt = HmrsGantt;
