// Requests to the service, and the feed, which reconnects by itself.

const TOKEN_KEY = "hmrs-token";
const FIRST_RETRY_MS = 300;
const LAST_RETRY_MS = 3000;
// The service sends a line every second, so a connection that is silent for this long is dead.
const SILENCE_MS = 12_000;
const DOWNLOAD_MS = 60_000;

export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token.trim());

export function authorization() {
  const token = sessionStorage.getItem(TOKEN_KEY);
  return token ? { Authorization: `Bearer ${token}` } : {};
}

// This never throws. A network failure is returned in the same form as the service's own refusals.
export function post(path, body) {
  return request(path, { method: "POST", headers: { "Content-Type": "application/json", ...authorization() }, body: JSON.stringify(body) });
}

export const get = (path) => request(path, { headers: authorization() });

async function request(path, options) {
  try {
    return await (await fetch(path, options)).json();
  } catch {
    return { status: "failed", reason: "the service did not answer" };
  }
}

// Saves a file through fetch, since a plain link could not carry the token. Returns the reason for a failure, or null.
export async function download(path, name) {
  try {
    const response = await fetch(path, { headers: authorization() });
    if (!response.ok) return (await response.json()).reason;
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
    return null;
  } catch {
    return "the service did not answer";
  }
}

// The listener has `part(name, data)`, `lost(reason)`, and `askForToken(wasWrong)`, which returns a promise.
export async function follow(listener) {
  for (let delay = FIRST_RETRY_MS; ; delay = Math.min(2 * delay, LAST_RETRY_MS)) {
    await visible();
    const stop = new AbortController();
    // A browser opens at most six connections to one host, so a hidden tab closes its feed.
    document.addEventListener("visibilitychange", () => stop.abort(), { signal: stop.signal });
    let watchdog = setTimeout(() => stop.abort(), SILENCE_MS);
    try {
      const response = await fetch("page/feed", { headers: authorization(), signal: stop.signal });
      if (response.status === 401) {
        await listener.askForToken("Authorization" in authorization());
        delay = FIRST_RETRY_MS;
        continue;
      }
      if (response.ok) {
        await readLines(response.body, (lines) => {
          clearTimeout(watchdog);
          [watchdog, delay] = [setTimeout(() => stop.abort(), SILENCE_MS), FIRST_RETRY_MS];
          for (const { part, data } of lines) listener.part(part, data);
        });
      }
      listener.lost(response.ok ? null : (await response.json()).reason);
    } catch {
      listener.lost(null);
    } finally {
      clearTimeout(watchdog);
      stop.abort();
    }
    if (!document.hidden) await new Promise((resolve) => setTimeout(resolve, delay));
  }
}

async function visible() {
  while (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

async function readLines(stream, onLines) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    onLines(lines.map((line) => JSON.parse(line)));
  }
}
