// The requests that preview and apply a planner's actions.

import { authorization } from "./connection.js";

const TOKEN_KEY = "hmrs-action-token";
const REPLY_MS = 30_000;
const UPLOAD_MS = 130_000;
const RETRIES_MS = [500, 2000];
const EVENTS_AT_ONCE = 200;
const CHARACTERS_AT_ONCE = 200_000;

// `lost` means that no definite answer came, so the request may or may not have been carried out.
export class Refused extends Error {
  constructor(reason, { lost = false, needsToken = false } = {}) {
    super(reason);
    Object.assign(this, { lost, needsToken });
  }
}

export const keepActionToken = (token) => sessionStorage.setItem(TOKEN_KEY, token.trim());

async function request(path, { type, body, patience = REPLY_MS } = {}) {
  // The action token replaces the viewing token once it has been given. Until then the token that opened the page is
  // sent, since that may be the action token too.
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = { ...authorization(), ...(token && { Authorization: `Bearer ${token}` }), ...(type && { "Content-Type": type }) };
  let response, reply;
  try {
    response = await fetch(path, { method: body ? "POST" : "GET", headers, body, signal: AbortSignal.timeout(patience) });
    reply = await response.json();
  } catch {
    throw new Refused("the service did not answer", { lost: true });
  }
  if (response.ok) return reply;
  if (response.status === 401) sessionStorage.removeItem(TOKEN_KEY);
  throw new Refused(reply.reason, { lost: response.status >= 500 || response.status === 429, needsToken: response.status === 401 });
}

const send = (path, document) => request(path, { type: "application/json", body: JSON.stringify(document) });

export const readRights = () => request("page/actions");
export const readOrder = (id) => request(`page/actions/order?${new URLSearchParams({ id })}`);
export const readState = () => request("state");
export const readDispatch = (machine) => request(`machines/${encodeURIComponent(machine)}/dispatch`);

export function compareTable(file, reading) {
  const query = new URLSearchParams({ reading: JSON.stringify(reading) });
  return request(`page/actions/table?${query}`, { type: "application/octet-stream", body: file, patience: UPLOAD_MS });
}

// An action is a list of events or one stretch of overtime. The ids added here make it safe to send more than once.
export function withIds(action) {
  const bytes = [...crypto.getRandomValues(new Uint8Array(8))];
  const id = `page-${bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
  if (!Array.isArray(action)) return { id, ...action };
  return action.map((event, index) => ({ id: action.length > 1 ? `${id}-${index + 1}` : id, ...event }));
}

export const askEffect = (action) => send("what-if", Array.isArray(action) ? { type: "events", events: action } : action);

// Returns an acknowledgement for each event, in their order.
export async function carryOut(action) {
  const acks = [];
  for (const part of Array.isArray(action) ? inParts(action) : [action]) acks.push(...(await sendUntilHeard(part)));
  return acks;
}

async function sendUntilHeard(part) {
  for (const delay of [...RETRIES_MS, null]) {
    try {
      return (await send("page/actions", part)).acks;
    } catch (error) {
      if (!error.lost || delay === null) throw error;
      await new Promise((resolve) => setTimeout(resolve, delay));
    }
  }
}

function inParts(events) {
  const parts = [[]];
  let characters = 0;
  for (const event of events) {
    const size = JSON.stringify(event).length;
    const count = parts.at(-1).length;
    if (count === EVENTS_AT_ONCE || (count && characters + size > CHARACTERS_AT_ONCE)) {
      parts.push([]);
      characters = 0;
    }
    parts.at(-1).push(event);
    characters += size;
  }
  return parts;
}
