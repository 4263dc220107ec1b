// The one dialog in which every action is filled in, tried on a copy of the twin, and applied.

import { effectParts, warning } from "./act_effect.js";
import { placeFaults, textField } from "./act_fields.js";
import { askEffect, carryOut, keepActionToken, readRights, Refused, withIds } from "./act_requests.js";
import { make } from "./dom.js";
import { counted } from "./words.js";

const MOST_LISTED = 50;
const UNCONFIRMED = "It is not known whether this was applied. Press the button again: nothing is ever applied twice.";

const button = (tag, text, onclick) => Object.assign(make(tag, text), { type: onclick ? "button" : "submit", onclick });
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// A form has a `title`, a `verb` for its button, `fields`, and `compose()`. That returns { action, done, shown }: what
// to send, the message for success, and any nodes to show above the effect. Optional properties are a `note`, a
// `layout`, `arrange()` (called after each edit), `isComplete` (show the effect as soon as the form opens) and
// `mayApplyInPart` (a refused event does not stop the others).
export class ActionDialog {
  constructor(say) {
    Object.assign(this, { say, node: make("dialog.act"), turn: 0 });
    this.node.setAttribute("aria-labelledby", "act-title");
    // The dialog stays open while an action is being applied, or a refusal would go unseen.
    this.node.addEventListener("cancel", (event) => this.isApplying && event.preventDefault());
    document.body.append(this.node);
  }

  async open(makeForm, shop, known) {
    if (this.isOpening || this.isApplying || this.node.open) return;
    this.isOpening = true;
    try {
      this.shop = { ...shop, rights: await readRights() };
      this.show(await makeForm(this.shop, known));
    } catch (error) {
      this.say(`${capitalised(reasonOf(error).replace(/^\w+: /, ""))}.`);
    } finally {
      this.isOpening = false;
    }
  }

  show(form) {
    const { rights } = this.shop;
    Object.assign(this, { form, effect: make("div.act-effect"), faults: make("div.act-faults") });
    Object.assign(this.effect, { tabIndex: -1, role: "region", ariaLabel: "Effect" });
    this.faults.role = "alert";
    this.token = textField("token", "Action token", { type: "password", required: true, maxLength: 4096, pattern: "\\s*[!-~]+\\s*", wide: true, hint: "This tab keeps it until it is closed." });
    this.previewButton = button("button.primary", form.previewVerb ?? "Show the effect");
    this.applyButton = button(`button.primary.${form.isDestructive ? "danger" : ""}`, form.verb, () => this.apply());
    this.closeButton = button("button", "Close", () => this.isApplying || this.node.close());
    this.inputs = make("fieldset.act-fields", ...(form.layout ?? form.fields.map((field) => field.node)));
    const title = Object.assign(make("h2", form.title), { id: "act-title" });
    const readOnly = !rights.is_on && make("span.note", "This service is read-only.");
    // The two main buttons never share a place, so that a double click on the one cannot reach the other.
    const body = make("div.act-body", form.note && make("p.note", form.note), this.inputs, make("div", this.previewButton), this.effect, this.token.node, this.faults);
    const sheet = Object.assign(make("form", title, body, make("div.act-buttons", readOnly, this.closeButton, this.applyButton)), { noValidate: true });
    this.inputs.addEventListener("input", () => this.forgetEffect());
    this.token.controls[0].addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), this.apply()));
    sheet.onsubmit = (event) => {
      event.preventDefault();
      if (!this.proposal) this.preview();
    };
    this.node.replaceChildren(sheet);
    this.forgetEffect();
    this.node.showModal();
    if (form.isComplete) this.preview();
  }

  // Only an action whose effect was shown may be applied, so an edit removes the effect and the button that applies it.
  forgetEffect() {
    this.turn += 1;
    this.proposal = null;
    this.form.arrange?.();
    this.clearFaults();
    this.effect.replaceChildren();
    this.applyButton.hidden = this.token.hidden = true;
    this.previewButton.hidden = false;
    this.previewButton.ariaDisabled = null;
  }

  async preview() {
    if (this.previewButton.ariaDisabled || !this.isFilledIn(this.form.fields)) return;
    const [turn, focused] = [++this.turn, document.activeElement];
    this.previewButton.ariaDisabled = "true";
    this.effect.replaceChildren(make("p.note", "Trying it on a copy of the shop\u2026"));
    try {
      const { action, done, shown = [] } = await this.form.compose();
      const proposal = action.length === 0 ? null : { action: withIds(action), done };
      const effect = proposal ? await this.effectOf(proposal.action) : [];
      if (turn !== this.turn) return;
      // A planner who has gone on to another field keeps the focus there.
      const hasMovedOn = document.activeElement !== focused && this.inputs.contains(document.activeElement);
      this.offer(proposal, [...shown, ...effect]);
      if (!hasMovedOn) this.effect.focus();
    } catch (error) {
      if (turn !== this.turn) return;
      this.forgetEffect();
      this.showRefusal(reasonOf(error), error.field);
    }
  }

  // A failed preview does not always block the action. A breakdown must be reportable while what-if is unavailable, and
  // a table's other rows must be applicable when one row is refused.
  async effectOf(action) {
    try {
      if (!this.shop.plant.what_if) throw new Refused("what-if is turned off", { lost: true });
      return effectParts(await askEffect(action), this.shop.clock);
    } catch (error) {
      if (!error.lost && !this.form.mayApplyInPart) throw error;
      return [make("p.act-warning", `The effect on the plan cannot be shown: ${reasonOf(error)}.`)];
    }
  }

  offer(proposal, parts) {
    const { rights } = this.shop;
    this.proposal = proposal;
    this.effect.replaceChildren(...parts.filter(Boolean));
    this.previewButton.ariaDisabled = null;
    this.previewButton.hidden = Boolean(proposal);
    this.applyButton.hidden = !(proposal && rights.is_on);
    this.token.hidden = this.applyButton.hidden || rights.may_act;
  }

  async apply() {
    if (this.isApplying || !this.proposal || !this.isFilledIn([this.token])) return;
    if (!this.token.node.hidden) keepActionToken(this.token.value);
    const { action, done } = this.proposal;
    this.setApplying(true);
    const outcome = await carryOut(action).catch((error) => error);
    this.setApplying(false);
    if (!this.node.open) this.node.showModal(); // A second Escape closes a dialog despite preventDefault.
    if (Array.isArray(outcome)) return this.conclude(action, outcome, done);
    if (outcome.lost) return this.showRefusal(`${outcome.message}. ${UNCONFIRMED}`);
    if (!outcome.needsToken) return this.showRefusal(reasonOf(outcome));
    this.token.hidden = false;
    this.token.showFault("That is not the service's action token.");
    this.token.controls[0].select();
  }

  setApplying(isApplying) {
    this.isApplying = this.inputs.inert = isApplying;
    // aria-disabled is used because a button with the disabled attribute would lose the keyboard's focus.
    this.applyButton.ariaDisabled = isApplying ? "true" : null;
  }

  conclude(action, acks, done) {
    const refused = acks.filter((ack) => ack.status === "rejected");
    if (acks.length === 1 && refused.length) {
      this.forgetEffect();
      return this.showRefusal(refused[0].reason);
    }
    const about = (index) => (acks.length > 1 ? `${action[index].order_id ?? action[index].order.id}: ` : "");
    const remarks = [
      ...acks.map((ack, index) => ack.reason && make("p.alarm", `${about(index)}${ack.reason}.`)),
      ...acks.flatMap((ack, index) => (ack.warnings ?? []).map((text) => warning(text, about(index)))),
    ].filter(Boolean);
    if (!remarks.length) {
      this.node.close();
      return this.say(done);
    }
    const outcome = refused.length ? `${counted(acks.length - refused.length, "change")} applied, ${refused.length} refused.` : done;
    const more = remarks.length > MOST_LISTED ? [make("p.note", `And ${remarks.length - MOST_LISTED} more, which are in the service's log.`)] : [];
    this.effect.replaceChildren(make("h3", outcome), ...remarks.slice(0, MOST_LISTED), ...more);
    this.inputs.hidden = this.applyButton.hidden = this.token.hidden = true;
    this.effect.focus();
  }

  isFilledIn(fields) {
    this.clearFaults();
    const wrong = fields.filter((field) => field.complaint);
    for (const field of wrong) field.showFault(field.complaint);
    wrong[0]?.controls[0].focus();
    return !wrong.length;
  }

  clearFaults() {
    this.faults.replaceChildren();
    for (const field of [...this.form.fields, this.token]) field.showFault();
  }

  showRefusal(reason, field) {
    field?.showFault(capitalised(reason));
    const unplaced = field ? [] : placeFaults(this.form.fields, reason);
    this.faults.replaceChildren(...unplaced.map((text) => make("p.alarm", capitalised(text))));
    this.inputs.querySelector("[aria-invalid]")?.focus();
  }
}

// Any error but a refusal is a bug in the page, so it is thrown on to reach the console.
function reasonOf(error) {
  if (error instanceof Refused) return error.message;
  throw error;
}
