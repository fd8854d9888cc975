// The unitary discrete Fourier transform, for any size.

import { gather, indices, strides } from "./arrays.js";

/** In place, for a power of two. */
function radixTwo(size) {
  const cosines = new Float64Array(size >> 1).map((_, at) => Math.cos((2 * Math.PI * at) / size));
  const sines = new Float64Array(size >> 1).map((_, at) => -Math.sin((2 * Math.PI * at) / size));
  const reversed = new Uint32Array(size);
  for (let at = 1; at < size; at++) reversed[at] = (reversed[at >> 1] >> 1) | (at & 1 ? size >> 1 : 0);
  return (real, imag) => {
    for (let at = 0; at < size; at++) {
      const other = reversed[at];
      if (other <= at) continue;
      const re = real[at], im = imag[at];
      real[at] = real[other];
      imag[at] = imag[other];
      real[other] = re;
      imag[other] = im;
    }
    for (let half = 1, step = size >> 1; half < size; half *= 2, step >>= 1) {
      for (let start = 0; start < size; start += 2 * half) {
        for (let at = start, turn = 0; at < start + half; at++, turn += step) {
          const re = real[at + half] * cosines[turn] - imag[at + half] * sines[turn];
          const im = real[at + half] * sines[turn] + imag[at + half] * cosines[turn];
          real[at + half] = real[at] - re;
          imag[at + half] = imag[at] - im;
          real[at] += re;
          imag[at] += im;
        }
      }
    }
  };
}

/** Multiplies the first complex vector by the second, as far as the second goes. */
export function multiply(real, imag, byReal, byImag) {
  for (let at = 0; at < byReal.length; at++) {
    const re = byReal[at], im = byImag ? byImag[at] : 0;
    const product = real[at] * re - imag[at] * im;
    imag[at] = real[at] * im + imag[at] * re;
    real[at] = product;
  }
}

/** Bluestein's method: the transform as a convolution with a chirp, which can be padded. */
function anySize(size) {
  const padded = 2 ** Math.ceil(Math.log2(2 * size - 1));
  const transform = radixTwo(padded);
  const angles = new Float64Array(size).map((_, at) => (-Math.PI * ((at * at) % (2 * size))) / size);
  const chirp = [angles.map(Math.cos), angles.map(Math.sin)];
  const [re, im, ...filter] = indices(4, () => new Float64Array(padded));
  for (let at = 0; at < size; at++) {
    filter[0][at] = filter[0][(padded - at) % padded] = chirp[0][at] / padded;
    filter[1][at] = filter[1][(padded - at) % padded] = -chirp[1][at] / padded;
  }
  transform(...filter);
  return (real, imag) => {
    re.fill(0).set(real);
    im.fill(0).set(imag);
    multiply(re, im, ...chirp);
    transform(re, im);
    multiply(re, im, ...filter);
    transform(im, re);
    multiply(re, im, ...chirp);
    real.set(re.subarray(0, size));
    imag.set(im.subarray(0, size));
  };
}

const LONGEST_TURN_MILLISECONDS = 40;

/** Along `axes`. It gives the page a turn now and then. */
export async function dft(array, axes, isInverse = false) {
  const real = Float64Array.from(array.real);
  const imag = array.imag ? Float64Array.from(array.imag) : new Float64Array(real.length);
  let turnBegan = performance.now();
  for (const axis of axes) {
    const [size, stride] = [array.shape[axis], strides(array.shape)[axis]];
    const transform = size & (size - 1) ? anySize(size) : radixTwo(size);
    const [re, im, scale] = [new Float64Array(size), new Float64Array(size), size ** -0.5];
    for (let line = 0; line < real.length / size; line++) {
      const start = Math.floor(line / stride) * stride * size + (line % stride);
      for (let at = 0; at < size; at++) {
        re[at] = real[start + at * stride];
        im[at] = imag[start + at * stride];
      }
      // Swapping the parts inverts the transform.
      if (isInverse) transform(im, re);
      else transform(re, im);
      for (let at = 0; at < size; at++) {
        real[start + at * stride] = re[at] * scale;
        imag[start + at * stride] = im[at] * scale;
      }
      if (line % 64 === 0 && performance.now() - turnBegan > LONGEST_TURN_MILLISECONDS) {
        await new Promise((resolve) => setTimeout(resolve));
        turnBegan = performance.now();
      }
    }
  }
  return { shape: array.shape, real, imag };
}

/** With the origin in the middle on both sides: `fftshift(fftn(ifftshift(x)))`. */
export async function centredDft(array, axes, isInverse = false) {
  const roll = (rolled, round) => {
    const list = (size, axis) => indices(size, (at) => (at + (axes.includes(axis) ? round(size / 2) : 0)) % size);
    return gather(rolled, rolled.shape.map(list));
  };
  return roll(await dft(roll(array, Math.floor), axes, isInverse), Math.ceil);
}
