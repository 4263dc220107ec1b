// Numbers and plant times as a planner reads them.

const formats = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));

export const number = (value) => formats[Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 10 ? 1 : 2].format(value);
export const percent = (share) => `${number(100 * share)}%`;
export const chance = (share) => (share < 0.01 ? "under 1%" : share > 0.99 ? "over 99%" : percent(share));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.replace(/^(?:the|a|order) /, (word) => word[0].toUpperCase() + word.slice(1));

export class PlantTime extends HmrsGantt.PlantClock {
  // Writes a time briefly: the hour alone on the day of `now`, with the weekday within the next six days, else in full.
  moment(time, now) {
    const ahead = Math.floor(this.wall(time) / 864e5) - Math.floor(this.wall(now) / 864e5);
    return ahead < 0 || ahead > 6 ? this.when(time) : `${ahead ? `${this.weekday(time)} ` : ""}${this.hour(time)}`;
  }

  shift(span) {
    return `${span < 0 ? "\u2212" : "+"}${this.duration(span)}`;
  }
}
