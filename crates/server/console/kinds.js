// The kinds of problem that the form offers, and how they map to and from a spec.

import { indices } from "./arrays.js";

/** The places in a spec that take a file. `named` guesses from a dropped file's name. */
export const SLOTS = {
  data: { path: "data", title: "Data" },
  kernel: { path: "operator.kernel", title: "Point spread function", named: /psf|kernel/i, kind: "deblur" },
  mask: { path: "operator.mask", title: "Mask", hint: "nonzero where measured", named: /mask(?!ed)/i, kind: "inpaint" },
  matrix: { path: "operator.matrix", title: "Matrix", named: /matrix|library|endmember|^A\./i, kind: "sparse" },
  sensitivities: {
    path: "operator.sensitivities", title: "Coil maps", hint: "coils first", named: /sens|maps/i, kind: "mri",
    standIn: { text: "Estimate them", value: () => "auto" },
  },
  angles: {
    path: "operator.angles", title: "Angles", hint: "in degrees", named: /angle|theta/i, kind: "tomography",
    standIn: { text: "Spread over 180°", value: ([rows]) => indices(rows, (row) => (180 * row) / rows) },
  },
  reference: { path: "reference", title: "Reference", hint: "the truth, to score against", named: /truth|reference/i },
};

const tv = { type: "tv" };

export const KINDS = {
  denoise: { title: "Denoise", about: "Noise, or gaps marked NaN", spec: { regulariser: tv } },
  deblur: {
    title: "Deblur", about: "A known blur", needs: ["kernel"],
    spec: { operator: { type: "convolution" }, regulariser: tv },
  },
  blind: {
    title: "Blind deblur", about: "An unknown blur",
    spec: { operator: { type: "convolution", kernel: { estimate: { shape: [15, 15] } } }, regulariser: tv },
  },
  inpaint: {
    title: "Inpaint", about: "Pixels under a mask", needs: ["mask"],
    spec: { operator: { type: "mask" }, regulariser: tv },
  },
  mri: {
    title: "MRI", about: "Undersampled k-space", takes: ["mask", "sensitivities"],
    spec: { operator: { type: "fourier" }, regulariser: tv },
  },
  tomography: {
    title: "Tomography", about: "A sinogram, a row per angle", needs: ["angles"],
    spec: { operator: { type: "radon" }, regulariser: tv },
  },
  sparse: {
    title: "Sparse recovery", about: "Lasso, compressive sensing", needs: ["matrix"],
    spec: { operator: { type: "matrix" }, regulariser: { type: "l1" } },
  },
  unmix: {
    title: "Unmix", about: "Spectra into abundances", needs: ["matrix"],
    spec: { operator: { type: "matrix" }, constraints: { type: "simplex" } },
  },
  custom: { title: "Other", about: "Any spec, written as JSON", spec: {} },
};

export const neededSlots = (kind) => (kind === "custom" ? [] : ["data", ...(KINDS[kind].needs ?? [])]);

export const slotsOf = (kind) => ["data", ...(KINDS[kind].needs ?? []), ...(KINDS[kind].takes ?? []), "reference"];

export const read = (spec, path) => path.split(".").reduce((part, key) => part?.[key], spec);

/** `undefined` removes the field. */
export function write(spec, path, value) {
  const keys = path.split(".");
  const last = keys.pop();
  if (value === undefined) return void delete (keys.length ? read(spec, keys.join(".")) : spec)?.[last];
  const enter = (part, key) => (part[key] instanceof Object ? part[key] : (part[key] = {}));
  keys.reduce(enter, spec)[last] = value;
}

const TERMS = ["operator", "fidelity", "regulariser", "constraints"];

/** Spells out a spec's shorthands, which the form's paths do not see through. */
export function spelledOut(spec) {
  const made = structuredClone(spec);
  for (const term of TERMS) {
    if (Array.isArray(made[term]) && made[term].length <= 1) write(made, term, made[term][0]);
    if (typeof made[term] === "string") made[term] = { type: made[term] };
  }
  return made;
}

export function kindOf(spec) {
  const hasAlias = Object.keys(spec).some((key) => /^regulari(zer|[sz]ers)$/.test(key));
  if (spec.observations || hasAlias || TERMS.some((term) => Array.isArray(spec[term]))) return "custom";
  const type = spec.operator ? spec.operator.type : "identity";
  if (type === "convolution") return spec.operator.kernel?.estimate ? "blind" : "deblur";
  if (type === "matrix") return spec.constraints?.type === "simplex" ? "unmix" : "sparse";
  const kinds = new Map(Object.entries({ identity: "denoise", mask: "inpaint", fourier: "mri", radon: "tomography" }));
  return kinds.get(type) ?? "custom";
}

/** A fresh spec of this kind, with what `old` says of the data. */
export function specOf(kind, old = {}) {
  const { data, channel_axis, reference, labels } = old;
  return JSON.parse(JSON.stringify({ data, ...KINDS[kind].spec, channel_axis, reference, labels, solver: { preview: true } }));
}

/** What the server worked out from a slot's file, and wrote into a stored spec. It need not suit another file. */
const DERIVED = {
  data: ["shape", "domain", "channel_axis", "operator.size", "regulariser.transform.levels", "solver.initial"],
  kernel: ["operator.centre", "operator.normalise"],
  matrix: ["shape", "domain"],
  sensitivities: ["shape"],
};

export function setSlot(spec, slot, source) {
  if (read(spec, SLOTS[slot].path) !== undefined) DERIVED[slot]?.forEach((path) => write(spec, path, undefined));
  write(spec, SLOTS[slot].path, source);
}
