// Each machine's state, as a tile that leads to its work list.

import { link } from "./addresses.js";
import { fillEach, find, make, walkByArrows } from "./dom.js";

const MOST_TILES_ABOVE_THE_ORDERS = 8;
const STATE_WORDS = { changing: "changing over", off: "off shift" };
const HEAD_WORDS = { changing: "changing head", servicing: "servicing head" };

walkByArrows(find("#machines"));

export function showMachines(shop) {
  const { plant, state, plan } = shop;
  const colours = new Map(plan.chart.colours);
  const tiles = state.machines.map((machine) => {
    // Just after a change of plant, the state may list a machine that the plant does not, or the reverse.
    const description = plant.machines.find(({ id }) => id === machine.id)?.description ?? "";
    const { mounted, heads_down: failed, overdue } = machine;
    return [machine.id, { ...condition(machine, shop), description, mounted, colour: colours.get(mounted), failed, overdue, stale: staleness(machine, state.signals) }];
  });
  find("#floor").classList.toggle("many", tiles.length > MOST_TILES_ABOVE_THE_ORDERS);
  fillEach(find("#machines"), tiles, tile);
}

function tile([id, { state, word, note, description, mounted, colour, failed, overdue, stale }]) {
  const content = link(
    "machine",
    id,
    make("div.title-row", make("b", id), make("span.state", word)),
    make("div.title-row", (mounted !== null || state !== "changing") && mountedChip(mounted, colour), make(`span.note.${overdue ? "alarm" : ""}`, note)),
    failed.length > 0 && make("div.note.alarm", `${failed.join(", ")} failed`),
    stale && Object.assign(make("div.note.unheard", make("b", "stale"), stale.reason), { title: stale.sources }),
  );
  const node = Object.assign(make("li.card", content), { title: description || id });
  node.dataset.state = state;
  return node;
}

// Returns why the machine's signals are stale, or null if they are not.
function staleness({ id, stale }, signals = []) {
  const silent = signals.filter((signal) => signal.machine === id && signal.stale);
  const sources = silent.map((signal) => `${signal.source}: ${signal.stale}`).join("\n");
  return stale ? { reason: silent.length ? `: ${silent[0].stale}` : "", sources } : null;
}

function mountedChip(mounted, colour) {
  const swatch = make("i");
  swatch.style.background = colour;
  return mounted === null ? make("span.mounted.note", "nothing mounted") : make("span.mounted", swatch, mounted);
}

export function condition(machine, { time, state: { clock: now } }) {
  const [state, note] = stoppage(machine, time, now) ?? [machine.state, doing(machine, time, now)];
  return { state, note, word: (machine.has_head_changer && HEAD_WORDS[state]) || (STATE_WORDS[state] ?? state) };
}

// Returns [state, note] if the machine is standing still for a break, and otherwise null.
function stoppage({ state, activity, off_shift: isOff, opens_at: opens }, time, now) {
  const pause = state !== "down" && activity?.pauses?.find(([from, to]) => from <= now && now < to);
  if (pause) return ["paused", `to ${time.moment(pause[1], now)}`];
  return state === "idle" && isOff ? ["off", opens == null ? "" : `to ${time.moment(opens, now)}`] : null;
}

function doing({ state, activity, overdue, down_since: since, expected_up: back, maintenance }, time, now) {
  if (state === "down") return back === null ? `since ${time.moment(since, now)}` : `back ${time.moment(back, now)}`;
  if (state === "maintenance") return `to ${time.moment(maintenance[0][1], now)}`;
  if (overdue) return "overdue";
  if (activity?.type === "reconfigure") return `for ${activity.to}`;
  return activity ? `to ${time.moment(activity.end, now)}` : "";
}
