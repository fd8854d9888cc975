// The settings of a new job. The spec is the only state: each control reads it and writes to it.

import { field, h, select } from "./dom.js";
import { read, write } from "./kinds.js";

const REGULARISERS = {
  tv: ["Total variation", { type: "tv" }],
  wavelet: ["Wavelet sparsity", { type: "l1", transform: { type: "wavelet" } }],
  denoiser: ["Learned denoiser", { type: "denoiser" }],
  l1: ["Sparsity (l1)", { type: "l1" }],
  ridge: ["Ridge", { type: "ridge" }],
  none: ["None", undefined],
};

const typed = (titles, absent) =>
  Object.fromEntries(Object.entries(titles).map(([type, title]) => [type, [title, type === absent ? undefined : { type }]]));

const FIDELITIES = typed({ gaussian: "Gaussian", poisson: "Poisson counts", l1: "Outliers (l1)", multiplicative: "Speckle" }, "gaussian");
const CONSTRAINTS = typed({ none: "None", nonnegative: "Nonnegative", simplex: "Simplex" }, "none");
const BOUNDARIES = Object.fromEntries(
  Object.entries({ unknown: "Unknown", periodic: "Periodic", reflect: "Mirrored", zero: "Zero" }).map(([name, title]) => [name, [title, name]]),
);

/** `changed(true)` asks for the form to be built again, since a choice decides which controls there are. */
export function settings(spec, kind, changed) {
  /** A value that is not among `choices` is shown, and kept until another is chosen. */
  function choice(label, path, choices, current, stale = []) {
    const options = Object.entries({ [current]: [current], ...choices }).map(([name, [title]]) => [name, title]);
    const order = Object.keys(choices);
    options.sort(([one], [other]) => order.indexOf(one) - order.indexOf(other));
    const choose = (name) => {
      write(spec, path, structuredClone(choices[name][1]));
      stale.forEach((other) => write(spec, other, undefined));
      changed(true);
    };
    return field(label, select(options, current, choose, { "data-key": path }));
  }

  function figure(label, path, attributes, toValue = (value) => value, stale = []) {
    const oninput = ({ target }) => {
      write(spec, path, target.value === "" ? undefined : toValue(target.valueAsNumber));
      stale.forEach((other) => write(spec, other, undefined));
      changed();
    };
    const value = [read(spec, path)].flat()[0];
    return field(label, h("input", { type: "number", step: "any", value: typeof value === "number" && value, oninput, "data-key": path, ...attributes }));
  }

  const rename = ({ target }) => {
    write(spec, "labels.name", target.value || undefined);
    if (spec.labels && !Object.keys(spec.labels).length) delete spec.labels;
    changed();
  };
  const { regulariser, operator } = spec;
  const transform = regulariser?.transform;
  const prior = regulariser?.type === "l1" && transform ? (transform.type ?? transform) : (regulariser?.type ?? "none");
  const model = kind !== "custom" && [
    choice("Regulariser", "regulariser", REGULARISERS, prior),
    regulariser && figure("Weight", "regulariser.weight", { min: 0, placeholder: "automatic" }),
    choice("Noise", "fidelity", FIDELITIES, spec.fidelity?.type ?? "gaussian", ["domain"]),
    choice("Constraint", "constraints", CONSTRAINTS, spec.constraints?.type ?? "none", ["domain"]),
    kind === "deblur" && choice("Boundary", "operator.boundary", BOUNDARIES, operator.boundary ?? "unknown"),
    kind === "blind" &&
      figure("Kernel size", "operator.kernel.estimate.shape", { min: 3, step: 1, required: true }, (size) => [size, size], ["operator.centre"]),
  ];
  return [
    model,
    figure("Channel axis", "channel_axis", { step: 1, placeholder: "from the file" }, undefined, ["shape"]),
    figure("Tolerance", "solver.tolerance", { min: 0, placeholder: "0.0001" }),
    figure("Iteration limit", "solver.max_iterations", { min: 1, step: 1, placeholder: "default" }),
    field("Name", h("input", { value: spec.labels?.name, placeholder: "optional", oninput: rename, "data-key": "name" })),
  ];
}
