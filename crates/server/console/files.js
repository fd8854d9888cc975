// Files on their way into a spec: where each belongs, and the card that shows it.

import * as api from "./api.js";
import { count } from "./arrays.js";
import { button, failure, field, fill, h } from "./dom.js";
import { shape } from "./format.js";
import { KINDS, SLOTS } from "./kinds.js";
import { thumbnail } from "./picture.js";

const LARGEST_THUMBNAILED = 2 ** 22;
const MOST_DESCRIBED = 8;

/** For each array that came from a file in this tab, its `{name, header, variable}`. */
export const origins = new Map();

/** Gives each `.hdr` to its data file, as `{file, header}`. */
export function paired(files) {
  const isHeader = (file) => /\.hdr$/i.test(file.name);
  const [headers, others] = [files.filter(isHeader), files.filter((file) => !isHeader(file))];
  if (!others.length) return headers.map((file) => ({ file }));
  const describes = (header, { name }) =>
    others.length === 1 || [name, name.replace(/\.[^.]*$/, "")].includes(header.name.slice(0, -4));
  return others.map((file) => ({ file, header: headers.find((header) => describes(header, file)) }));
}

/** The slot among `slots` that a file's name suggests. */
export const slotByName = ({ name }, slots) => slots.find((slot) => SLOTS[slot].named?.test(name));

/** The kind that these files' names suggest, if any. */
export function kindByNames(files) {
  if (files.some(({ name }) => /k-?_?space/i.test(name))) return "mri";
  return files.map((file) => SLOTS[slotByName(file, Object.keys(SLOTS))]?.kind).find((kind) => kind in KINDS);
}

export async function store({ file, header, variable }) {
  const { id } = await api.upload(file, { header, variable });
  origins.set(id, { name: file.name, header: header?.name, variable });
  return { id };
}

/** A button that opens the file chooser. Its key has no verb, so it keeps the focus as "Choose" becomes "Replace". */
export function chooser(text, label, take) {
  const onchange = () => {
    take([...input.files]);
    input.value = "";
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange });
  return [button(text, () => input.click(), { "aria-label": label, "data-key": label.replace(/^\w+/, "") }), input];
}

export function acceptDrops(element, take) {
  element.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    element.classList.add("dropping");
  });
  element.addEventListener("dragleave", () => element.classList.remove("dropping"));
  element.addEventListener("drop", (event) => {
    element.classList.remove("dropping");
    // A slot inside the page may have taken it.
    if (event.defaultPrevented || !event.dataTransfer.files.length) return;
    event.preventDefault();
    take([...event.dataTransfer.files]);
  });
}

const descriptions = new Map();

function describe(id) {
  const fetchIt = async () => {
    const info = await api.arrayInfo(id);
    const isSmall = count(info.shape) <= LARGEST_THUMBNAILED;
    return { info, array: isSmall ? await api.array(id) : null };
  };
  if (!descriptions.has(id)) descriptions.set(id, fetchIt());
  if (descriptions.size > MOST_DESCRIBED) descriptions.delete(descriptions.keys().next().value);
  return descriptions.get(id).catch((error) => {
    descriptions.delete(id);
    throw error;
  });
}

/**
 * `source` is what the spec holds there, and `attempt` an upload that is under way or has an `error`.
 * `take` gets a `{file, header, variable}`, and `set` a new source.
 */
export function slotCard(slot, { source, attempt, isNeeded, dataId, channelAxis, take, set }) {
  const { title, hint, standIn } = SLOTS[slot];
  const [frame, detail] = [h("div", { class: "frame", "aria-hidden": "true" }), h("small")];
  const takeFiles = (files) => files.length && take(paired(files)[0]);

  if (attempt) fill(detail, attempt.file.name, !attempt.error && " · uploading…");
  else if (typeof source?.id === "string") {
    const show = ({ info, array }) => {
      fill(detail, [origins.get(source.id)?.name, shape(info.shape), info.dtype].filter(Boolean).join(" · "));
      const isStated = Number.isInteger(channelAxis) && (slot === "data" || slot === "reference");
      const axis = isStated ? (channelAxis + info.shape.length) % info.shape.length : info.channel_axis;
      fill(frame, array && thumbnail(array, axis));
    };
    describe(source.id).then(show, (error) => fill(detail, error.message));
  } else if (source !== undefined) fill(detail, source === "auto" ? "estimated from the data" : "written in the JSON");
  else fill(detail, [isNeeded ? "needed" : "optional", hint].filter(Boolean).join(" · "));

  const useStandIn = async () => set(standIn.value((await describe(dataId)).info.shape));
  const isFilled = source !== undefined || attempt;
  const element = h(
    "div",
    { class: isFilled ? "slot filled" : "slot", role: "group", "aria-label": title },
    frame,
    h("div", { class: "what" }, h("strong", {}, title), detail),
    h(
      "div",
      { class: "row" },
      standIn && !isFilled && dataId ? button(standIn.text, useStandIn) : null,
      chooser(isFilled ? "Replace" : "Choose", `${isFilled ? "Replace" : "Choose"} ${title.toLowerCase()}`, takeFiles),
      isFilled ? button("✕", () => set(undefined), { "aria-label": `Remove ${title.toLowerCase()}` }) : null,
    ),
    attempt?.error && h("div", { class: "stack whole" }, failure(attempt.error), variablePicker(attempt, take)),
  );
  acceptDrops(element, takeFiles);
  return element;
}

/** For a file with several arrays. The server's refusal lists them. */
function variablePicker({ file, header, variable, error }, take) {
  if (error.status !== 422) return null;
  const retry = () => take({ file, header, variable: input.value.trim() });
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    retry();
  };
  const input = h("input", { value: variable, onkeydown });
  return h("div", { class: "row bottom" }, field("Variable", input), button("Read it", retry));
}
