// A spec as JSON, as a curl command and as Python. Arrays that came from files are named by them, and others by id.

import { SERVER } from "./api.js";
import { button, fill, h, tabs } from "./dom.js";
import { origins } from "./files.js";
import { currentKey } from "./key.js";

const WIDTH = 60;

const originOf = (value, key) => (key !== "labels" && origins.get(value?.id)) || null;

/** Like JSON.stringify, but what fits stays on one line. `special` may spell a value itself. */
function layOut(value, special = () => null, indent = "", step = "  ", key = "") {
  const spelled = special(value, key);
  if (spelled !== null) return spelled;
  if (!(value instanceof Object)) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const inner = (item, name) => layOut(item, special, indent + step, step, name);
  const items = isList ? value.map((item) => inner(item)) : Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}: ${inner(item, name)}`);
  const [open, close] = isList ? "[]" : "{}";
  const line = open + items.join(", ") + close;
  const isFlatList = isList && !value.some((item) => item instanceof Object);
  if (isFlatList || (indent && line.length + indent.length + key.length <= WIDTH) || (key && items.length === 1 && !line.includes("\n"))) return line;
  return `${open}\n${items.map((item) => indent + step + item).join(",\n")}\n${indent}${close}`;
}

const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function curl(spec) {
  const parts = new Map();
  const attach = (part, file) => parts.set(part, /[,;"\\]|^[\s-]/.test(file) ? `"./${file.replace(/["\\]/g, "\\$&")}"` : file);
  const text = layOut(spec, (value, key) => {
    const origin = originOf(value, key);
    if (!origin) return null;
    const part = parts.has(key) || !/^\w+$/.test(key) ? `file${parts.size}` : key;
    attach(part, origin.name);
    if (origin.header) attach(`${part}_header`, origin.header);
    return `{"part": "${part}"${origin.variable ? `, "variable": ${JSON.stringify(origin.variable)}` : ""}}`;
  });
  return [
    `curl -s ${quoted(`${SERVER}/v1/jobs`)}`,
    currentKey() && '-H "Authorization: Bearer $RESOLVENT_API_KEY"',
    "-H 'Prefer: wait=300'",
    ...[...parts].map(([part, file]) => `-F ${quoted(`${part}=@${file}`)}`),
    parts.size ? `--form-string ${quoted(`spec=${text}`)}` : `-d ${quoted(text)}`,
  ].filter(Boolean).join(" \\\n  ");
}

const PYTHON_WORDS = new Map([[true, "True"], [false, "False"], [null, "None"]]);

function python(spec) {
  const special = (value, key) => {
    const origin = originOf(value, key);
    if (!origin) return PYTHON_WORDS.get(value) ?? null;
    const name = JSON.stringify(origin.name);
    return origin.variable ? `{"file": ${name}, "variable": ${JSON.stringify(origin.variable)}}` : `Path(${name})`;
  };
  const fields = Object.entries(spec).map(([key, value]) => `    ${key}=${layOut(value, special, "    ", "    ", key)},`);
  return [
    ...(fields.some((line) => line.includes("Path(")) ? ["from pathlib import Path", ""] : []),
    "from resolvent import Client",
    "",
    ...(currentKey() ? ["# The key is read from RESOLVENT_API_KEY."] : []),
    `result = Client(${JSON.stringify(SERVER)}).solve(`,
    ...fields,
    ")",
    "x = result.solution",
  ].join("\n");
}

const WRITERS = { JSON: (spec) => layOut(spec), curl, Python: python };

/** With `edited`, the JSON can be changed, and it hears the new text. */
export function snippets(edited) {
  let spec = {};
  const oninput = () => {
    try {
      spec = JSON.parse(text.value) ?? {};
    } catch {
      // `edited` reports it, and the other tabs keep the last good spec.
    }
    edited(text.value);
  };
  const text = h("textarea", { wrap: "off", spellcheck: "false", autocapitalize: "off", oninput });
  const [panel, note] = [h("div", {}, text), h("span", { class: "quiet", role: "status" })];

  function draw() {
    text.value = WRITERS[row.chosen](spec);
    text.readOnly = !edited || row.chosen !== "JSON";
    text.rows = Math.max(10, Math.min(28, text.value.split("\n").length + 1));
    text.setAttribute("aria-label", `The job as ${row.chosen}`);
    fill(note, !text.readOnly && "Edit it here for anything the form lacks.");
  }

  async function copy() {
    try {
      await navigator.clipboard.writeText(text.value);
      fill(note, "Copied.");
    } catch {
      // Browsers keep the clipboard from pages that come over plain HTTP.
      text.select();
      fill(note, "Selected; press Ctrl+C or ⌘C.");
    }
  }

  const row = tabs("Languages", panel, draw);
  Object.keys(WRITERS).forEach(row.add);
  row.choose("JSON");
  return {
    element: h("div", { class: "code" }, row.element, panel, h("div", { class: "row" }, button("Copy", copy), note)),
    show(given) {
      spec = given;
      draw();
    },
  };
}
