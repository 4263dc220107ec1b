// The panel that compares the floor's real processing times with the plant's nominal ones.

import { fill, find, make, setText, table } from "./dom.js";
import { number, percent } from "./words.js";

// A bias of this share or more is shown in red.
const NOTABLE_BIAS = 0.1;

const signedPercent = (share) => `${share < -0.005 ? "\u2212" : "+"}${Math.abs(Math.round(100 * share))}%`;

export function showDurations({ plan, state }) {
  const [section, { rows, learned_times: isUsed }] = [find("#durations"), plan.durations];
  section.hidden = state.execution !== "reported";
  const use = isUsed ? "The plan is corrected where a bias is clear." : "The plan keeps to the file's times, since learned_times is off.";
  setText(find("#durations-note"), rows.length ? use : "Nothing is known until a machine has reported the start and end of three batches.");
  const detailed = find("input", section);
  detailed.parentElement.hidden = !rows.length;
  const row = ({ machine, configuration, product, batches, bias, spread, planned_bias: planned }) => [
    make(`span.${product !== null ? "of-product" : configuration !== null ? "of-configuration" : "of-machine"}`, product ?? configuration ?? machine),
    number(batches),
    make(Math.abs(bias) >= NOTABLE_BIAS ? "b.alarm" : "span", signedPercent(bias)),
    spread === null ? "\u2013" : percent(Math.round(100 * spread) / 100),
    ...(isUsed ? [signedPercent(planned)] : []),
  ];
  const headings = ["Machine", "Batches", "Bias", "Spread", ...(isUsed ? ["In plan"] : [])];
  const shown = rows.filter((entry) => detailed.checked || entry.configuration === null);
  fill(find(".scroll", section), [shown, isUsed], () => (shown.length ? [table(headings, shown.map(row))] : []));
}
