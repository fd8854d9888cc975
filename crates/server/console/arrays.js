// Arrays in C order, as `{shape, real, imag}` with `imag` only if complex, and their npy files.

export const count = (shape) => shape.reduce((product, size) => product * size, 1);

export const strides = (shape) => shape.map((_, axis) => count(shape.slice(axis + 1)));

export const sameShape = (one, other) => one.length === other.length && one.every((size, axis) => size === other[axis]);

export function zeros(shape, isComplex = false) {
  return { shape, real: new Float64Array(count(shape)), imag: isComplex ? new Float64Array(count(shape)) : undefined };
}

/** A real array of `value(...indices)`. */
export function generate(shape, value) {
  const [made, index] = [zeros(shape), shape.map(() => 0)];
  for (let at = 0; at < made.real.length; at++) {
    made.real[at] = value(...index);
    for (let axis = shape.length - 1; axis >= 0 && ++index[axis] === shape[axis]; axis--) index[axis] = 0;
  }
  return made;
}

/** Picks along every axis: `lists[axis][i]` is the source's index for the result's index i, or -1 for a zero. */
export function gather(array, lists) {
  const made = zeros(lists.map((list) => list.length), Boolean(array.imag));
  const [from, to] = [strides(array.shape), strides(made.shape)];
  const copy = (axis, source, target) => {
    lists[axis].forEach((index, place) => {
      if (index < 0) return;
      const [at, into] = [source + index * from[axis], target + place * to[axis]];
      if (axis + 1 < lists.length) return copy(axis + 1, at, into);
      made.real[into] = array.real[at];
      if (array.imag) made.imag[into] = array.imag[at];
    });
  };
  copy(0, 0, 0);
  return made;
}

export const indices = (length, index = (at) => at) => Array.from({ length }, (_, at) => index(at));

/** Repeats an array to fill `shape`. It has the spatial shape, or one that NumPy would broadcast. */
export function broadcast(array, shape, channelAxis) {
  const isSpatial = channelAxis != null && sameShape(array.shape, shape.toSpliced(channelAxis, 1));
  const own = isSpatial
    ? array.shape.toSpliced(channelAxis, 0, 1)
    : [...Array(shape.length - array.shape.length).fill(1), ...array.shape];
  return gather({ ...array, shape: own }, shape.map((size, axis) => indices(size, (at) => at % own[axis])));
}

/** Real values as they are, and the modulus of complex ones. */
export const heights = ({ real, imag }) => (imag ? real.map((value, at) => Math.hypot(value, imag[at])) : real);

const TYPES = {
  b1: Uint8Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, u8: BigUint64Array,
  i1: Int8Array, i2: Int16Array, i4: Int32Array, i8: BigInt64Array,
  f2: Uint16Array, f4: Float32Array, f8: Float64Array, c8: Float32Array, c16: Float64Array,
};

function fromHalf(bits) {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? 2 ** (exponent - 15) * (1 + fraction) : 2 ** -14 * fraction);
}

/** Reads what the server writes: little-endian, in C order. */
export function readNpy(buffer) {
  const view = new DataView(buffer);
  const [start, length] = view.getUint8(6) === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const header = new TextDecoder().decode(new Uint8Array(buffer, start, length));
  const type = /'descr': *'[<|](\w+)'/.exec(header)[1];
  const shape = (/'shape': *\(([^)]*)\)/.exec(header)[1].match(/\d+/g) ?? [1]).map(Number);
  const values = new TYPES[type](buffer, start + length);
  if (type[0] === "c") {
    const part = (offset) => new TYPES[type](values.length / 2).map((_, at) => values[2 * at + offset]);
    return { shape, real: part(0), imag: part(1) };
  }
  if (type === "f2") return { shape, real: Float32Array.from(values, fromHalf) };
  return { shape, real: type === "i8" || type === "u8" ? Float64Array.from(values, Number) : values };
}

/** As float32 or complex64. */
export function writeNpy({ shape, real, imag }) {
  const fields = `{'descr': '<${imag ? "c8" : "f4"}', 'fortran_order': False, 'shape': (${shape.join(", ")},)}`;
  const header = `${fields.padEnd(117)}\n`;
  const interleaved = () => new Float32Array(2 * real.length).map((_, at) => (at % 2 ? imag : real)[at >> 1]);
  const values = imag ? interleaved() : Float32Array.from(real);
  return new Blob([Uint8Array.of(0x93), "NUMPY", Uint8Array.of(1, 0, header.length, 0), header, values]);
}
