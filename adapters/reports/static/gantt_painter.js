// Draws the lanes on a canvas. Only what is in view is drawn, so the cost does not grow with the zoom.

const INK = {
  text: "#16202e",
  faint: "#66717f",
  grid: "#e6e9ee",
  period: "#c9cfd8",
  band: "#f8f9fb",
  setup: "#c2c8d0",
  change: "#222a36",
  service: "#ffffff",
  alarm: "#d0262f",
  maintenance: "#4f6b8f",
  closed: "#e9ebef",
  found: "#1457d6",
};
const STEP_INK = { travel: "#222a36", release: "#4a5566", pick: "#2f3947", calibrate: "#5d6a7d" };
const STATE_ALPHA = { done: 0.3, revisable: 0.68 };
const MOST_WIDTHS_KEPT = 20000;
// An activity narrower than this gets no outline, which would hide its colour.
const NARROW_PIXELS = 4;
// Dashes cost the most to draw, and a narrow batch has no room for them.
const LEAST_DASHED_PIXELS = 36;
const LEAST_LABEL_PIXELS = 12;
const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, sans-serif';
const [SMALL_FONT, LABEL_FONT] = [10, 11].map((size) => `${size}px ${FONT}`);

function axisHeight(model) {
  return TICK_ROW_PIXELS + (model.clock ? PERIOD_ROW_PIXELS : 0);
}

class Painter {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.hatches = new Map();
    this.widths = new Map();
    this.header = new HeaderPainter(this);
  }

  // `frame` holds the model, the time range in view (from, to), the layout in pixels, the highlighted batches (picked)
  // and the lines that join their steps (handovers).
  paint(frame) {
    Object.assign(this, frame);
    const ratio = (this.ratio = window.devicePixelRatio || 1);
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * ratio));
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    this.pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.pen.clearRect(0, 0, this.width, this.height);
    this.pen.textBaseline = "middle";
    this.model.lanes.forEach((lane, index) => this.background(lane, index));
    this.header.paint();
    this.model.lanes.forEach((lane, index) => this.lane(lane, this.top + index * this.row));
    for (const [before, after] of this.handovers) this.handover(before, after);
    this.finishLine();
  }

  x(time) {
    return clamp(((time - this.from) / (this.to - this.from)) * this.width, -20, this.width + 20);
  }

  // Edges on whole device pixels are sharp, and quicker to draw.
  snapped(time) {
    return Math.round(this.x(time) * this.ratio) / this.ratio;
  }

  fill(style, start, end, y, height, least = 0) {
    this.pen.fillStyle = style;
    const left = this.snapped(start);
    this.pen.fillRect(left, y, Math.max(this.snapped(end) - left, least), height);
  }

  outline(style, thickness, start, end, y, height, dashes = []) {
    const width = Math.max(this.x(end) - this.x(start) - thickness, 1);
    Object.assign(this.pen, { strokeStyle: style, lineWidth: thickness });
    this.pen.setLineDash(dashes);
    this.pen.strokeRect(this.x(start) + thickness / 2, y + thickness / 2, width, height - thickness);
  }

  line(style, x0, y0, x1, y1, dashes = []) {
    Object.assign(this.pen, { strokeStyle: style, lineWidth: 1 });
    this.pen.setLineDash(dashes);
    this.pen.beginPath();
    this.pen.moveTo(Math.round(x0) + 0.5, Math.round(y0) + 0.5);
    this.pen.lineTo(Math.round(x1) + 0.5, Math.round(y1) + 0.5);
    this.pen.stroke();
  }

  measure(text, font) {
    if (!(this.widths.get(font)?.size < MOST_WIDTHS_KEPT)) this.widths.set(font, new Map());
    const widths = this.widths.get(font);
    if (!widths.has(text)) widths.set(text, Object.assign(this.pen, { font }).measureText(text).width);
    return widths.get(text);
  }

  // Writes the first of `texts` that fits the visible part of the span and overlaps no other label in the lane. Returns
  // whether any did.
  label(texts, style, start, end, y) {
    const [left, right] = [Math.max(this.x(start), 0), Math.min(this.x(end), this.width)];
    if (right - left < LEAST_LABEL_PIXELS) return false;
    const [font, x] = [this.row < 30 ? SMALL_FONT : LABEL_FONT, (left + right) / 2];
    const isClear = (width) => this.written.every((other) => Math.abs(other.y - y) > 11 || Math.abs(other.x - x) > (other.width + width) / 2 + 2);
    const text = texts.find((option) => this.measure(option, font) <= right - left - 5 && isClear(this.measure(option, font)));
    if (!text) return false;
    this.written.push({ x, y, width: this.measure(text, font) });
    Object.assign(this.pen, { fillStyle: style, textAlign: "center", font });
    this.pen.fillText(text, x, y + 0.5);
    return true;
  }

  hatch(colour) {
    if (!this.hatches.has(colour)) {
      const pen = Object.assign(element("canvas"), { width: 7, height: 7 }).getContext("2d");
      pen.strokeStyle = colour;
      pen.stroke(new Path2D("M-1 8L8 -1M-1 1L1 -1M6 8L8 6"));
      this.hatches.set(colour, this.pen.createPattern(pen.canvas, "repeat"));
    }
    return this.hatches.get(colour);
  }

  background(lane, index) {
    const y = this.top + index * this.row;
    if (index % 2 === 0) this.fill(INK.band, this.from, this.to, y, this.row);
    for (const [start, end] of lane.closed.between(this.from, this.to, this.width / 2)) this.fill(INK.closed, start, end, y, this.row);
  }

  lane(lane, y) {
    const margin = this.row < 30 ? 3 : 6;
    this.written = [];
    for (const outage of lane.outages) this.outage(outage, y, margin);
    const [visible, height] = [lane.activities.filter(({ start, end }) => end >= this.from && start <= this.to), this.row - 2 * margin];
    const isDimmed = (activity) => this.picked && !this.picked.has(activity);
    // Where several activities of one type fall within one pixel, only the first is drawn. Highlighted ones are drawn
    // last, so they always show.
    for (const dimmed of [true, false]) {
      const drawnTo = {};
      for (const activity of visible.filter((each) => Boolean(isDimmed(each)) === dimmed)) {
        if (this.x(activity.end) <= drawnTo[activity.type] && activity.outcome !== "aborted") continue;
        this.activity(activity, y + margin, height, dimmed ? 0.2 : 1);
        drawnTo[activity.type] = this.x(activity.start) + 1;
      }
    }
    for (const activity of visible.filter((each) => each.late.length || each.hasScrap)) {
      this.pen.globalAlpha = isDimmed(activity) ? 0.2 : 1;
      if (activity.late.length) this.lateSign(activity.end, y + margin, height);
      if (activity.hasScrap) this.scrapSign(activity.end, y + margin, height);
    }
    this.pen.globalAlpha = 1;
    for (const outage of lane.outages.filter((each) => !each.configuration)) this.outageLabel(outage, visible, y);
  }

  // The label is placed after any activity, paused or not, that overlaps the outage.
  outageLabel({ kind, start, end }, activities, y) {
    const [text, colour] = kind === "maintenance" ? ["maintenance", INK.maintenance] : ["down", INK.alarm];
    const last = end ?? Math.max(this.to, start);
    const free = activities.reduce((time, each) => (each.start < last && each.end > time ? each.end : time), start);
    this.label([text], colour, free, last, y + this.row / 2);
  }

  outage(outage, y, margin) {
    const [start, end] = [outage.start, outage.end ?? Math.max(this.to, outage.start)];
    const colour = outage.kind === "maintenance" ? INK.maintenance : INK.alarm;
    if (outage.configuration) return this.fill(colour, start, end, y + this.row - margin + 1, Math.min(margin - 1, 3), 1);
    this.fill(`${colour}1c`, start, end, y + 1, this.row - 2, 1);
    this.fill(this.hatch(`${colour}55`), start, end, y + 1, this.row - 2);
  }

  activity(activity, y, height, alpha) {
    const { start, end, state } = activity;
    const spans = workingSpans(activity);
    const [aborted, narrow] = [activity.outcome === "aborted", this.x(end) - this.x(start) < NARROW_PIXELS];
    this.pen.globalAlpha = alpha * (aborted ? 0.35 : (STATE_ALPHA[state] ?? 1));
    const processing = activity.type === "batch" ? this.batch(activity, spans, y, height) : [];
    if (activity.type === "service") this.service(spans, y, height);
    if (activity.type === "reconfigure") this.change(activity, spans, y, height);
    this.pen.globalAlpha = alpha;
    for (const [from, to] of activity.pauses ?? []) this.fill(INK.faint, from, to, y + height / 2 - 1, 2);
    for (const [from, to] of narrow && !aborted ? [] : spans) {
      if (aborted) this.fill(this.hatch(INK.alarm), from, to, y, height);
      if (aborted) this.outline(INK.alarm, 1, from, to, y, height);
      else if (state === "frozen" || state === "running") this.outline(INK.text, 2, from, to, y, height);
      else if (state === "revisable" && activity.orders && this.x(to) - this.x(from) >= LEAST_DASHED_PIXELS) this.outline(INK.faint, 1, from, to, y, height, [3, 2]);
    }
    if (processing.length && !aborted && !narrow) this.batchLabel(activity, processing, y, height);
    if (!this.picked?.has(activity)) return;
    if (narrow) for (const edge of [y - 2, y + height]) this.fill(INK.found, start, end, edge, 2, 2);
    else this.outline(INK.found, 2, start, end, y - 2, height + 4);
  }

  // Draws a batch's setup and processing, and returns the spans in which it is processing.
  batch(activity, spans, y, height) {
    let setup = activity.setup_time ?? 0;
    const processing = [];
    for (const [start, end] of spans) {
      const working = Math.min(start + setup, end);
      setup -= working - start;
      if (start < working) this.fill(INK.setup, start, working, y, height);
      if (working < end) processing.push([working, end]);
    }
    for (const [start, end] of processing) this.fill(this.model.colour(activity.configuration), start, end, y, height, 1.5);
    if (this.x(activity.end) - this.x(activity.start) >= NARROW_PIXELS) {
      this.pen.fillStyle = "#fff";
      this.pen.fillRect(this.snapped(activity.end) - 1, y, 1, height);
    }
    return processing;
  }

  // Writes the batch's orders. Operations and pieces go below them, or beside them if the row is too low for two lines.
  batchLabel(batch, processing, y, height) {
    const [from, to] = this.widest(processing);
    if (this.x(to) - this.x(from) < LEAST_LABEL_PIXELS) return;
    const { names, inOneLine, work, operations } = (batch.labels ??= batchLabels(batch));
    const write = (texts, offset = 0) => this.label(texts, batch.state === "done" ? INK.faint : INK.text, from, to, y + height / 2 + offset);
    if (height < 26 || !work.length) write(inOneLine);
    else if (write(names, -6)) write(work, 6);
    else write(operations);
  }

  // Returns the span that has the most pixels in view.
  widest(spans) {
    const width = ([start, end]) => this.x(end) - this.x(start);
    return spans.reduce((a, b) => (width(b) > width(a) ? b : a));
  }

  change(activity, spans, y, height) {
    const steps = this.x(activity.end) - this.x(activity.start) > 14 ? (activity.steps ?? []) : [];
    const whole = [{ name: `\u2192 ${activity.to}`, start: activity.start, end: activity.end }];
    for (const step of steps.length ? steps : whole) {
      const parts = spans.map(([start, end]) => [Math.max(start, step.start), Math.min(end, step.end)]).filter(([a, b]) => a <= b);
      for (const [start, end] of parts) this.fill(STEP_INK[step.name] ?? INK.change, start, end, y, height, steps.length ? 0 : 1);
      if (parts.length) this.label([step.name], "#fff", ...this.widest(parts), y + height / 2);
    }
  }

  service(spans, y, height) {
    for (const [start, end] of spans) {
      this.fill(INK.service, start, end, y, height);
      this.fill(this.hatch(INK.change), start, end, y, height);
      this.outline(INK.change, 1, start, end, y, height);
    }
  }

  handover(before, after) {
    if (after.start < this.from || before.end > this.to) return;
    const x = (time) => ((time - this.from) / (this.to - this.from)) * this.width;
    const y = ({ row }) => this.top + (row + 0.5) * this.row;
    this.line(INK.found, x(before.end), y(before), x(after.start), y(after));
  }

  scrapSign(end, y, height) {
    const size = Math.min(height / 2 - 1, 7);
    const [left, top] = [this.x(end) - size - 2, y + height - size - 1];
    Object.assign(this.pen, { strokeStyle: INK.alarm, lineWidth: 2 });
    this.pen.setLineDash([]);
    this.pen.stroke(new Path2D(`M${left} ${top}l${size} ${size}m0 ${-size}l${-size} ${size}`));
  }

  lateSign(end, y, height) {
    const [x, size] = [this.x(end), Math.min(height / 2 + 1, 11)];
    this.pen.fillStyle = INK.alarm;
    this.pen.fill(new Path2D(`M${x - size} ${y}H${x}V${y + size}Z`));
  }

  finishLine() {
    const makespan = this.model.makespan;
    if (makespan) this.line(INK.text, this.x(makespan), this.top - 4, this.x(makespan), this.height, [5, 3]);
  }
}
