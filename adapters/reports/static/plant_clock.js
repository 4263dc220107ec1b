// Converts plant time to and from the wall clock of the plant's time zone, across clock changes. Its data comes from
// `adapters/reports/plant_clock.py`. Dates and durations must read exactly as `twin/wording.py` writes them.

const SECONDS_PER_UNIT = { second: 1, minute: 60, hour: 3600 };
const UNIT_SIGNS = { second: "s", minute: "min", hour: "h" };
const DAY_SECONDS = 86400;
const DAY_MS = DAY_SECONDS * 1000;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const FIRST_MONDAY_MS = 4 * DAY_MS;
const MOST_OFFSETS_KEPT = 5000;
const DECIMAL = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });
// A duration is rounded to the small unit of each pair in turn, and written in the first pair whose limit it is under.
const DURATION_UNITS = [
  { under: 600, large: [60, "min"], small: [1, "s"] },
  { under: DAY_SECONDS, large: [3600, "h"], small: [60, "min"] },
  { under: Infinity, large: [DAY_SECONDS, "d"], small: [3600, "h"] },
];

function decimal(value) {
  return DECIMAL.format(value);
}

class PlantClock {
  constructor(unit, clock) {
    const { start_ms: start = 0, offset_ms: offset = 0, timezone = null } = clock ?? {};
    Object.assign(this, { start, startOffset: offset, seconds: SECONDS_PER_UNIT[unit], sign: UNIT_SIGNS[unit] });
    this.hasDates = Boolean(clock);
    // Dates in the same year as this plant time are written without their year.
    this.today = 0;
    this.zoneFormat = zoneFormat(timezone);
    this.dayOffsets = new Map();
    const size = new Date(Math.abs(offset)).toISOString().slice(11, 16);
    this.zone = this.zoneFormat ? timezone : offset ? `UTC${offset < 0 ? "-" : "+"}${size}` : "UTC";
  }

  instant(time) {
    return this.start + Math.round(time * this.seconds * 1000);
  }

  timeOf(instant) {
    return (instant - this.start) / 1000 / this.seconds;
  }

  // Returns the UTC offset in ms. Intl is slow, so the offset is cached for each day on which the clocks do not change.
  offsetAt(instant) {
    if (!this.zoneFormat || Number.isNaN(new Date(Math.abs(instant) + DAY_MS).getTime())) return this.startOffset;
    const day = Math.floor(instant / DAY_MS);
    if (!this.dayOffsets.has(day)) {
      if (this.dayOffsets.size > MOST_OFFSETS_KEPT) this.dayOffsets.clear();
      const [first, last] = [day, day + 1].map((edge) => zoneOffset(this.zoneFormat, edge * DAY_MS));
      this.dayOffsets.set(day, first === last ? first : null);
    }
    return this.dayOffsets.get(day) ?? zoneOffset(this.zoneFormat, instant);
  }

  // Returns a Date whose UTC fields show the plant's wall clock, to the second.
  wall(time) {
    const instant = Math.round(this.instant(time) / 1000) * 1000;
    return new Date(instant + this.offsetAt(instant));
  }

  // The inverse of `wall`. Of a time that a clock change repeats, the first is taken. A skipped time is moved forward.
  fromWall(wall) {
    const [before, after] = [wall - DAY_MS, wall + DAY_MS].map((instant) => this.offsetAt(instant));
    const offset = [before, after].find((each) => this.offsetAt(wall - each) === each) ?? before;
    return this.timeOf(wall - offset);
  }

  weekday(time) {
    return WEEKDAYS[this.wall(time).getUTCDay()] ?? "";
  }

  date(time) {
    const wall = this.wall(time);
    if (Number.isNaN(wall.getTime())) return "";
    const year = wall.getUTCFullYear() === this.wall(this.today).getUTCFullYear() ? "" : ` ${wall.getUTCFullYear()}`;
    return `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}${year}`;
  }

  day(time) {
    return `${this.weekday(time)} ${this.date(time)}`;
  }

  hour(time, withSeconds = this.seconds === 1) {
    return this.wall(time).toJSON()?.split("T")[1].slice(0, withSeconds ? 8 : 5) ?? "";
  }

  when(time) {
    return this.hasDates && this.date(time) ? `${this.day(time)} ${this.hour(time)}` : this.inUnits(time);
  }

  // An order that is due on Friday is due at Friday's end, and not on Saturday.
  due(time) {
    const isMidnight = this.hasDates && this.wall(time).getTime() % DAY_MS === 0;
    return isMidnight ? `${this.day(time - 1 / this.seconds)} 24:00` : this.when(time);
  }

  between(start, end) {
    const [day, last] = [`${this.day(start)} `, this.due(end)];
    return `${this.when(start)} to ${this.hasDates && last.startsWith(day) ? last.slice(day.length) : last}`;
  }

  inUnits(span) {
    return `${decimal(span)} ${this.sign}`;
  }

  duration(span, pairs = DURATION_UNITS) {
    const seconds = Math.abs(span) * this.seconds;
    if (!this.hasDates || !seconds) return this.inUnits(Math.abs(span));
    if (seconds < 1) return `${decimal(seconds)} s`;
    const rounded = ([size]) => Math.round(seconds / size) * size;
    const { large, small } = pairs.find((pair) => rounded(pair.small) < pair.under) ?? pairs.at(-1);
    const counts = [[Math.floor(rounded(small) / large[0]), large[1]], [(rounded(small) % large[0]) / small[0], small[1]]];
    return counts.filter(([count]) => count).map(([count, sign]) => `${decimal(count)} ${sign}`).join(" ");
  }

  // A day of work is not 24 hours, so work is never counted in days.
  workingTime(span) {
    return this.duration(span, DURATION_UNITS.slice(0, -1));
  }

  // Returns the time as the value of an <input type="datetime-local">.
  localText(time) {
    return this.wall(time).toJSON()?.slice(0, 16) ?? "";
  }

  fromLocalText(text) {
    return /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?$/.test(text) ? this.fromWall(Date.parse(`${text}Z`)) : NaN;
  }

  // Returns the plant times in a range at which the wall clock is a whole number of steps. Weeks begin on Monday.
  roundTimes(from, to, stepSeconds) {
    const [first, last, step] = [this.instant(from), this.instant(to), stepSeconds * 1000];
    const [offsets, instants] = [new Set([this.offsetAt(last)]), []];
    for (let instant = first; instant < last; instant += step) offsets.add(this.offsetAt(instant));
    for (const offset of offsets) {
      const origin = FIRST_MONDAY_MS - offset;
      for (let instant = origin + Math.ceil((first - origin) / step) * step; instant <= last; instant += step) {
        if (this.offsetAt(instant) === offset) instants.push(instant);
      }
    }
    return instants.sort((a, b) => a - b).map((instant) => this.timeOf(instant));
  }

  // Returns the plant times in a range at which a month begins, for every `months` months.
  monthStarts(from, to, months) {
    const [wall, times] = [this.wall(from), []];
    for (let month = Math.floor((12 * wall.getUTCFullYear() + wall.getUTCMonth()) / months) * months; ; month += months) {
      const time = this.fromWall(Date.UTC(Math.floor(month / 12), month % 12));
      if (!(time <= to)) return times;
      if (time >= from) times.push(time);
    }
  }
}

// Returns null if the browser does not know the zone. The clock then keeps the UTC offset of the plant's start, and
// names that offset as its zone.
function zoneFormat(timeZone) {
  const fields = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((name) => [name, "numeric"]));
  try {
    return timeZone && new Intl.DateTimeFormat("en", { timeZone, hourCycle: "h23", ...fields });
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}

function zoneOffset(format, instant) {
  const wall = Object.fromEntries(format.formatToParts(instant).map(({ type, value }) => [type, Number(value)]));
  return Date.UTC(wall.year, wall.month - 1, wall.day, wall.hour, wall.minute, wall.second) - Math.floor(instant / 1000) * 1000;
}
