// Places the lines and labels of the time axis. In clock time the axis has two rows: hours under days, days under
// months, or months under years. Every label is measured, so none runs into the next.

const HOUR_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const DAY_STEPS = [1, 2, 7, 14];
const MONTH_STEPS = [1, 3, 6, 12, 60, 240, 1200];
const LABEL_INSET_PIXELS = 3;
const LEAST_HOUR_PIXELS = 48;
const LEAST_DAY_LINE_PIXELS = 8;

// Returns {ticks, periods}: the lower row and the upper. Each entry is {time, x}, and with a label also {text, left, right}.
// `clock` is null for an axis in plant time, and `measure` gives the width of a text in pixels.
function layOutAxis(clock, from, to, width, measure) {
  const perUnit = width / (to - from);
  const { ticks, periods } = clock ? clockRows(clock, from, to, perUnit / clock.seconds, measure) : numberRows(from, to, perUnit, measure);
  const placed = (row) => {
    const entries = row.map(([time, ...texts]) => ({ time, x: (time - from) * perUnit, texts }));
    const labelled = entries.filter((entry) => entry.texts.length);
    labelled.forEach((entry, index) => {
      const left = entry.x + LABEL_INSET_PIXELS;
      const text = entry.texts.find((each) => left + measure(each) < (labelled[index + 1]?.x ?? width));
      if (text) Object.assign(entry, { text, left, right: left + measure(text) });
    });
    return entries;
  };
  return { ticks: placed(ticks), periods: placed(periods) };
}

// Each entry of a row is [time, ...labels], with the labels from the longest to the shortest.
function numberRows(from, to, perUnit, measure) {
  for (let power = 10 ** Math.max(Math.floor(Math.log10(60 / perUnit)), -3); ; power *= 10) {
    for (const step of [1, 2, 5].map((factor) => factor * power).filter((each) => each * perUnit >= 60)) {
      const ticks = [];
      for (let index = Math.ceil(from / step); index * step <= to; index++) ticks.push([index * step, decimal(index * step || 0)]);
      if (ticks.every(([, text]) => measure(text) + 4 * LABEL_INSET_PIXELS <= step * perUnit)) return { ticks, periods: [] };
    }
  }
}

function clockRows(clock, from, to, perSecond, measure) {
  const fits = (sample, seconds) => measure(sample) + LABEL_INSET_PIXELS + 1 <= seconds * perSecond;
  // The day, month or year that is under way at the left edge gets its label at that edge.
  const periods = (starts, names) => [...new Set([from, ...starts])].map((time) => [time, ...names(time)]);
  const [month, year] = [(time) => MONTHS[clock.wall(time).getUTCMonth()], (time) => `${clock.wall(time).getUTCFullYear()}`];
  const shortDay = (time, letters = 3) => `${clock.weekday(time).slice(0, letters)} ${clock.wall(time).getUTCDate()}`;

  const seconds = HOUR_STEPS.find((step) => step * perSecond >= LEAST_HOUR_PIXELS * (step < 60 ? 1.4 : 1));
  if (seconds) {
    return {
      ticks: clock.roundTimes(from, to, seconds).map((time) => [time, clock.hour(time, seconds < 60)]),
      periods: periods(clock.roundTimes(from, to, DAY_SECONDS), (time) => [clock.day(time), clock.date(time), shortDay(time)]),
    };
  }
  for (const days of DAY_STEPS) {
    const letters = [3, 2].find((count) => fits(`${"Mon".slice(0, count)} 28`, days * DAY_SECONDS) && (days === 1 || count === 3));
    if (!letters) continue;
    const named = new Set(clock.roundTimes(from, to, days * DAY_SECONDS));
    const lines = DAY_SECONDS * perSecond >= LEAST_DAY_LINE_PIXELS ? clock.roundTimes(from, to, DAY_SECONDS) : [...named];
    return {
      ticks: lines.map((time) => (named.has(time) ? [time, shortDay(time, letters), shortDay(time, 2)] : [time])),
      periods: periods(clock.monthStarts(from, to, 1), (time) => [`${month(time)} ${year(time)}`, month(time)]),
    };
  }
  const months = MONTH_STEPS.find((step) => fits("2026 ", step * 28 * DAY_SECONDS)) ?? MONTH_STEPS.at(-1);
  return {
    ticks: clock.monthStarts(from, to, months).map((time) => [time, months < 12 ? month(time) : year(time)]),
    periods: months < 12 ? periods(clock.monthStarts(from, to, 12), (time) => [year(time)]) : [],
  };
}
