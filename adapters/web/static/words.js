// Numbers and plant times as a planner reads them.

const SECONDS_PER_UNIT = { second: 1, minute: 60, hour: 3600 };
const UNIT_SIGNS = { second: "s", minute: "min", hour: "h" };
const formats = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const days = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

export const number = (value) => formats[Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 10 ? 1 : 2].format(value);
export const signed = (value) => `${value < 0 ? "\u2212" : "+"}${number(Math.abs(value))}`;
export const percent = (share) => `${number(100 * share)}%`;
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.replace(/^(?:the|a|order) /, (word) => word[0].toUpperCase() + word.slice(1));

// Clock times are in the UTC offset of the plant's start, as on the Gantt's axis.
export class PlantTime {
  constructor({ time_unit: unit, start }) {
    this.sign = UNIT_SIGNS[unit];
    this.seconds = SECONDS_PER_UNIT[unit];
    this.zero = start ? Date.parse(`${start.match(/^[\d-]+T[\d:]{8}(\.\d{3})?/)[0]}Z`) : 0;
  }

  wall(time) {
    return new Date(this.zero + Math.round(time * this.seconds * 1000));
  }

  day(time) {
    return days.format(this.wall(time));
  }

  hour(time, withSeconds = this.seconds === 1) {
    return this.wall(time).toISOString().split("T")[1].slice(0, withSeconds ? 8 : 5);
  }

  // The day is named only where it is not that of `now`.
  moment(time, now) {
    const apart = Math.abs(Math.floor(this.wall(time) / 864e5) - Math.floor(this.wall(now) / 864e5));
    const [weekday, ...date] = this.day(time).replace(",", "").split(" ");
    return `${apart > 6 ? `${date.join(" ")} ` : apart ? `${weekday} ` : ""}${this.hour(time)}`;
  }

  span(duration) {
    return `${number(duration)} ${this.sign}`;
  }
}
