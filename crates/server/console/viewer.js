// Shows an array as a picture or a line, alone or against another, with the controls that its shape calls for.

import { button, field, fill, h, refill, select, slider } from "./dom.js";
import { number } from "./format.js";
import { PALETTES, defaultCut, paint, plane, ranges } from "./picture.js";
import { envelope, plot } from "./plot.js";
import { stage } from "./stage.js";

/** A slider with its value beside it. */
function dial(label, input, value) {
  const element = field(label, input);
  element.classList.add("dial");
  element.append(value);
  return element;
}

/** Choosers of the plane, and a slider for each axis that is not in it. They change `cut`. */
function cutControls(shape, channelAxis, cut, changed) {
  const element = h("div", { class: "controls" });
  const canBeColour = cut.colourAxis != null;
  const change = (fields) => {
    Object.assign(cut, fields);
    render();
    changed();
  };

  function position(size, axis) {
    if (size === 1 || cut.axes.includes(axis) || axis === cut.colourAxis) return null;
    const value = h("output", {}, `${cut.index[axis]} / ${size - 1}`);
    const move = (index) => {
      cut.index[axis] = index;
      value.value = `${index} / ${size - 1}`;
      changed();
    };
    const name = axis === channelAxis ? "Channel" : cut.spatial.length > 3 ? `Axis ${axis}` : "Slice";
    return dial(name, slider(0, size - 1, cut.index[axis], move), value);
  }

  function render() {
    const pairs = cut.spatial.flatMap((first, at) => cut.spatial.slice(at + 1).map((second) => `${first}, ${second}`));
    const choosePlane = (pair) => change({ axes: pair.split(", ").map(Number) });
    const planes = select(pairs.map((pair) => [pair, `axes ${pair}`]), cut.axes.join(", "), choosePlane, { "data-key": "plane" });
    const modes = [[channelAxis, "as colour"], [null, "one at a time"]];
    const mode = select(modes, cut.colourAxis, (colourAxis) => change({ colourAxis }), { "data-key": "colour" });
    refill(element, pairs.length > 1 && field("Plane", planes), canBeColour && field("Channels", mode), shape.map(position));
  }

  render();
  return element;
}

function lineView(main, others, cut) {
  const chart = plot(340);
  const length = main.array.shape[cut.axes[0]];
  let [zoom, middle] = [1, 0.5];
  const [factor, span] = [h("output"), h("output")];
  const position = slider(0, 1, middle, (share) => draw((middle = share)), { step: 0.002 });
  const zoomer = slider(0, Math.max(0, Math.log2(length / 4)), 0, (power) => draw((zoom = 2 ** power)), { step: 0.25 });

  function draw() {
    const shown = Math.round(length / zoom);
    const start = Math.round(middle * (length - shown));
    [position.disabled, factor.value, span.value] = [zoom === 1, `${number(zoom, 2)}×`, `${start}–${start + shown - 1}`];
    const series = [main, ...others].map(({ name, array }, at) => ({
      name: array.imag ? `${name} (modulus)` : name,
      style: at === 0 ? "first" : name === "Reference" ? "second" : "faint",
      points: envelope(plane(array, cut).values, start, start + shown),
    }));
    chart.show({ label: `${main.name} as a line`, x: { name: "index", isWhole: true }, y: {}, series });
  }

  const controls = h("div", { class: "controls" }, dial("Zoom", zoomer, factor), dial("Position", position, span));
  return { draw, above: chart.element, below: controls };
}

function pictureView(main, others, cut, isSigned) {
  let { full, usual } = ranges(main.array);
  if (isSigned) [full, usual] = [full, usual].map(([low, high]) => [-Math.max(-low, high), Math.max(-low, high)]);
  let [other, shades, levels, planes] = [others[0], isSigned ? "signed" : "grey", [...usual], []];
  const canvases = [h("canvas"), h("canvas")];
  const readout = h("p", { class: "readout" });
  const surface = stage((row, column) => {
    const valueOf = ({ name, shown: { width, colours, values } }) => {
      const at = (row * width + column) * colours;
      return `${name} ${Array.from(values.subarray(at, at + colours), (value) => number(value)).join(", ")}`;
    };
    fill(readout, row == null ? null : [`[${row}, ${column}]`, ...planes.map(valueOf)].join("  ·  "));
  });

  const bounds = ["Low", "High"].map((name, end) => {
    const move = (share) => {
      levels[end] = full[0] + share * (full[1] - full[0]);
      // The ends may meet but not cross.
      levels[1 - end] = (end ? Math.min : Math.max)(...levels);
      repaint();
    };
    const [input, value] = [slider(0, 1, 0, move, { step: 0.005 }), h("output")];
    return { input, value, element: dial(name, input, value) };
  });
  const palettes = Object.keys(PALETTES).map((name) => [name, name]);
  const paletteField = field("Palette", select(palettes, shades, (name) => repaint((shades = name))));

  function repaint() {
    bounds.forEach(({ input, value }, end) => {
      input.value = (levels[end] - full[0]) / (full[1] - full[0]);
      value.value = number(levels[end], 3);
      input.setAttribute("aria-valuetext", value.value);
    });
    surface.show(...planes.map(({ name, shown }, at) => ({ name, canvas: paint(shown, levels, PALETTES[shades], canvases[at]) })));
  }

  function draw() {
    const cutOf = ({ name, array }) => ({ name: array.imag ? `${name} (modulus)` : name, shown: plane(array, cut) });
    planes = (other ? [main, other] : [main]).map(cutOf);
    paletteField.hidden = cut.colourAxis != null;
    repaint();
  }

  const rivals = [...others.map((rival) => [rival, rival.name.toLowerCase()]), [null, "nothing"]];
  const below = [
    h(
      "div",
      { class: "controls" },
      bounds.map(({ element }) => element),
      button("Auto contrast", () => repaint((levels = [...usual]))),
    ),
    h(
      "div",
      { class: "controls" },
      surface.controls,
      others.length > 0 && field("Compare with", select(rivals, other, (rival) => draw((other = rival)))),
      paletteField,
    ),
  ];
  return { draw, above: h("div", { class: "framed" }, surface.element, readout), below };
}

/** `main` and each of `others` is `{name, array}`, all of one shape. `isSigned` centres the palette on 0. */
export function viewer(main, { others = [], channelAxis = null, isSigned = false } = {}) {
  const { shape } = main.array;
  const cut = defaultCut(shape, channelAxis);
  const view = (cut.axes.length === 1 ? lineView : pictureView)(main, others, cut, isSigned && !main.array.imag);
  view.draw();
  return h("div", { class: "viewer" }, view.above, cutControls(shape, channelAxis, cut, view.draw), view.below);
}

/** Shows the `preview` of progress events. */
export function previewer() {
  const [canvas, chart] = [h("canvas", { role: "img", "aria-label": "Preview of the estimate" }), plot(340)];
  const tag = h("span", { class: "tag right" });
  const picture = h("div", { class: "stage preview" }, canvas, tag);
  const element = h("div", { class: "viewer" });
  return {
    element,
    show({ iteration, preview: { shape, low, high, base64 } }) {
      const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
      const name = `Preview at iteration ${iteration}`;
      const shown = shape.length === 1 ? chart.element : picture;
      if (element.firstChild !== shown) fill(element, shown);
      if (shape.length === 1) {
        const points = Array.from(bytes, (byte, at) => [(100 * at) / bytes.length, low + (byte / 255) * (high - low)]);
        const series = [{ name, style: "first", points }];
        return chart.show({ label: "Preview of the estimate", x: { name: "% of the length" }, y: {}, series });
      }
      paint({ height: shape[0], width: shape[1], colours: shape[2] ?? 1, values: bytes }, [0, 255], PALETTES.grey, canvas);
      picture.style.aspectRatio = Math.max(0.8, Math.min(2.5, shape[1] / shape[0]));
      tag.textContent = name;
    },
  };
}
