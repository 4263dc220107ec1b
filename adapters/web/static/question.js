// The what-if form.

import { answerParts } from "./answer.js";
import { post } from "./connection.js";
import { fill, find, make } from "./dom.js";
import { slot } from "./slots.js";
import { counted } from "./words.js";

// The value of the choice "like an order". It cannot clash with a product, since no id is empty.
const COPY = "";
const HOUR_SECONDS = 3600;
const DAY_MS = 86_400_000;

export class QuestionForm {
  constructor(pick, now) {
    Object.assign(this, { pick, now, form: find("#question"), answer: find("#answer"), openOrders: [] });
    this.fields = this.form.elements;
    // A stop has one end, so filling in one of the two fields empties the other.
    this.fields.hours.addEventListener("input", () => (this.fields.back.value = ""));
    this.fields.back.addEventListener("input", () => (this.fields.hours.value = ""));
    this.form.addEventListener("input", () => this.arrange());
    this.fields.like.addEventListener("focus", () => this.offerOrders());
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.fields.ask.ariaDisabled !== "true") this.ask();
    });
  }

  setPlant(plant, time) {
    this.time = time;
    find("#what-if").hidden = !plant.what_if;
    const options = (ids) => ids.map((id) => new Option(id, id));
    fill(this.fields.product, plant.products, (ids) => [...options(ids), new Option("like an order\u2026", COPY)]);
    fill(this.fields.machine, plant.machines.map((machine) => machine.id), options);
    this.arrange();
  }

  // The list is refreshed only on focus, since changing it while it is open would close it.
  offerOrders() {
    fill(find("#open-orders"), this.openOrders, (ids) => ids.map((id) => new Option("", id)));
  }

  arrange() {
    const { type, product, like, kind, quantity, day, hour, hours, back } = this.fields;
    for (const set of this.form.querySelectorAll("fieldset")) set.hidden = set.disabled = set.name !== type.value;
    like.disabled = like.parentElement.hidden = product.value !== COPY;
    kind.disabled = kind.parentElement.hidden = product.value === COPY;
    quantity.placeholder = product.value === COPY ? "As that order" : "1";
    [day.required, hours.required] = [hour.value !== "", back.value === ""];
    back.setCustomValidity(back.value && this.time.fromLocalText(back.value) <= this.now() ? "That is not after the plant's clock." : "");
  }

  question() {
    const { type, product, like, kind, quantity, day, hour, priority, machine, hours, back, batch } = this.fields;
    if (type.value === "machine_down") {
      const duration = back.value ? this.time.fromLocalText(back.value) - this.now() : (hours.valueAsNumber * HOUR_SECONDS) / this.time.seconds;
      return { type: type.value, machine: machine.value, duration: Math.round(1000 * duration) / 1000, batch: batch.value };
    }
    const source = product.value === COPY ? { like: like.value } : { product: product.value, kind: kind.value };
    // With no time of day, it is due at the day's end.
    const date = day.value ? { due: this.time.fromWall(day.valueAsNumber + (hour.value ? hour.valueAsNumber : DAY_MS)) } : {};
    const pieces = quantity.value === "" ? {} : { quantity: quantity.valueAsNumber };
    return { type: type.value, order: { ...source, ...pieces, ...date, priority: priority.valueAsNumber } };
  }

  async ask() {
    const question = this.question();
    this.pick(this, []);
    // aria-disabled is used because a button with the disabled attribute would lose the keyboard's focus.
    this.fields.ask.ariaDisabled = this.answer.ariaBusy = "true";
    this.answer.replaceChildren(make("p.note", "Fitting it into the plan\u2026"));
    const reply = await post("what-if", question);
    this.fields.ask.ariaDisabled = this.answer.ariaBusy = "false";
    if (reply.status !== "answered") return this.answer.replaceChildren(make("p.alarm", `No answer: ${reply.reason}.`));
    const show = (orders) => this.pick(this, orders, `Showing the ${counted(orders.length, "order")} that the what-if would delay, as planned now.`);
    this.answer.replaceChildren(...answerParts(question, reply, this.time, show), slot("answer", { question, answer: reply }));
  }
}
