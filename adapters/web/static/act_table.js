// The form that brings the orders into line with an uploaded table.

import { choiceField, fileField, textField, tickField } from "./act_fields.js";
import { compareTable, Refused } from "./act_requests.js";
import { make, scrolling, table } from "./dom.js";

const MOST_LISTED = 500;
const MOST_NAMED = 12;
const AS_FOUND = ["", "as the table shows"];
const KINDS = { new: "new", changed: "changed", reopened: "reopened", closed: "closed, so cancelled", missing: "has no row, so cancelled" };

export function tableForm({ rights }) {
  const megabytes = rights.max_upload_bytes / 2 ** 20;
  const file = fileField("file", "Order table", ".csv,.tsv,.txt,.xlsx", `CSV or xlsx, up to ${megabytes} MiB.`);
  const missing = tickField("cancel_missing", "Cancel each open order that has no row");
  // Each field is named after the `hmrs sync` flag that a refusal mentions, so the refusal is shown at that field.
  const settings = [
    choiceField("date-order", "Dates (--date-order)", [AS_FOUND, ["dmy", "day, month, year"], ["mdy", "month, day, year"], ["ymd", "year, month, day"]]),
    choiceField("decimal", "Decimal mark (--decimal)", [AS_FOUND, "point", "comma"]),
    textField("sheet", "Worksheet (--sheet)"),
    textField("encoding", "Encoding (--encoding)", { placeholder: "cp1250" }),
    textField("timezone", "Time zone (--timezone)", { placeholder: "The plant's" }),
  ];
  const columns = textField("column", "Columns (--column)", { placeholder: "Ship=due; Notes=ignore", maxLength: 2000, wide: true });
  const statuses = textField("status", "Statuses (--status)", { placeholder: "TECO=closed; REL=open", maxLength: 2000, wide: true });
  const more = [...settings, columns, statuses];
  return {
    title: "Upload the order table",
    verb: "Apply the differences",
    previewVerb: "Show the differences",
    mayApplyInPart: true,
    fields: [file, missing, ...more],
    layout: [file.node, missing.node, make("details.wide", make("summary", "How to read the table"), make("div.act-fields", ...more.map((field) => field.node)))],
    async compose() {
      if (file.value.size > rights.max_upload_bytes) throw new Refused(`file: is past the limit of ${megabytes} MiB; use hmrs sync for it`);
      const reading = Object.fromEntries(settings.map((field) => [field.name.replace("-", "_"), field.value]));
      Object.assign(reading, { cancel_missing: missing.value, columns: pairsOf(columns), statuses: pairsOf(statuses) });
      const found = await compareTable(file.value, reading).catch((error) => {
        const isAboutFile = error.message.startsWith("the table");
        throw isAboutFile ? Object.assign(new Refused(error.message), { field: file }) : error;
      });
      return { action: found.changes.map((change) => change.event), done: `The table is applied: ${found.summary}.`, shown: differences(found) };
    },
  };
}

function pairsOf(field) {
  const entries = (field.value ?? "").split(";").filter((entry) => entry.trim());
  return Object.fromEntries(
    entries.map((entry) => {
      const [, text, meaning] = entry.match(/^\s*(.*\S)\s*=\s*(\S.*?)\s*$/) ?? [];
      if (!text) throw new Refused(`${field.name}: write each as in "${field.controls[0].placeholder}"`);
      return [text, meaning];
    }),
  );
}

function differences({ summary, changes, finished, left_open: leftOpen, warnings }) {
  const rows = changes.slice(0, MOST_LISTED).map(({ order, kind, details }) => [order, details || KINDS[kind]]);
  const named = (lead, ids) =>
    ids.length > 0 && make("p.note", `${lead}: ${ids.slice(0, MOST_NAMED).join(", ")}${ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : ""}.`);
  return [
    make("h3", changes.length ? `Differences: ${summary}` : `Nothing to apply: ${summary}`),
    rows.length > 0 && make("div.act-differences", scrolling("Differences", table(["Order", "Difference"], rows))),
    changes.length > MOST_LISTED && make("p.note", `The first ${MOST_LISTED} of ${changes.length} are listed.`),
    named("Already finished, and not made again", finished),
    named("Left open, although they have no row", leftOpen),
    ...warnings.map((warning) => make("p.act-warning", `Note: ${warning}.`)),
  ];
}
