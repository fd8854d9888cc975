// Line plots, in SVG so that they follow the theme.

import { fill, h, onResize, svg } from "./dom.js";
import { number } from "./format.js";

const MARGIN = { left: 54, right: 14, top: 10, bottom: 38 };

/** Maps values to the span from `start` to `end`, and has about `wanted` round ticks. */
function scale(values, { isLog, isWhole, isTight }, start, end, wanted) {
  const warp = isLog ? Math.log10 : (value) => value;
  let low = warp(values.reduce((least, value) => Math.min(least, value), Infinity));
  let high = warp(values.reduce((most, value) => Math.max(most, value), -Infinity));
  const isFlat = high - low <= (isWhole ? 0 : 1e-5 * (isLog ? 1 : Math.abs(high)));
  const room = isLog || isWhole ? 1 : Math.abs(high) / 10 || 1;
  if (isFlat) [low, high] = [low - room, high + room];
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  let step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  // Whole decades read best, but would flatten a curve that spans less than one.
  const hasDecades = isLog && high - low >= 1;
  if (isWhole || hasDecades) step = Math.max(step, 1);
  if (!isTight) [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const ticks = [];
  for (let at = Math.ceil(low / step - 1e-9); at <= high / step + 1e-9; at++) ticks.push(isLog ? 10 ** (at * step) : at * step);
  const digits = isLog ? Math.max(2, 1 - Math.floor(Math.log10(step))) : 7;
  return {
    ticks,
    place: (value) => start + ((warp(value) - low) / (high - low)) * (end - start),
    text: (tick) => (hasDecades ? `1e${Math.round(Math.log10(tick))}`.replace(/^1e0$/, "1") : number(tick, digits)),
  };
}

function drawing({ label, x, y, series, level }, width, height) {
  const points = series.flatMap((line) => line.points);
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const across = scale(points.map(([at]) => at), { ...x, isTight: true }, left, right, Math.max(3, width / 90));
  const up = scale([...points.map(([, value]) => value), ...(level ? [level.value] : [])], y, bottom, top, height / 42);
  const rule = (value, kind) => svg("path", { class: kind, d: `M${left} ${up.place(value)}H${right}` });
  const text = (x, y, anchor, content) => svg("text", { x, y, "text-anchor": anchor }, content);
  const curve = ({ points, style, hasDots }) => {
    const places = points.map(([at, value]) => [across.place(at).toFixed(1), up.place(value).toFixed(1)]);
    const dots = hasDots || places.length === 1 ? places : [];
    return svg(
      "g",
      { class: `series ${style}` },
      svg("polyline", { points: places.join(" ") }),
      dots.map(([cx, cy]) => svg("circle", { cx, cy, r: 3 })),
    );
  };
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, height, role: "img", "aria-label": label },
    up.ticks.map((tick) => [rule(tick, "grid"), text(left - 7, up.place(tick) + 4, "end", up.text(tick))]),
    across.ticks.map((tick) => text(across.place(tick), bottom + 16, "middle", across.text(tick))),
    text((left + right) / 2, height - 4, "middle", x.name),
    level && [rule(level.value, "level"), text(left + 4, up.place(level.value) - 4, "start", level.name)],
    series.toReversed().map(curve),
  );
}

/**
 * `show({label, x, y, series, level, empty})` draws. An axis is `{name, isLog, isWhole}`, a series
 * `{name, style, points, hasDots}`, and `level` a dashed `{name, value}`. The first series is on top.
 */
export function plot(height) {
  const element = h("div", { class: "plot" });
  let [content, isPending] = [null, false];

  function draw() {
    isPending = false;
    if (!content || !element.clientWidth) return;
    const fits = (value, axis) => Number.isFinite(value) && (!axis.isLog || value > 0);
    const isShown = ([at, value]) => fits(at, content.x) && fits(value, content.y);
    const series = content.series
      .map((line) => ({ ...line, points: line.points.filter(isShown) }))
      .filter((line) => line.points.length);
    if (!series.length) return fill(element, h("p", { class: "empty" }, content.empty ?? "Nothing to plot."));
    const legend = h("ul", { class: "legend" }, series.map(({ name, style }) => h("li", { class: style }, name)));
    fill(element, drawing({ ...content, series }, element.clientWidth, height), legend);
  }

  onResize(element, draw);
  return {
    element,
    show(given) {
      content = given;
      // A replayed history brings thousands of events at once.
      if (!isPending) requestAnimationFrame(draw);
      isPending = true;
    },
  };
}

const MOST_POINTS = 2000;

/** The samples from `start` to `end` as points. A long run keeps each bin's extremes, so that spikes survive. */
export function envelope(values, start = 0, end = values.length) {
  const [points, bin] = [[], Math.ceil((end - start) / MOST_POINTS)];
  for (let first = start; first < end; first += bin) {
    let [least, most] = [first, first];
    for (let at = first; at < Math.min(end, first + bin); at++) {
      if (values[at] < values[least] || Number.isNaN(values[least])) least = at;
      if (values[at] > values[most] || Number.isNaN(values[most])) most = at;
    }
    for (const at of new Set([Math.min(least, most), Math.max(least, most)])) points.push([at, values[at]]);
  }
  return points;
}
