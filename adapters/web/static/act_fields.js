// The fields of the action forms. Each has the name of the event's field, so a refusal can be shown at the right one.

import { Refused } from "./act_requests.js";
import { make } from "./dom.js";

const DAY_MS = 86_400_000;
const SECONDS = { hours: 3600, minutes: 60 };
let fieldsMade = 0;

const input = (type, properties) => Object.assign(make("input"), { type, ...properties });
const options = (entries) => entries.map((entry) => (Array.isArray(entry) ? new Option(entry[1], entry[0]) : new Option(entry, entry)));

export class Field {
  // `read` gives the value for the event, or null if the field is empty.
  constructor(name, label, controls, read, { hint, wide } = {}) {
    const id = `act-field-${++fieldsMade}`;
    const caption = Object.assign(make("label", label), { htmlFor: id });
    this.fault = Object.assign(make("p.alarm"), { id: `${id}-fault` });
    const note = hint && Object.assign(make("p.note", hint), { id: `${id}-hint` });
    const row = controls[0].type === "checkbox" ? [make("div.act-tick", ...controls, caption)] : [caption, make("div.act-controls", ...controls)];
    Object.assign(this, { name, controls, read, node: make(`div.act-field.${wide ? "wide" : ""}`, ...row, note, this.fault) });
    controls[0].id = id;
    for (const control of controls) control.setAttribute("aria-describedby", `${id}-fault ${id}-hint`);
    this.atFirst = this.typed();
  }

  typed() {
    return this.controls.map((control) => control.value).join("\n");
  }

  get isEdited() {
    return this.typed() !== this.atFirst;
  }

  get value() {
    return this.read();
  }

  set hidden(isHidden) {
    this.node.hidden = isHidden;
    for (const control of this.controls) control.disabled = isHidden;
  }

  // The browser's validation message, or undefined if the field is valid.
  get complaint() {
    return this.controls.find((control) => !control.checkValidity())?.validationMessage;
  }

  showFault(cause = "") {
    this.fault.textContent = cause;
    for (const control of this.controls) control.ariaInvalid = cause ? "true" : null;
  }
}

export function textField(name, label, { hint, wide, ...properties } = {}) {
  const box = input("text", { autocomplete: "off", maxLength: 200, ...properties });
  return new Field(name, label, [box], () => box.value.trim() || null, { hint, wide });
}

export function numberField(name, label, value, { hint, wide, ...properties } = {}) {
  const box = input("number", { min: 0, step: "any", required: true, ...properties, value: value ?? "" });
  return new Field(name, label, [box], () => (box.value === "" ? null : box.valueAsNumber), { hint, wide });
}

// Each entry is a value, or [value, label]. The empty value is read as null.
export function choiceField(name, label, entries, chosen, layout) {
  const list = make("select");
  const field = new Field(name, label, [list], () => list.value || null, layout);
  field.offer = (offered, wanted = list.value) => {
    list.replaceChildren(...options(offered));
    list.value = wanted ?? "";
    list.selectedIndex = Math.max(0, list.selectedIndex);
  };
  field.offer(entries, chosen);
  return field;
}

export function tickField(name, label, checked = false, hint) {
  const box = input("checkbox", { checked });
  return new Field(name, label, [box], () => box.checked, { hint, wide: true });
}

export function fileField(name, label, accept, hint) {
  const box = input("file", { accept, required: true });
  return new Field(name, label, [box], () => box.files[0], { hint, wide: true });
}

// A day and a time on the plant's clock, read as plant time. For a due date, a day alone means the end of that day.
export function momentField(name, label, clock, moment, { isDue = false, required = false, hint } = {}) {
  let [day, hour] = moment == null ? ["", ""] : clock.localText(moment).split("T");
  if (isDue && hour === "00:00") [day, hour] = [shiftedDay(day, -1), ""];
  const days = input("date", { value: day, required, min: "1970-01-01", max: "9998-12-31" });
  const hours = input("time", { value: hour.slice(0, 5), required, ariaLabel: `${label}, time of day` });
  const read = () => {
    if (!days.value && hours.value) throw new Refused(`${name}: give the day too`);
    if (!days.value) return null;
    const date = isDue && !hours.value ? shiftedDay(days.value, 1) : days.value;
    return toTheTick(clock.fromLocalText(`${date}T${hours.value || "00:00"}`));
  };
  return new Field(name, label, [days, hours], read, { hint });
}

export function durationField(name, label, clock, hint) {
  const amount = input("number", { min: 0.001, step: "any", placeholder: "Not known" });
  const unit = Object.assign(make("select", ...options(Object.keys(SECONDS))), { ariaLabel: `${label}, unit` });
  const read = () => (amount.value === "" ? null : toTheTick((amount.valueAsNumber * SECONDS[unit.value]) / clock.seconds));
  return new Field(name, label, [amount, unit], read, { hint });
}

// Returns the values of the fields that are visible and filled in, by name.
export function valuesOf(fields) {
  const entries = fields.filter((field) => !field.node.hidden).map((field) => [field.name, field.value]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null));
}

// Shows each `path: cause` of a refusal at the field that it names, and returns the causes that name no visible field.
export function placeFaults(fields, reason) {
  const faults = reason.split(/\n\s*|; (?=[\w.[\]-]+: )/).filter((line) => !/^\w+: \d+ errors$/.test(line));
  return faults.flatMap((fault) => {
    const [, path = "", cause] = fault.match(/^([\w.[\]-]+): (.*)$/s) ?? [];
    const named = path.replace(/^--/, "").split(".").reverse();
    const field = named.map((name) => fields.find((own) => own.name === name && !own.node.hidden)).find(Boolean);
    if (!field) return [fault.replace(/^events\[[^\]]*\]\./, "")];
    field.showFault(cause[0].toUpperCase() + cause.slice(1));
    field.node.closest("details")?.setAttribute("open", "");
    return [];
  });
}

const toTheTick = (time) => Math.round(time * 1000) / 1000;
const shiftedDay = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);
