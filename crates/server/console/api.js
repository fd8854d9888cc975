// The HTTP API. Paths are relative, so the console works under a reverse proxy's prefix.

import { readNpy } from "./arrays.js";
import { askForKey, currentKey } from "./key.js";

export const SERVER = new URL(".", location.href).href.replace(/\/$/, "");

const RETRY_MILLISECONDS = 1500;

class Refusal extends Error {
  constructor({ title, status, code, detail, pointer }) {
    super(detail);
    Object.assign(this, { title, status, code, detail, pointer });
  }
}

/** Whether the same request may well succeed later. */
export const isPassing = (error) => !(error.status < 500);

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function send(path, options = {}) {
  for (;;) {
    const key = currentKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const reply = await fetch(`v1/${path}`, { ...options, headers }).catch((error) => {
      if (options.signal?.aborted) throw error;
      throw new Refusal({ title: "No connection", detail: "The server does not answer." });
    });
    if (reply.ok) return reply;
    // A proxy's own errors are not JSON.
    const problem = await reply.json().catch(() => ({ title: `HTTP ${reply.status}`, detail: reply.statusText }));
    const hasNewKey = reply.status === 401 && (key !== currentKey() || (await askForKey()));
    if (!hasNewKey) throw new Refusal({ ...problem, status: reply.status });
  }
}

export const get = async (path, signal) => (await send(path, { signal })).json();

export async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  return (await send(path, { method: "POST", headers, body: JSON.stringify(body), signal })).json();
}

export const remove = (path) => send(path, { method: "DELETE" });

/** `header` is the other half of a two-file format. */
export async function upload(file, { header, variable } = {}) {
  let body = file;
  if (header) {
    body = new FormData();
    body.append("data", file);
    body.append("header", header);
  }
  const query = variable ? `?${new URLSearchParams({ variable })}` : "";
  return (await send(`arrays${query}`, { method: "POST", body })).json();
}

export const arrayInfo = (id, signal) => get(`arrays/${encodeURIComponent(id)}`, signal);

export async function array(id, signal) {
  return readNpy(await (await send(`arrays/${encodeURIComponent(id)}/data`, { signal })).arrayBuffer());
}

/** The file, and what its format could not keep. */
export async function output(job, name, format) {
  const reply = await send(`jobs/${job}/outputs/${name}?format=${format}`);
  return { blob: await reply.blob(), loss: reply.headers.get("Resolvent-Loss") };
}

/** EventSource cannot send a key, so the stream is parsed here. */
async function* parseEvents(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, event] = ["", {}];
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const lines = (rest + read.value).split("\n");
    rest = lines.pop();
    for (const line of lines) {
      const [, name, value] = /^(\w+): ?(.*)$/s.exec(line) ?? [];
      if (name) event[name] = value;
      if (line) continue;
      if (event.data) yield { id: event.id, name: event.event, data: JSON.parse(event.data) };
      event = {};
    }
  }
}

/** A job's events up to `done`. A stream that breaks yields `broken`, and `connected` once it is resumed. */
export async function* events(job, signal) {
  let last = "";
  while (!signal.aborted) {
    try {
      const reply = await send(`jobs/${job}/events`, { signal, headers: last ? { "Last-Event-ID": last } : {} });
      if (reply.status === 204) return;
      yield { name: "connected" };
      for await (const event of parseEvents(reply.body)) {
        last = event.id;
        yield event;
        if (event.name === "done") return;
      }
    } catch (error) {
      if (signal.aborted || !isPassing(error)) throw error;
    }
    yield { name: "broken" };
    await pause(RETRY_MILLISECONDS);
  }
}
