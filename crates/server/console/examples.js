// Examples that run in one click. Their data is simulated here from a seed, so none is bundled.

import * as api from "./api.js";
import { generate, indices, writeNpy } from "./arrays.js";
import { button, failure, fill, h } from "./dom.js";
import { centredDft } from "./fourier.js";
import { convolve, matrixProduct } from "./operators.js";
import { thumbnail } from "./picture.js";

/** Park and Miller's generator. */
function chance(seed) {
  let state = seed * 1_234_567;
  const uniform = (low = 0, high = 1) => low + ((high - low) * (state = (state * 48_271) % 2_147_483_647)) / 2_147_483_647;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(uniform(0, 2 * Math.PI));
  const poisson = (mean) => {
    let counted = 0;
    for (let waited = -Math.log(uniform()); waited < mean; waited -= Math.log(uniform())) counted++;
    return counted;
  };
  return { uniform, normal, poisson };
}

const mapped = ({ shape, real, imag }, change) => ({ shape, real: real.map(change), imag: imag?.map(change) });

const noisy = (array, sigma, { normal }) => mapped(array, (value) => value + sigma * normal());

function gaussian(...sigmas) {
  const reach = sigmas.map((sigma) => Math.ceil(3 * sigma));
  const bell = (...index) => Math.exp(-(Math.hypot(...index.map((at, axis) => (at - reach[axis]) / sigmas[axis])) ** 2) / 2);
  const kernel = generate(reach.map((half) => 2 * half + 1), bell);
  const sum = kernel.real.reduce((total, value) => total + value);
  return mapped(kernel, (value) => value / sum);
}

/** Below 1 inside an ellipse. */
function ellipse(x, y, [centreX, centreY, width, height, degrees]) {
  const [cos, sin] = [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180)];
  const [across, up] = [x - centreX, y - centreY];
  return ((across * cos + up * sin) / width) ** 2 + ((up * cos - across * sin) / height) ** 2;
}

/** A picture of `value(x, y, channel)`, with x and y from -1 to 1. */
const scene = (side, value, ...channels) =>
  generate([side, side, ...channels], (row, column, channel) => value((2 * column + 1) / side - 1, 1 - (2 * row + 1) / side, channel));

function cells(side) {
  const { uniform } = chance(3);
  const bodies = [];
  for (let tries = 0; tries < 400; tries++) {
    const body = [uniform(-1, 1), uniform(-1, 1), uniform(0.2, 0.3), uniform(0.14, 0.2), uniform(0, 180)];
    if (bodies.every(([x, y, width]) => Math.hypot(x - body[0], y - body[1]) > 0.92 * (width + body[2]))) bodies.push(body);
  }
  return scene(side, (x, y) => {
    const at = bodies.findIndex((body) => ellipse(x, y, body) < 1);
    if (at < 0) return 12;
    const [centreX, centreY, , , degrees] = bodies[at];
    if (ellipse(x, y, [centreX + 0.02, centreY, 0.025, 0.025, 0]) < 1) return 240;
    if (ellipse(x, y, [centreX, centreY, 0.1, 0.07, degrees + 30]) < 1) return 150;
    return ellipse(x, y, bodies[at]) > 0.76 ? 190 : 55 + 10 * (at % 4);
  });
}

const landscape = (side) =>
  scene(side, (x, y, colour) => {
    const hills = [[24, 66, 60], [38, 104, 98], [92, 130, 160]];
    const hill = hills.find((_, at) => y < -0.6 + 0.3 * at + 0.13 * Math.sin((2.5 + at) * x + 2 * at));
    const sky = [250 - 110 * y, 170 - 60 * y, 120 + 80 * y];
    return Math.min(255, (hill ?? (Math.hypot(x - 0.35, y - 0.4) < 0.24 ? [255, 236, 170] : sky))[colour]);
  }, 3);

/** Shepp and Logan's head, with Toft's contrasts: each row is a level and an ellipse. */
const HEAD = [
  [1, 0, 0, 0.69, 0.92, 0], [-0.8, 0, -0.0184, 0.6624, 0.874, 0], [-0.2, 0.22, 0, 0.11, 0.31, -18],
  [-0.2, -0.22, 0, 0.16, 0.41, 18], [0.1, 0, 0.35, 0.21, 0.25, 0], [0.1, 0, 0.1, 0.046, 0.046, 0],
  [0.1, 0, -0.1, 0.046, 0.046, 0], [0.1, -0.08, -0.605, 0.046, 0.023, 0], [0.1, 0, -0.606, 0.023, 0.023, 0],
  [0.1, 0.06, -0.605, 0.023, 0.046, 0],
].map(([level, ...outline]) => ({ level, outline }));

const head = (side) => scene(side, (x, y) => HEAD.reduce((sum, { level, outline }) => sum + (ellipse(x, y, outline) < 1 ? level : 0), 0));

function shells(side, depth = 16) {
  const spheres = [[0.3, 0.32, 0.2, 0], [0.72, 0.4, 0.15, 0.05], [0.48, 0.75, 0.17, -0.04]];
  return generate([depth, side, side], (slice, row, column) => {
    const distance = ([x, y, radius, z]) => Math.hypot(column / side - x, row / side - y, (slice - depth / 2) / 32 - z) / radius;
    const nearest = Math.min(...spheres.map(distance));
    return nearest > 1 ? 2 : nearest > 0.72 ? 120 : 20;
  });
}

function spikes() {
  const { uniform } = chance(5);
  const heights = new Map(indices(11, (at) => [Math.round(25 + 35 * at + uniform(-11, 11)), uniform(2, 10)]));
  return generate([400], (at) => heights.get(at) ?? 0);
}

const abundances = (side) =>
  scene(side, (x, y, material) => {
    const share = (at) => Math.exp(2.2 * Math.sin(3 * x * Math.cos(2 * at) + 4 * y * Math.sin(2 * at + 1) + 2 * Math.sin(3 * x * y + at)));
    return share(material) / (share(0) + share(1) + share(2));
  }, 3);

const blurred = (truth, kernel) => convolve(truth, kernel, { boundary: "reflect" }, null);

/** `truth(side)` draws the scene. `spec` gets it, a source of chance, and `put`, which uploads an array. */
const EXAMPLES = [
  {
    name: "Blurred cells", about: "Deblur an image", truth: cells, side: 192,
    async spec(truth, random, put) {
      const kernel = gaussian(2.2, 2.2);
      const data = await put(noisy(await blurred(truth, kernel), 2, random));
      return { data, operator: { type: "convolution", kernel: await put(kernel) }, regulariser: "tv" };
    },
  },
  {
    name: "Missing pixels", about: "Inpaint 70% in colour", truth: landscape, side: 128, channelAxis: 2,
    async spec(truth, random, put) {
      const mask = generate(truth.shape.slice(0, 2), () => random.uniform() < 0.3);
      const data = mapped(noisy(truth, 2, random), (value, at) => value * mask.real[Math.floor(at / 3)]);
      return { data: await put(data), operator: { type: "mask", mask: await put(mask) }, regulariser: { type: "tv", weight: 2 } };
    },
  },
  {
    name: "Fast MRI", about: "A quarter of k-space", truth: head, side: 128,
    async spec(truth, random, put) {
      const mask = scene(truth.shape[0], (x, y) => random.uniform() < 0.13 + 1.3 * Math.exp(-4 * Math.hypot(x, y)));
      const data = mapped(noisy(await centredDft(truth, [0, 1]), 0.01, random), (value, at) => value * mask.real[at]);
      return { data: await put(data), operator: { type: "fourier", mask: await put(mask) }, regulariser: { type: "tv", weight: 0.004 } };
    },
  },
  {
    name: "Confocal stack", about: "3-D photon counts", truth: shells, side: 64,
    async spec(truth, random, put) {
      const kernel = gaussian(1, 1.3, 1.3);
      const data = await put(mapped(await blurred(truth, kernel), random.poisson));
      const operator = { type: "convolution", kernel: await put(kernel), boundary: "periodic" };
      return { data, operator, fidelity: "poisson", regulariser: { type: "tv", weight: 0.01 } };
    },
  },
  {
    name: "Spectral lines", about: "Sparse peaks in 1-D", truth: spikes,
    async spec(truth, random, put) {
      const kernel = gaussian(3);
      const data = await put(noisy(await blurred(truth, kernel), 0.01, random));
      const operator = { type: "convolution", kernel: await put(kernel), boundary: "zero" };
      return { data, operator, regulariser: { type: "l1", weight: 0.002 }, constraints: "nonnegative" };
    },
  },
  {
    name: "Mixed materials", about: "Unmix 30 bands", truth: abundances, side: 96, channelAxis: 2,
    async spec(truth, random, put) {
      const library = generate([30, 3], (band, material) => 0.15 + 0.7 * Math.exp(-(((band - 6 - 9 * material) / 6) ** 2)));
      const data = await put(noisy(matrixProduct(truth, library, 2), 0.02, random));
      return { data, operator: { type: "matrix", matrix: await put(library) }, constraints: "simplex" };
    },
  },
];

const put = async (array) => ({ id: (await api.upload(writeNpy(array))).id });

async function specOf({ name, truth: draw, side, channelAxis, spec }) {
  const truth = draw(side);
  const stated = await spec(truth, chance(1), put);
  return { ...stated, channel_axis: channelAxis, reference: await put(truth), labels: { name }, solver: { preview: true } };
}

/** `run` gets the spec of the example that is clicked. */
export function gallery(run) {
  const trouble = h("div");
  let isBusy = false;

  async function start(example, card) {
    if (isBusy) return;
    card.ariaBusy = isBusy = true;
    await specOf(example).then(run).catch((error) => fill(trouble, failure(error)));
    card.ariaBusy = isBusy = false;
  }

  const card = (example) => {
    example.picture ??= thumbnail(example.truth(example.side), example.channelAxis);
    const text = h("span", {}, h("strong", {}, example.name), h("small", {}, example.about));
    return button([h("span", { class: "frame" }, example.picture), text], ({ currentTarget }) => start(example, currentTarget), { class: "example" });
  };
  return h("section", { class: "stack" }, h("h2", {}, "Try an example"), h("div", { class: "examples" }, EXAMPLES.map(card)), trouble);
}
