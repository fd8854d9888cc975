// The linear operators of a spec, as the job spec's documentation defines them.

import { broadcast, count, gather, generate, heights, indices, strides, zeros } from "./arrays.js";
import { dft, multiply } from "./fourier.js";

export const spatialAxes = (shape, channelAxis) => indices(shape.length).filter((axis) => axis !== channelAxis);

const modulo = (value, size) => ((value % size) + size) % size;

const BOUNDARIES = {
  periodic: modulo,
  reflect: (at, size) => Math.min(modulo(at, 2 * size), 2 * size - 1 - modulo(at, 2 * size)),
  zero: (at, size) => (at < size ? at : -1),
};

/** Under an unknown boundary, `x` already has its margins. */
export async function convolve(x, kernel, { boundary, centre, normalise }, channelAxis) {
  const axes = spatialAxes(x.shape, channelAxis);
  const taps = x.shape.map((_, axis) => kernel.shape[axes.indexOf(axis)] ?? 1);
  const extend = (size, axis) => {
    const middle = centre?.[axes.indexOf(axis)] ?? taps[axis] >> 1;
    return indices(size + taps[axis] - 1, (at) => BOUNDARIES[boundary](at - (taps[axis] - 1 - middle), size));
  };
  const extended = boundary === "unknown" ? x : gather(x, x.shape.map(extend));
  const pad = (size, axis) => indices(size, (at) => (axis === channelAxis ? 0 : at < taps[axis] ? at : -1));
  const transfer = await dft(gather({ ...kernel, shape: taps }, extended.shape.map(pad)), axes);
  const spectrum = await dft(extended, axes);
  multiply(spectrum.real, spectrum.imag, transfer.real, transfer.imag);
  const sum = (part) => part?.reduce((total, value) => total + value, 0) ?? 0;
  const [re, im] = normalise ? [sum(kernel.real), sum(kernel.imag)] : [1, 0];
  const scale = Math.sqrt(count(axes.map((axis) => extended.shape[axis]))) / (re * re + im * im);
  multiply(spectrum.real, spectrum.imag, transfer.real.fill(re * scale), transfer.imag.fill(-im * scale));
  const wrapped = await dft(spectrum, axes, true);
  if (!x.imag && !kernel.imag) delete wrapped.imag;
  const valid = (size, axis) => indices(size - taps[axis] + 1, (at) => at + taps[axis] - 1);
  return gather(wrapped, wrapped.shape.map(valid));
}

export function matrixProduct(x, matrix, axis) {
  const [rows, columns] = matrix.shape;
  const stride = strides(x.shape)[axis];
  const made = zeros(x.shape.with(axis, rows), Boolean(x.imag || matrix.imag));
  const add = (target, factors, source, sign) => {
    if (!factors || !source) return;
    for (let block = 0; block < source.length / (columns * stride); block++) {
      for (let row = 0; row < rows; row++) {
        for (let column = 0; column < columns; column++) {
          const factor = sign * factors[row * columns + column];
          const into = (block * rows + row) * stride, from = (block * columns + column) * stride;
          for (let at = 0; factor && at < stride; at++) target[into + at] += factor * source[from + at];
        }
      }
    }
  };
  add(made.real, matrix.real, x.real, 1);
  add(made.real, matrix.imag, x.imag, -1);
  add(made.imag, matrix.real, x.imag, 1);
  add(made.imag, matrix.imag, x.real, 1);
  return made;
}

export function masked(array, mask, channelAxis, filler) {
  const kept = heights(broadcast(mask, array.shape, channelAxis));
  const apply = (part) => part && Float64Array.from(part).map((value, at) => (kept[at] ? value : filler));
  return { shape: array.shape, real: apply(array.real), imag: apply(array.imag) };
}

/** For a real operator, which acts on the two parts of a complex array alike. */
export async function onEachPart({ shape, real, imag }, apply) {
  const made = await apply({ shape, real });
  return imag ? { ...made, imag: (await apply({ shape, real: imag })).real } : made;
}

/** Each ray sums bilinear samples of a real image, a pixel apart. Any leading axes are slices. */
export function radon({ shape, real }, degrees, detectors) {
  const size = shape.at(-1);
  const [centre, slices] = [size >> 1, real.length / size ** 2];
  const made = generate([slices, degrees.length, detectors], (slice, angle, detector) => {
    const pixel = (row, column) =>
      row >= 0 && row < size && column >= 0 && column < size ? real[(slice * size + row) * size + column] : 0;
    const [cos, sin] = [Math.cos, Math.sin].map((turn) => turn((degrees[angle] * Math.PI) / 180));
    const offset = detector - (detectors >> 1);
    let sum = 0;
    for (let step = -size; step <= size; step++) {
      const x = centre + cos * offset + sin * step;
      const y = centre - sin * offset + cos * step;
      if (x <= -1 || y <= -1 || x >= size || y >= size) continue;
      const left = Math.floor(x);
      const top = Math.floor(y);
      const upper = pixel(top, left) * (left + 1 - x) + pixel(top, left + 1) * (x - left);
      const lower = pixel(top + 1, left) * (left + 1 - x) + pixel(top + 1, left + 1) * (x - left);
      sum += upper + (y - top) * (lower - upper);
    }
    return sum;
  });
  return { ...made, shape: [...shape.slice(0, -2), degrees.length, detectors] };
}

function hadamard({ shape, real }) {
  const values = Float64Array.from(real, (value) => value / Math.sqrt(real.length));
  for (let half = 1; half < values.length; half *= 2) {
    for (let at = 0; at < values.length; at++) {
      if (at & half) continue;
      const other = values[at + half];
      values[at + half] = values[at] - other;
      values[at] += other;
    }
  }
  return { shape, real: values };
}

/** Type II, from the Fourier transform of the vector followed by its mirror image. */
async function dct(vector) {
  const [size] = vector.shape;
  const { real, imag } = await dft(gather(vector, [indices(2 * size, (at) => BOUNDARIES.reflect(at, size))]), [0]);
  return generate([size], (at) => {
    const angle = (Math.PI * at) / (2 * size);
    return (real[at] * Math.cos(angle) + imag[at] * Math.sin(angle)) * (at ? 1 : Math.SQRT1_2);
  });
}

/** Orthonormal, each of a vector. */
export const TRANSFORMS = {
  dft: (vector) => dft(vector, [0]),
  dct: (vector) => onEachPart(vector, dct),
  hadamard: (vector) => onEachPart(vector, hadamard),
};
