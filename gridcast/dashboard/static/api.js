// The JSON API and its events.

import { changed, keep, recall, state } from "./state.js";

const SILENCE_MS = 10_000; // three missed heartbeats
const RETRY_MS = 2_000;
const MOST_REST_MS = 5_000;
const TIMEOUT_MS = 30_000;

function request(path, options = {}) {
  const token = recall("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options, headers });
}

const slots = new Map();

/**
 * An answer that is kept current for as long as a view asks for it: `{data, error}`, both unset
 * at first. When the parameters of a slot change, it gives the old answer until the new one is in.
 */
export function resource(name, path, params) {
  const given = Object.entries(params).filter(([, value]) => value != null && value !== "");
  if (!slots.has(name)) slots.set(name, {});
  return Object.assign(slots.get(name), {
    url: `${path}?${new URLSearchParams(given)}`,
    used: true,
  });
}

/** Call this after drawing. */
export function loadResources() {
  for (const [name, slot] of slots) {
    const wanted = `${state.revision} ${slot.url}`;
    // An answer that is slow to make, such as a large feeder's, is renewed less often.
    const resting = slot.loaded?.endsWith(` ${slot.url}`) && Date.now() < slot.restUntil;
    if (!slot.used) slots.delete(name);
    else if (!slot.busy && !resting && slot.loaded !== wanted) load(slot, wanted);
    slot.used = false;
  }
}

async function load(slot, wanted) {
  const started = Date.now();
  slot.busy = true;
  try {
    const response = await request(slot.url);
    const body = await response.json();
    if (response.status >= 500) throw new Error(body.error);
    Object.assign(slot, response.ok ? { data: body, error: null } : { data: null, ...body });
    slot.loaded = wanted;
    slot.restUntil = Date.now() + Math.min(2 * (Date.now() - started), MOST_REST_MS);
  } catch {
    await pause(RETRY_MS); // what is on the page stays, under the banner that says it is old
  }
  slot.busy = false;
  changed();
}

export async function sendCommand(command, done) {
  const notice = { text: "Sending…" };
  state.notice = notice;
  changed();
  try {
    const headers = { "Content-Type": "application/json" };
    const body = JSON.stringify(command);
    const response = await request("commands", { method: "POST", headers, body });
    notice.failed = !response.ok;
    notice.text = response.ok
      ? `${done} It shows from the next forecast on.`
      : `Not sent: ${(await response.json()).error}`;
  } catch {
    notice.failed = true;
    notice.text = "The dashboard did not answer. Check the commands in force before trying again.";
  }
  changed();
  if (notice.failed) return;
  await pause(6_000);
  if (state.notice === notice) state.notice = null;
  changed();
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function receive(message) {
  const [, event, data] = message.match(/^event: (\w+)\ndata: (.*)$/s);
  if (event === "overview") {
    Object.assign(state, { overview: JSON.parse(data), connection: "live" });
    state.revision += 1;
  } else if (event === "problem") {
    Object.assign(state, { problem: JSON.parse(data).error, connection: "problem" });
  }
  if (state.connection === "live") state.heardAt = Date.now();
  changed();
}

let stream = null;

// EventSource can neither send a token nor notice a connection that has gone silent.
async function listen(own) {
  let watchdog = setTimeout(() => own.abort(), SILENCE_MS);
  try {
    const response = await request("events", { signal: own.signal });
    if (!response.ok) return response.status === 401 ? "locked" : "lost";
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part; !(part = await reader.read()).done;) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => own.abort(), SILENCE_MS);
      const messages = (rest + part.value).split("\n\n");
      rest = messages.pop();
      messages.forEach(receive);
    }
  } catch {
    // Lost, like a stream that has ended.
  } finally {
    clearTimeout(watchdog);
  }
  return "lost";
}

/** Listen until the token is refused. A hidden tab lets go, as a browser has few connections. */
export async function connect() {
  stream?.abort();
  stream = null;
  if (document.hidden) return;
  const own = (stream = new AbortController());
  const outcome = await listen(own);
  if (stream !== own) return;
  state.connection = outcome;
  changed();
  if (outcome === "locked") return;
  await pause(RETRY_MS);
  if (stream === own) connect();
}

export function useToken(token) {
  keep("token", token);
  Object.assign(state, { connection: "connecting", overview: null });
  changed();
  connect();
}

/** One answer, now; empty if there is none. */
export async function answerTo(path, params) {
  try {
    return await (await request(`${path}?${new URLSearchParams(params)}`)).json();
  } catch {
    return {};
  }
}
