// The views of an ended job: its outputs, its data and the residual.

import * as api from "./api.js";
import { count, heights } from "./arrays.js";
import { button, failure, field, fill, h, select, tabs } from "./dom.js";
import * as format from "./format.js";
import { Model } from "./forward.js";
import { viewer } from "./viewer.js";

/** Larger arrays are fetched only when asked for. */
const MOST_UNASKED = 2 ** 24;
const FORMATS = ["npy", "tiff", "png", "mat", "fits", "nii", "csv", "json", "cfl", "hdr"];

class TooLarge extends Error {}

const norm = (array) => Math.sqrt(heights(array).reduce((sum, value) => sum + (value * value || 0), 0));

/** Each view's name, with the function that builds it. */
function views(job, load) {
  const { outputs, residual_norm: reported } = job.result;
  const models = (job.spec.observations ?? [job.spec]).map((observation) => new Model(job, observation, load));

  async function outputView(name) {
    const main = { name: format.capital(name), array: await load(outputs[name]) };
    const others = [];
    if (name === "solution" || name === "debiased") {
      const direct = models.find((model) => model.isDirect);
      const before = await direct?.backProjection();
      if (before) others.push({ name: direct.fourier ? "Zero-filled" : "Data", array: before });
      if (job.spec.reference) others.push({ name: "Reference", array: await load(job.spec.reference) });
    }
    return viewer(main, { others, channelAxis: outputs[name].channel_axis });
  }

  async function residualView(model) {
    const unavailable = (why) => h("p", { class: "empty" }, `${why} The residual's norm is ${format.number(reported)}.`);
    if (model.obstacle) return unavailable(model.obstacle);
    const array = await model.residual();
    // A picture that disagrees with the solver's own figure would mislead.
    const slack = 0.01 * reported + 1e-5 * norm(await model.observed());
    if (models.length === 1 && reported != null && Math.abs(norm(array) - reported) > slack) {
      return unavailable("The console cannot reproduce this job's operator.");
    }
    const element = viewer({ name: "Residual", array }, { channelAxis: model.dataChannelAxis, isSigned: true });
    const note = `The data less what the solution predicts, with norm ${format.number(norm(array))}. A good fit leaves only noise.`;
    element.append(h("p", { class: "quiet" }, note));
    return element;
  }

  const dataView = async (model) =>
    viewer({ name: "Data", array: await model.observed() }, { channelAxis: model.dataChannelAxis });
  const numbered = (name, at) => (models.length > 1 ? `${name} ${at + 1}` : name);
  const rest = Object.keys(outputs).filter((name) => name !== "solution");
  return new Map([
    ["Solution", () => outputView("solution")],
    ...models.map((model, at) => [numbered("Residual", at), () => residualView(model)]),
    ...models.map((model, at) => [numbered("Data", at), () => dataView(model)]),
    ...rest.map((name) => [format.capital(name), () => outputView(name)]),
  ]);
}

export function results(job, signal) {
  const [arrays, built] = [new Map(), new Map()];
  let mayLoadAll = false;

  async function load({ id }) {
    if (!arrays.has(id)) {
      const { shape } = await api.arrayInfo(id, signal);
      if (count(shape) > MOST_UNASKED && !mayLoadAll) throw new TooLarge(`This needs an array of ${format.shape(shape)}.`);
      arrays.set(id, await api.array(id, signal));
    }
    return arrays.get(id);
  }

  const [builders, panel] = [views(job, load), h("div")];
  const row = tabs("Views", panel, async (name) => {
    let content = built.get(name);
    try {
      if (!content) fill(panel, h("p", { class: "empty tall" }, "Loading…"));
      content ??= await builders.get(name)();
      built.set(name, content);
    } catch (error) {
      const again = (text) => button(text, () => row.choose(name, (mayLoadAll ||= error instanceof TooLarge)));
      content = error instanceof TooLarge
        ? h("div", { class: "empty tall" }, `${error.message} That may be slow in a browser.`, again("Load it"))
        : h("div", { class: "empty tall" }, failure(error), again("Try again"));
    }
    if (row.chosen === name) fill(panel, content);
  });
  for (const name of builders.keys()) row.add(name);
  row.choose("Solution");
  return [row.element, panel];
}

export function downloads(job) {
  let [name, extension] = ["solution", FORMATS[0]];
  const note = h("div", { role: "status" });

  async function download() {
    try {
      const { blob, loss } = await api.output(job.id, name, extension);
      const href = URL.createObjectURL(blob);
      h("a", { href, download: `${name}-${format.shortId(job.id)}.${extension}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      fill(note, loss && h("p", { class: "notice warning" }, `Saved with a loss: ${loss}`));
    } catch (error) {
      fill(note, failure(error));
    }
  }

  const choices = (names) => names.map((choice) => [choice, choice]);
  const controls = h(
    "div",
    { class: "row bottom" },
    field("Output", select(choices(Object.keys(job.result.outputs)), name, (chosen) => (name = chosen))),
    field("Format", select(choices(FORMATS), extension, (chosen) => (extension = chosen))),
    button("Download", download, { class: "primary" }),
  );
  return [controls, note];
}
