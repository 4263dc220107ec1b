// Draws what is above the lanes: the time axis and the marks of events.

const MARK_STYLES = {
  arrival: ["#1457d6", "+"],
  down: [INK.alarm, "!"],
  up: ["#18864b", "\u2713"],
  cancel: [INK.faint, "\u00d7"],
  other: ["#a3610a", "\u2022"],
};
const MOST_MARK_LINES = 30;
const MARK_WIDTH_PIXELS = 15;
const TICK_ROW_PIXELS = 22;
const PERIOD_ROW_PIXELS = 16;
const NOW_BADGE_PIXELS = 38;

function markStyle(mark) {
  return MARK_STYLES[mark.kind] ?? MARK_STYLES.other;
}

class HeaderPainter {
  constructor(painter) {
    Object.assign(this, { painter, pen: painter.pen });
  }

  paint() {
    const { model, from, to, width, height, top, onClock } = this.painter;
    Object.assign(this, { model, from, to, width, height, top, onClock });
    this.axis();
    this.marks();
  }

  axis() {
    this.rows = layOutAxis(this.onClock ? this.model.clock : null, this.from, this.to, this.width, (text) => this.painter.measure(text, LABEL_FONT));
    for (const { x } of this.rows.ticks) this.painter.line(INK.grid, x, axisHeight(this.model), x, this.height);
    for (const { x } of this.rows.periods.slice(1)) this.painter.line(INK.period, x, 2, x, this.height);
    Object.assign(this.pen, { font: LABEL_FONT, textAlign: "left", fillStyle: INK.text });
    for (const { text, left } of this.rows.periods) if (text) this.pen.fillText(text, left, 10);
    this.covered = null;
    this.tickLabels(null);
  }

  // Draws the lower row of labels, leaving out any that the badge of the now line would cover. `now` is that line's x
  // in pixels, or null. Only this row is repainted as the line moves.
  tickLabels(now) {
    const isCovered = ({ left, right }) => now !== null && left < now + NOW_BADGE_PIXELS && right > now - 2;
    const covered = this.rows.ticks.filter(isCovered).map((tick) => tick.time).join();
    if (covered === this.covered) return;
    this.covered = covered;
    const top = axisHeight(this.model) - TICK_ROW_PIXELS;
    this.pen.clearRect(0, top + 2, this.width, TICK_ROW_PIXELS - 4);
    for (const { x, text } of this.rows.ticks) this.painter.line(INK.grid, x, top + (text ? 4 : TICK_ROW_PIXELS - 4), x, top + TICK_ROW_PIXELS);
    for (const { x } of this.rows.periods.slice(1)) {
      if (this.rows.ticks.every(({ left, right }) => !(left < x && x < right))) this.painter.line(INK.period, x, top, x, top + TICK_ROW_PIXELS);
    }
    Object.assign(this.pen, { font: LABEL_FONT, textAlign: "left", fillStyle: INK.faint });
    for (const tick of this.rows.ticks) if (tick.text && !isCovered(tick)) this.pen.fillText(tick.text, tick.left, top + 11);
  }

  // Marks that would overlap are drawn as one dot that shows how many they are.
  marks() {
    const visible = this.model.marks.filter((mark) => mark.time >= this.from && mark.time <= this.to);
    const [few, groups] = [visible.length <= MOST_MARK_LINES, []];
    for (const mark of visible.sort((a, b) => a.time - b.time)) {
      const x = Math.round(this.painter.x(mark.time));
      if (few) this.painter.line(`${markStyle(mark)[0]}70`, x, this.top - 11, x, this.height, [2, 3]);
      if (x - groups.at(-1)?.x < (few ? MARK_WIDTH_PIXELS : 2)) groups.at(-1).marks.push(mark);
      else groups.push({ x, marks: [mark] });
    }
    Object.assign(this.pen, { font: `bold 10px ${FONT}`, textAlign: "center" });
    for (const { x, marks } of groups) {
      const [colour, sign] = markStyle(marks.find((mark) => mark.kind === "down") ?? marks[0]);
      this.pen.fillStyle = colour;
      this.pen.beginPath();
      this.pen.arc(x + 0.5, this.top - 11, few ? 7 : 3.5, 0, 2 * Math.PI);
      this.pen.fill();
      this.pen.fillStyle = "#fff";
      if (few) this.pen.fillText(marks.length > 1 ? marks.length : sign, x + 0.5, this.top - 10.5);
    }
  }
}
