// The page for a new job, which also reruns an old one with changes.

import * as api from "./api.js";
import { failure, fill, h, heading, refill, warning } from "./dom.js";
import { gallery } from "./examples.js";
import { acceptDrops, chooser, kindByNames, paired, slotByName, slotCard, store } from "./files.js";
import { settings } from "./form.js";
import { bytes, jobName, shape, words } from "./format.js";
import { KINDS, SLOTS, kindOf, neededSlots, read, setSlot, slotsOf, specOf, spelledOut, write } from "./kinds.js";
import { snippets } from "./snippets.js";

const CHECK_MILLISECONDS = 300;

async function run(spec, signal) {
  const job = await api.post("jobs", spec);
  if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
}

/** `draft` has the `spec`, its `kind`, whether that `isChosen`, and the files that other kinds `held`. */
function composer(root, signal, draft) {
  const attempts = new Map();
  const [kinds, slots] = [h("div", { class: "kinds" }), h("div", { class: "stack" })];
  const [controls, verdict] = [h("div", { class: "settings" }), h("div", { class: "stack", role: "status" })];
  const leftOver = h("div");
  const code = snippets(edited);
  let [jsonError, timer, checking, isPosting] = [null, 0, null, false];

  const sourceOf = (slot) => read(draft.spec, SLOTS[slot].path);

  function chooseKind(kind) {
    for (const slot of slotsOf(draft.kind)) draft.held[slot] = sourceOf(slot);
    if (kind !== "custom") draft.spec = specOf(kind, draft.spec);
    draft.kind = kind;
    for (const slot of slotsOf(kind)) write(draft.spec, SLOTS[slot].path, draft.held[slot]);
  }

  function set(slot, source) {
    attempts.delete(slot);
    if (slotsOf(draft.kind).includes(slot)) setSlot(draft.spec, slot, source);
    else draft.held[slot] = source;
    changed(true);
  }

  async function take(slot, { file, header, variable }) {
    const attempt = { file, header, variable };
    attempts.set(slot, attempt);
    changed(true);
    try {
      const source = await store(attempt);
      if (attempts.get(slot) === attempt) set(slot, source);
    } catch (error) {
      attempt.error = error;
      changed(true);
    }
  }

  /** Each file goes where its name suggests, or else to the first empty slot. */
  function takeAll(files) {
    const suggested = !draft.isChosen && kindByNames(files);
    if (suggested && draft.kind === "denoise") chooseKind(suggested);
    const open = new Set(slotsOf(draft.kind));
    const claim = (slot, given) => open.delete(slot) && Boolean(take(slot, given));
    const isEmpty = (slot) => slot !== "reference" && sourceOf(slot) === undefined && (!attempts.has(slot) || attempts.get(slot).error);
    // The data is most often the largest file, except beside the matrix of a sparse problem.
    const bySize = files.toSorted((one, other) => (other.size - one.size) * (draft.kind === "sparse" ? -1 : 1));
    const unnamed = paired(bySize).filter((given) => !claim(slotByName(given.file, [...open]), given));
    const unplaced = unnamed.filter((given) => !claim([...open].find(isEmpty) ?? "data", given));
    const message = `${unplaced.map(({ file }) => file.name).join(", ")}: this kind of problem has no place left for it.`;
    fill(leftOver, unplaced.length > 0 && warning({ code: "not_used", message }));
  }

  function edited(text) {
    try {
      const spec = JSON.parse(text);
      if (spec?.constructor !== Object) throw new Error("A spec is an object.");
      [draft.spec, jsonError] = [spelledOut(spec), null];
      if (draft.kind !== "custom") draft.kind = kindOf(draft.spec);
      render();
    } catch (error) {
      jsonError = { title: "Invalid JSON", detail: error.message };
    }
    check();
  }

  function changed(isRebuilt) {
    jsonError = null;
    if (isRebuilt) render();
    code.show(draft.spec);
    check();
  }

  function render() {
    const kindCard = ([kind, { title, about }]) => {
      const onchange = () => {
        chooseKind(kind);
        draft.isChosen = true;
        changed(true);
      };
      const input = h("input", { type: "radio", name: "kind", checked: kind === draft.kind, onchange, "data-key": kind });
      return h("label", { class: "kind" }, input, h("strong", {}, title), h("small", {}, about));
    };
    const card = (slot) =>
      slotCard(slot, {
        source: sourceOf(slot),
        attempt: attempts.get(slot),
        isNeeded: neededSlots(draft.kind).includes(slot),
        dataId: draft.spec.data?.id,
        channelAxis: draft.spec.channel_axis,
        take: (given) => take(slot, given),
        set: (source) => set(slot, source),
      });
    refill(kinds, Object.entries(KINDS).map(kindCard));
    refill(slots, slotsOf(draft.kind).map(card));
    refill(controls, settings(draft.spec, draft.kind, changed));
  }

  /** What stops the spec from being sent, if anything does. */
  function hindrance() {
    const attempt = slotsOf(draft.kind).map((slot) => attempts.get(slot)).find(Boolean);
    if (attempt) return `${attempt.file.name} ${attempt.error ? "could not be read" : "is still uploading"}.`;
    const needed = draft.kind === "custom" && !draft.spec.observations ? ["data"] : neededSlots(draft.kind);
    const missing = needed.filter((slot) => sourceOf(slot) === undefined);
    return missing.length ? `Add the ${missing.map((slot) => SLOTS[slot].title.toLowerCase()).join(" and the ")}.` : null;
  }

  function stopChecking() {
    clearTimeout(timer);
    checking?.abort();
  }

  /** Plans the job as it is edited, so that mistakes and warnings show before it runs. */
  function check() {
    stopChecking();
    if (jsonError) return fill(verdict, failure(jsonError));
    if (hindrance()) return fill(verdict, h("p", { class: "quiet" }, hindrance()));
    const own = (checking = new AbortController());
    const show = ({ plan, solution_shape: sizes, warnings }) => {
      const text = `Ready: ${shape(sizes)} by ${words(plan.algorithm)}, in about ${bytes(plan.memory_bytes)}.`;
      fill(verdict, warnings.map(warning), h("p", { class: "quiet" }, text));
    };
    const refuse = (error) => own.signal.aborted || fill(verdict, failure(error));
    timer = setTimeout(() => api.post("plans", draft.spec, own.signal).then(show, refuse), CHECK_MILLISECONDS);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (isPosting || jsonError) return;
    if (hindrance()) return fill(verdict, failure({ title: "Not ready", detail: hindrance() }));
    stopChecking();
    isPosting = true;
    await run(draft.spec, signal).catch((error) => fill(verdict, failure(error)));
    isPosting = false;
  }

  const step = (title, ...content) => h("fieldset", {}, h("legend", {}, title), content);
  const formats = "TIFF, PNG, npy, MAT, HDF5, FITS, NIfTI, MRC, ENVI, CSV and more";
  const zone = h("div", { class: "zone" }, h("div", {}, h("strong", {}, "Drop files here"), h("small", {}, formats)), chooser("Choose files", "Choose files", takeAll));
  acceptDrops(root, takeAll);
  signal.addEventListener("abort", stopChecking);
  changed(true);
  return h(
    "div",
    { class: "columns" },
    h(
      "form",
      { class: "card stack", onsubmit },
      step("Problem", kinds),
      step("Files", h("div", { class: "stack" }, zone, leftOver, slots)),
      step("Settings", controls),
      h("div", { class: "launch" }, verdict, h("button", { class: "primary" }, "Run")),
    ),
    h("section", { class: "card sticky" }, h("h2", {}, "The same job as code"), code.element),
  );
}

// It outlives the page, so a look at the job list loses nothing.
const newDraft = { spec: specOf("denoise"), kind: "denoise", isChosen: false, held: {} };

export function composePage(root, signal) {
  fill(root, heading("New job"), gallery((spec) => run(spec, signal)), composer(root, signal, newDraft));
}

export async function rerunPage(root, signal, id) {
  const job = await api.get(`jobs/${id}`, signal);
  const spec = spelledOut(job.spec);
  spec.solver.preview ??= true;
  const isAutomatic = spec.regulariser?.weight === "auto" && job.result;
  const origin = h(
    "p",
    { class: "quiet" },
    ["From ", h("a", { href: `#/jobs/${id}` }, jobName(job))],
    isAutomatic ? `, which chose the weight ${Number(job.result.weights[0].toPrecision(4))}.` : ".",
  );
  fill(root, h("div", {}, heading("Rerun with changes"), origin), composer(root, signal, { spec, kind: kindOf(spec), isChosen: true, held: {} }));
}
