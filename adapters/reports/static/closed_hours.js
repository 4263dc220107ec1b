// The hours in which a machine is closed: first the one-off breaks, and after them breaks that repeat every period.

class ClosedHours {
  constructor({ once = [], repeating = [], period = 0 } = {}) {
    Object.assign(this, { once, repeating, period });
  }

  // Returns the breaks that touch a stretch of time, as [start, end], or an empty list if there are more than `most`.
  between(from, to, most = Infinity) {
    const touches = ([start, end]) => end > from && start <= to;
    const found = this.once.filter(touches);
    if (this.repeating.length) {
      const cycle = (time) => Math.floor((time - this.repeating[0][0]) / this.period);
      for (let count = Math.max(cycle(from), 0); count <= cycle(to) && found.length <= most; count++) {
        found.push(...this.repeating.map((span) => span.map((time) => time + count * this.period)).filter(touches));
      }
    }
    return found.length > most ? [] : found;
  }

  at(time) {
    return this.between(time, time)[0] ?? null;
  }
}
