// The forms about a machine, its batches and its working time.

import { choiceField, durationField, momentField, numberField, valuesOf } from "./act_fields.js";
import { readDispatch, readState, Refused } from "./act_requests.js";

const WHOLE_MACHINE = ["", "the whole machine"];
const BATCH_FATES = [["restart", "is made again from the start"], ["resume", "resumes after the repair"]];
const MOST_BATCHES_OFFERED = 50;

const stateOf = async (machine) => (await readState()).machines.find((own) => own.id === machine);
const itemsOf = (batch) => batch.items ?? batch.orders.map((order) => ({ order, quantity: 1 }));
const itemName = ({ order, operation }) => (operation ? `${order}, ${operation}` : order);

async function down({ clock, rights }, { machine }) {
  const state = await stateOf(machine);
  const isDown = state.state === "down";
  const configurations = new Map(rights.configurations).get(machine) ?? [];
  const part = choiceField("configuration", "What has failed", [WHOLE_MACHINE, ...configurations.map((id) => [id, `only ${id}`])]);
  // For a machine that is already down, sending `restart` aborts its paused batch, so the default there is `resume`.
  const fate = choiceField("batch", isDown ? "Its paused batch" : "Its running batch", BATCH_FATES, isDown ? "resume" : "restart", { wide: true });
  const fields = [part, durationField("expected_duration", "Repair takes about", clock, "It stays down until you report the repair."), fate];
  return {
    title: isDown ? `Revise the breakdown of ${machine}` : `Report a breakdown of ${machine}`,
    verb: "Report the breakdown",
    fields,
    arrange: () => (fate.hidden = part.value !== null || state.activity?.type !== "batch"),
    compose: () => ({
      action: [{ type: part.value ? "configuration_down" : "machine_down", machine, ...valuesOf(fields) }],
      done: `${partName(machine, part.value)} is down.`,
    }),
  };
}

async function up(_, { machine }) {
  const state = await stateOf(machine);
  const entries = [...(state.state === "down" ? [WHOLE_MACHINE] : []), ...state.heads_down];
  if (!entries.length) throw new Refused(`nothing is down on ${machine}`);
  const part = choiceField("configuration", "What is repaired", entries);
  return {
    title: `Report a repair of ${machine}`,
    verb: "Report the repair",
    fields: [part],
    isComplete: true,
    compose: () => ({
      action: [{ type: part.value ? "configuration_up" : "machine_up", machine, ...valuesOf([part]) }],
      done: `${partName(machine, part.value)} is back.`,
    }),
  };
}

const partName = (machine, configuration) => (configuration ? `${configuration} on ${machine}` : machine);

function stretchFields(clock, start, end) {
  return [momentField("start", "From", clock, start, { required: true }), momentField("end", "Until", clock, end, { required: true })];
}

function maintenance({ clock, now }, { machine }) {
  const start = clock.fromLocalText(`${clock.localText(now + 3600 / clock.seconds).slice(0, 13)}:00`);
  const fields = stretchFields(clock, start, start + 3600 / clock.seconds);
  return {
    title: `Plan maintenance of ${machine}`,
    verb: "Plan the maintenance",
    note: "No work is planned into this time.",
    fields,
    compose: () => ({ action: [{ type: "maintenance_planned", machine, ...valuesOf(fields) }], done: `Maintenance of ${machine} is planned.` }),
  };
}

async function cancelMaintenance({ clock }, { machine }) {
  const { maintenance: windows, maintenance_ids: named } = await stateOf(machine);
  if (!windows.length) throw new Refused(`${machine} has no maintenance planned`);
  const chosen = choiceField("start", "Which", windows.map((span, index) => [String(index), clock.between(...span)]), "0", { wide: true });
  return {
    title: `Cancel maintenance of ${machine}`,
    verb: "Cancel the maintenance",
    note: "Maintenance that has begun ends now.",
    fields: [chosen],
    isComplete: true,
    compose() {
      const [start, end] = windows[chosen.value];
      const [id] = Object.entries(named).find(([, span]) => span[0] === start && span[1] === end) ?? [];
      return { action: [{ type: "maintenance_cancelled", machine, maintenance_id: id, start, end }], done: `The maintenance of ${machine} is cancelled.` };
    },
  };
}

function overtime({ plant, clock }, { machine, start, end }) {
  const who = choiceField("machine", "Who works", [["", "every machine"], ...plant.machines.map((own) => own.id)], machine, { wide: true });
  const fields = [who, ...stretchFields(clock, start, end)];
  return {
    title: "Add overtime",
    verb: "Add the overtime",
    fields,
    isComplete: start != null && end != null,
    compose: () => ({ action: { type: "overtime", ...valuesOf(fields) }, done: "The overtime is added." }),
  };
}

async function batchesOf(machine) {
  const { frozen, revisable } = await readDispatch(machine);
  return [...frozen, ...revisable].filter((activity) => activity.type === "batch");
}

async function start(_, { machine, batch }) {
  const waiting = (await batchesOf(machine)).filter((own) => own.state !== "running");
  const offered = waiting.filter((own, index) => index < MOST_BATCHES_OFFERED || own.id === batch);
  if (!offered.length || (batch && !offered.some((own) => own.id === batch))) throw new Refused(`no such batch is waiting on ${machine}`);
  const entries = offered.map((own) => [own.id, `${own.id}: ${itemsOf(own).map(itemName).join("; ")}`]);
  const chosen = choiceField("batch_id", "Batch", entries, batch, { wide: true });
  return {
    title: `Start a batch on ${machine}`,
    verb: "Report the start",
    fields: [chosen],
    isComplete: true,
    compose: () => ({ action: [{ type: "batch_started", machine, batch_id: chosen.value }], done: `${chosen.value} is started on ${machine}.` }),
  };
}

async function finish(_, { machine, batch }) {
  const ending = (await batchesOf(machine)).find((own) => (batch ? own.id === batch : own.state === "running"));
  if (!ending) throw new Refused(`no such batch is running on ${machine}`);
  const items = itemsOf(ending);
  const fields = items.map(({ quantity = 1, ...item }, index) =>
    numberField(`produced[${index}]`, `Good pieces of ${itemName(item)}`, quantity, { step: 1, max: quantity, hint: `Of ${quantity}.` }),
  );
  return {
    title: `Finish ${ending.id} on ${machine}`,
    verb: "Report the end",
    note: "Pieces that are not good are made again.",
    fields,
    isComplete: true,
    compose() {
      const produced = items.map(({ order, operation }, index) => ({ order, operation, quantity: fields[index].value }));
      return { action: [{ type: "batch_completed", machine, batch_id: ending.id, produced }], done: `${ending.id} is finished.` };
    },
  };
}

export const machineForms = { down, up, maintenance, "cancel-maintenance": cancelMaintenance, overtime, start, finish };
