// Shows whether the page is current, and estimates the plant's clock between two reports from the service.

import { find, setText } from "./dom.js";
import { number } from "./words.js";

const STALE_AFTER_MS = 4000;
// A report that is less than this far behind the displayed clock was merely delayed, so the clock waits for it and does
// not jump back.
const JITTER_MS = 1000;
// Below this speed of the plant's clock, the header shows seconds as well as minutes.
const SECONDS_SHOWN_BELOW_SPEED = 30;
const SHORTEST_SLEEP_MS = 33;
const LONGEST_SLEEP_MS = 1000;

export class LiveStatus {
  constructor() {
    this.status = this.reason = this.now = null;
    this.connected = false;
    this.heardAt = this.changedAt = this.clockReadAt = performance.now();
    setInterval(() => this.show(), 500);
  }

  hear(status, time) {
    this.heardAt = performance.now();
    if (status.version !== this.status?.version) this.changedAt = this.heardAt;
    if (status.state?.clock !== this.status?.state?.clock) this.clockReadAt = this.heardAt;
    Object.assign(this, { status, time, connected: true, reason: null });
    if (status.state) setText(find("#pace"), pace(status.state));
    this.show();
  }

  lose(reason) {
    Object.assign(this, { connected: false, reason });
    this.show();
  }

  get isStale() {
    return !this.connected || performance.now() - this.changedAt > STALE_AFTER_MS;
  }

  // Updates the displayed clock and returns the plant time. The clock stands still while the page is stale.
  tick() {
    const state = this.status?.state;
    if (!state) return null;
    const perMs = state.speed / this.time.seconds / 1000;
    const guess = state.clock + Math.min(performance.now() - this.clockReadAt, STALE_AFTER_MS) * perMs;
    const slightlyBehind = guess < this.now && this.now - guess < JITTER_MS * perMs;
    if (this.now === null || !(this.isStale || slightlyBehind)) this.now = guess;
    setText(find("#clock"), `${this.time.day(this.now)}, ${this.time.hour(this.now, state.speed < SECONDS_SHOWN_BELOW_SPEED)}`);
    return this.now;
  }

  // Real time until the clock's text changes or the now line has moved by one pixel, whichever comes first.
  msUntilVisibleChange(timePerPixel) {
    const speed = this.status?.state?.speed;
    if (!speed || this.isStale) return LONGEST_SLEEP_MS;
    const textStepMs = speed < SECONDS_SHOWN_BELOW_SPEED ? 1000 : 60_000;
    // The text is rounded to the nearest second, so it changes half a second early.
    const textMs = textStepMs - ((this.time.instant(this.now) + 500) % textStepMs);
    const pixelMs = timePerPixel * this.time.seconds * 1000;
    return Math.min(Math.max(Math.min(textMs, pixelMs) / speed, SHORTEST_SLEEP_MS), LONGEST_SLEEP_MS);
  }

  show() {
    const [tone, word, trouble] = this.verdict();
    find("#link").className = `pill ${tone}`;
    setText(find("#link"), word);
    setText(find("#banner"), trouble ?? "");
    find("#banner").hidden = !trouble || !find("#login").hidden;
    document.body.classList.toggle("stale", word === "Stale");
  }

  verdict() {
    const { state, health } = this.status ?? {};
    const why = this.reason ? ` The service says: ${this.reason}.` : "";
    if (!state && this.connected) return ["warn", "Starting", "The service is making its first plan. On its very first run it also compiles the solver, which takes about a minute."];
    if (!state) return ["", "Connecting", performance.now() - this.heardAt > STALE_AFTER_MS ? `Waiting for the service.${why}` : null];
    if (this.isStale) {
      const since = new Date(performance.timeOrigin + this.changedAt).toLocaleTimeString("en-GB");
      const heard = this.connected && performance.now() - this.heardAt < STALE_AFTER_MS;
      const cause = heard ? `The twin is not advancing${health.reason ? `: ${health.reason}` : ""}.` : `Reconnecting to the service.${why}`;
      return ["bad", "Stale", `This is the plan as it stood at ${since} by your clock. ${cause}`];
    }
    return health.online ? ["good", "Live"] : ["warn", "Offline", `No events are coming in: ${health.reason}.`];
  }
}

function pace({ execution, speed }) {
  if (execution === "reported") return "following the floor";
  return speed === 1 ? "simulated floor" : `simulated at ${number(speed)}\u00d7`;
}
