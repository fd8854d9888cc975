// A job's operator, applied in the browser, since the server reports only the residual's norm.

import { broadcast, gather, heights, indices, sameShape, strides, zeros } from "./arrays.js";
import { centredDft, dft, multiply } from "./fourier.js";
import { TRANSFORMS, convolve, masked, matrixProduct, onEachPart, radon, spatialAxes } from "./operators.js";

export const listed = (oneOrMany) => [oneOrMany ?? []].flat();

/** Each takes the input, the operator's spec and a `Model`. */
const OPERATORS = {
  identity: (x) => x,
  mask: async (x, { mask }, model) => masked(x, await model.load(mask), model.channelAxis, 0),
  async convolution(x, operator, model) {
    const kernel = await model.load(operator.kernel.estimate ? model.outputs.kernel : operator.kernel);
    const peak = heights(kernel).reduce((best, value, at, all) => (value > all[best] ? at : best), 0);
    const atPeak = strides(kernel.shape).map((stride, axis) => Math.floor(peak / stride) % kernel.shape[axis]);
    const centre = operator.centre === "peak" ? atPeak : operator.centre;
    return convolve(x, kernel, { ...operator, centre }, model.channelAxis);
  },
  downsample(x, { factor }, model) {
    const axes = spatialAxes(x.shape, model.channelAxis);
    const step = (axis) => (axes.includes(axis) ? (listed(factor)[axes.indexOf(axis)] ?? listed(factor)[0]) : 1);
    return gather(x, x.shape.map((size, axis) => indices(Math.ceil(size / step(axis)), (at) => at * step(axis))));
  },
  async matrix(x, operator, model) {
    const [matrix, axis] = [await model.load(operator.matrix), model.channelAxis ?? 0];
    const isFlattened = x.shape[axis] !== matrix.shape[1];
    return isFlattened ? matrixProduct({ ...x, shape: [x.real.length] }, matrix, 0) : matrixProduct(x, matrix, axis);
  },
  async fourier(x, { sensitivities, centred }, model) {
    const [transform, axes] = [centred ? centredDft : dft, spatialAxes(x.shape, model.channelAxis)];
    if (!sensitivities) return transform(x, axes);
    const maps = await model.load(sensitivities === "auto" ? model.outputs.sensitivities : sensitivities);
    const seen = broadcast({ imag: new Float64Array(x.real.length), ...x }, [maps.shape[0], ...x.shape]);
    const { real, imag } = broadcast(maps, seen.shape, model.channelAxis == null ? null : model.channelAxis + 1);
    multiply(seen.real, seen.imag, real, imag);
    return transform(seen, axes.map((axis) => axis + 1));
  },
  async partial_transform(x, { transform, rows, permutation }, model) {
    const pick = async (vector, source) => gather(vector, [Array.from((await model.load(source)).real)]);
    const flat = { ...x, shape: [x.real.length] };
    return pick(await TRANSFORMS[transform](permutation ? await pick(flat, permutation) : flat), rows);
  },
  async radon(x, { angles }, model) {
    const [degrees, data] = [await model.load(angles), await model.load(model.observation.data)];
    return onEachPart(x, (part) => radon(part, degrees.real, data.shape.at(-1)));
  },
};

/** One observation of an ended job. `load` fetches the array that an `{id}` names. */
export class Model {
  constructor(job, observation, load) {
    this.outputs = job.result.outputs;
    this.channelAxis = this.outputs.solution.channel_axis;
    this.chain = listed(observation.operator);
    Object.assign(this, { observation, load });
  }

  /** Whether the data can be read as a picture of the solution, if need be through `backProjection`. */
  get isDirect() {
    return this.chain.every(({ type }) => ["identity", "mask", "convolution", "downsample", "fourier"].includes(type));
  }

  get fourier() {
    return this.chain.findLast(({ type }) => type === "fourier");
  }

  /** Of the data, where coils come first. */
  get dataChannelAxis() {
    return this.channelAxis == null ? null : this.channelAxis + (this.fourier?.sensitivities ? 1 : 0);
  }

  /** The data, with NaN for what does not count. */
  async observed() {
    let data = await this.load(this.observation.data);
    for (const operator of this.chain.toReversed()) {
      const { type, mask, kernel } = operator;
      if (mask) data = masked(data, await this.load(mask), this.dataChannelAxis, NaN);
      else if (type === "fourier") data = masked(data, sampled(data, operator), this.dataChannelAxis, NaN);
      const level = kernel?.estimate?.saturation;
      if (level != null) data = masked(data, { ...data, real: data.real.map((value) => value < level) }, null, NaN);
      if (type !== "mask" && type !== "identity") break;
    }
    return data;
  }

  /** The data on the solution's grid, or null: k-space is zero-filled, and coarse pixels are repeated. */
  async backProjection() {
    const { shape } = this.outputs.solution;
    let picture = await this.observed();
    if (this.fourier) {
      const coils = picture.shape.length - shape.length;
      const known = (part) => part?.map((value) => value || 0);
      const filled = { shape: picture.shape, real: known(picture.real), imag: known(picture.imag) };
      const axes = spatialAxes(shape, this.channelAxis).map((axis) => axis + coils);
      const images = heights(await (this.fourier.centred ? centredDft : dft)(filled, axes, true));
      picture = zeros(picture.shape.slice(coils));
      const { real } = picture;
      images.forEach((value, at) => (real[at % real.length] = Math.hypot(real[at % real.length], value)));
    }
    if (sameShape(picture.shape, shape)) return picture;
    if (picture.shape.length !== shape.length) return null;
    const repeat = (size, axis) => indices(size, (at) => Math.floor((at * picture.shape[axis]) / size));
    return gather(picture, shape.map(repeat));
  }

  /** Why the residual cannot be had, if it cannot. */
  get obstacle() {
    const unknown = this.chain.find(({ type }) => !Object.hasOwn(OPERATORS, type));
    if (unknown) return `The console cannot apply the operator ${unknown.type}.`;
    const isLogarithmic = this.observation.fidelity?.type === "multiplicative";
    if (isLogarithmic && this.chain.some(({ type }) => type !== "identity")) return "The operator acts on a logarithm.";
    return null;
  }

  /** y − Ax, with NaN where nothing was observed. */
  async residual() {
    const hasMargins = this.chain.some(({ boundary }) => boundary === "unknown");
    let x = await this.load(hasMargins ? this.outputs.extended : this.outputs.solution);
    for (const operator of this.chain) x = await OPERATORS[operator.type](x, operator, this);
    const data = await this.observed();
    if (x.real.length !== data.real.length) throw new Error("The console cannot apply this chain of operators.");
    const made = zeros(data.shape, Boolean(data.imag || x.imag));
    for (let at = 0; at < made.real.length; at++) {
      made.real[at] = data.real[at] - x.real[at];
      if (made.imag) made.imag[at] = (data.imag?.[at] ?? 0) - (x.imag?.[at] ?? 0);
    }
    return made;
  }
}

/** Without a mask, k-space was sampled where any coil is nonzero. */
function sampled(data, { sensitivities }) {
  const mask = zeros(data.shape.slice(sensitivities ? 1 : 0));
  heights(data).forEach((value, at) => (mask.real[at % mask.real.length] ||= value));
  return mask;
}
