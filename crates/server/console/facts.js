// A job's plan and result as lists of figures.

import { h } from "./dom.js";
import { bytes, duration, number, shape, words } from "./format.js";
import { listed } from "./forward.js";

/** Rows without a value are left out. */
const facts = (rows) =>
  h("dl", { class: "facts" }, Object.entries(rows).map(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : null)));

const known = (value, unit = "") => value != null && `${number(value)}${unit}`;

/** Such as "convolution · tv". */
export function problemOf(spec) {
  const operators = (spec.observations ?? [spec]).flatMap(({ operator }) => listed(operator));
  const terms = [operators, listed(spec.regulariser)].map((list) => [...new Set(list.map(({ type }) => words(type)))]);
  return terms.map((names) => names.join(" + ")).filter(Boolean).join(" · ");
}

export const planFacts = ({ spec, plan }) =>
  facts({
    Problem: problemOf(spec),
    Fidelity: (spec.observations ?? [spec]).map(({ fidelity }) => fidelity?.type).join(", "),
    Constraints: listed(spec.constraints).map(({ type }) => words(type)).join(", "),
    Solution: `${shape(spec.shape)}, ${spec.domain}`,
    Algorithm: words(plan.algorithm),
    "Linear solve": plan.linear_solve !== "none" && plan.linear_solve,
    Precision: plan.precision,
    Memory: `about ${bytes(plan.memory_bytes)}`,
  });

export const resultFacts = (result) =>
  facts({
    Stop: words(result.stop),
    Iterations: String(result.iterations),
    Time: duration(result.seconds.precompute + result.seconds.solve),
    [result.weights.length > 1 ? "Weights" : "Weight"]: result.weights.map((weight) => number(weight)).join(", "),
    "Misfit bound": known(result.epsilon),
    Objective: result.objective != null && number(result.objective, 6),
    "Proven gap": result.gap != null && number(result.gap, 2),
    "Residual norm": known(result.residual_norm),
    PSNR: known(result.quality?.psnr, " dB"),
    "Gain over the data": known(result.quality?.isnr, " dB"),
  });

export const labelsOf = (job) =>
  Object.entries(job.spec.labels ?? {})
    .filter(([key]) => key !== "name")
    .map(([key, value]) => h("span", { class: "label" }, `${key}=${value}`));
