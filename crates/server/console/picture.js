// From an array to pixels: which plane is shown, and between which values.

import { heights, indices, strides } from "./arrays.js";

/** The last two spatial axes make the picture, or the only one a line. Three channels start as colour. */
export function defaultCut(shape, channelAxis) {
  const long = indices(shape.length).filter((axis) => shape[axis] > 1);
  const spatial = long.filter((axis) => axis !== channelAxis);
  const axes = spatial.length ? spatial.slice(-2) : [long[0] ?? 0];
  return {
    axes,
    spatial,
    index: shape.map((size, axis) => (axis === channelAxis ? 0 : size >> 1)),
    colourAxis: axes.length === 2 && shape[channelAxis] === 3 ? channelAxis : null,
  };
}

/** The values that a cut shows, as `{width, height, colours, values}`. A line has one row. */
export function plane(array, { axes, index, colourAxis }) {
  const steps = strides(array.shape);
  const along = (axis) => (axis == null ? [1, 0] : [array.shape[axis], steps[axis]]);
  const [[height, down], [width, across], [colours, deep]] = [axes.at(-2), axes.at(-1), colourAxis].map(along);
  const isFixed = (axis) => !axes.includes(axis) && axis !== colourAxis;
  const start = steps.reduce((sum, step, axis) => sum + (isFixed(axis) ? step * index[axis] : 0), 0);
  const cut = (part) => {
    const values = new Float64Array(height * width * colours);
    for (let row = 0, into = 0; row < height; row++) {
      for (let column = 0; column < width; column++) {
        const at = start + row * down + column * across;
        for (let colour = 0; colour < colours; colour++) values[into++] = part[at + colour * deep];
      }
    }
    return values;
  };
  return { width, height, colours, values: heights({ real: cut(array.real), imag: array.imag && cut(array.imag) }) };
}

const MOST_SAMPLED = 100_000;

/** The `full` range, and the `usual` one, which a few hot pixels do not stretch. */
export function ranges(array) {
  const values = heights(array);
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low, low + (Math.abs(low) || 1)] : [0, 1];
  // An odd step does not keep to the same columns of an image of even width.
  const step = Math.ceil(values.length / MOST_SAMPLED) | 1;
  const picked = Float64Array.from({ length: Math.ceil(values.length / step) }, (_, at) => values[at * step]);
  const sample = picked.filter(Number.isFinite).sort();
  const spared = Math.floor(sample.length / 1000);
  const usual = [sample[spared], sample.at(-1 - spared)];
  return { full: [low, high], usual: usual[1] > usual[0] ? usual : [low, high] };
}

function palette(...stops) {
  return indices(256, (level) => {
    const place = (level / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return stops[below].map((value, colour) => value + (stops[below + 1][colour] - value) * (place - below));
  });
}

export const PALETTES = {
  grey: palette([0, 0, 0], [255, 255, 255]),
  heat: palette([0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]),
  signed: palette([24, 79, 162], [120, 175, 215], [247, 247, 247], [235, 145, 110], [165, 20, 40]),
};

/** Missing values are left transparent. */
export function paint({ width, height, colours, values }, [low, high], shades = PALETTES.grey, canvas = null) {
  const image = new ImageData(width, height);
  const [pixels, scale] = [image.data, 255 / (high - low)];
  for (let at = 0; at < width * height; at++) {
    const first = values[at * colours];
    if (Number.isNaN(first)) continue;
    const shade = colours === 1 && shades[Math.max(0, Math.min(255, Math.round((first - low) * scale) || 0))];
    for (let colour = 0; colour < 3; colour++) {
      pixels[4 * at + colour] = shade ? shade[colour] : (values[3 * at + colour] - low) * scale;
    }
    pixels[4 * at + 3] = 255;
  }
  canvas = Object.assign(canvas ?? document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

const TRACE_SIDE = 128;

function trace(values, [low, high]) {
  const canvas = Object.assign(document.createElement("canvas"), { width: TRACE_SIDE, height: TRACE_SIDE });
  const context = Object.assign(canvas.getContext("2d"), { strokeStyle: "#6fd6dc", lineWidth: 2, lineJoin: "round" });
  const height = (value) => 0.85 - (0.7 * (value - low)) / (high - low);
  values.forEach((value, at) => context.lineTo((TRACE_SIDE * at) / values.length, TRACE_SIDE * height(value)));
  context.stroke();
  return canvas;
}

export function thumbnail(array, channelAxis) {
  const shown = plane(array, defaultCut(array.shape, channelAxis));
  const { full, usual } = ranges({ real: shown.values });
  const canvas = shown.height === 1 ? trace(shown.values, full) : paint(shown, usual);
  canvas.className = "thumbnail";
  return canvas;
}
