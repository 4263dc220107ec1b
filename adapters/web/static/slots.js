// Slots are named places in the page's views, which `act.js` fills with the buttons that change the shop.

import { make } from "./dom.js";

const fillers = new Map();
let version = 0;

// A view includes this number in the data that it passes to `fill`, so it is rebuilt when the buttons on offer change.
export const slotVersion = () => version;
export const outdateSlots = () => version++;

// `filler(context)` returns the nodes for one slot with this name. Nodes that are false or null are left out.
export function fillSlots(name, filler) {
  fillers.set(name, filler);
}

export function slot(name, context) {
  const nodes = [fillers.get(name)?.(context) ?? []].flat();
  return make(`div.slot.slot-${name}`, ...nodes);
}
