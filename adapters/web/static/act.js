// Fills the page's slots with the buttons by which a planner changes the shop. Each button opens a form.

import { ActionDialog } from "./act_dialog.js";
import { machineForms } from "./act_machines.js";
import { machinesFor, orderForms } from "./act_orders.js";
import { readRights } from "./act_requests.js";
import { tableForm } from "./act_table.js";
import { make } from "./dom.js";

const RETRY_MS = 2000;
const FORMS = { ...orderForms, ...machineForms, table: tableForm };

export function install(page) {
  const { shop, chart } = page;
  const dialog = new ActionDialog(page.toast);
  let rights = null;
  let rightsAreFor = null;

  const open = (name, known = {}) => dialog.open(FORMS[name], { plant: shop.plant, clock: shop.time, now: page.now() }, known);
  const button = (text, name, known, tag = "button") => Object.assign(make(tag, text), { type: "button", onclick: () => open(name, known) });
  const offer = (slot, buttons) => page.fillSlots(slot, (context) => (rights?.is_on ? buttons(context) : []));

  const dragging = {
    machinesFor: (batch) => machinesFor(batch).catch(() => null),
    drop: (batch, machine) => open("move", { items: batch.items, machine }),
  };

  // The rights are read again whenever the feed sends the plant, since a restart may have turned actions on or off.
  async function learnRights() {
    if (rightsAreFor === shop.plant) return;
    rightsAreFor = shop.plant;
    try {
      rights = await readRights();
      chart.dragging = rights.is_on ? dragging : null;
      page.redrawSlots();
    } catch {
      rightsAreFor = null;
      setTimeout(learnRights, RETRY_MS);
    }
  }

  page.fillSlots("toolbar", () => {
    if (shop.plant) learnRights();
    if (!rights?.is_on) return [];
    return [button("Add an order", "add", {}, "button.primary"), button("Upload orders", "table"), rights.has_calendar && button("Add overtime", "overtime")];
  });

  offer("order", ({ order: { id, on_hold: isOnHold } }) => [
    button("Change", "change", { order: id }),
    isOnHold ? button("Resume", "resume", { order: id }) : button("Hold", "hold", { order: id }),
    button("Cancel order", "cancel", { order: id }),
  ]);

  offer("step", ({ order, step }) => {
    const known = { order: order.id, operation: step.operation };
    const link = step.pin ? button("Unpin", "unpin", known, "button.link") : step.waiting > 0 && button("Pin", "pin", known, "button.link");
    return link && Object.assign(link, { ariaLabel: `${link.textContent} ${step.operation ?? order.id}` });
  });

  offer("machine", ({ machine: { id, state, heads_down: headsDown, maintenance } }) => [
    (state === "down" || headsDown.length > 0) && button("Report a repair", "up", { machine: id }, "button.primary"),
    button(state === "down" ? "Revise the breakdown" : "Report a breakdown", "down", { machine: id }),
    button("Plan maintenance", "maintenance", { machine: id }),
    maintenance.length > 0 && button("Cancel maintenance", "cancel-maintenance", { machine: id }),
  ]);

  offer("batch", ({ machine, batch, isNext }) => {
    const known = { machine: machine.id, batch: batch.id };
    if (batch.state === "running") return button("Finish", "finish", known, "button.primary");
    return machine.state !== "down" && button("Start", "start", known, isNext && !machine.activity ? "button.primary" : "button");
  });

  offer("answer", ({ question }) => question.order && button("Make it a real order", "add", { proposed: question.order }));

  // Even a read-only page may preview what a remedy would do.
  page.fillSlots("remedy", ({ order, remedy }) => {
    const isOffered = remedy.kind in FORMS && (rights?.is_on || shop.plant.what_if);
    return isOffered && button("Try it", remedy.kind, { order: order.id, ...remedy });
  });
}
