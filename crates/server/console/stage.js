// The surface on which pictures are zoomed, moved, and wiped against each other.

import { button, h, onResize } from "./dom.js";

const ZOOM_STEP = 1.5;
const LARGEST_PIXEL = 128;
const KEY_STEP = 40;

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** `point(row, column)` hears of the pixel under the pointer, and `point()` that there is none. */
export function stage(point) {
  const canvas = h("canvas", { tabindex: 0, role: "img", "aria-keyshortcuts": "+ - 0", onkeydown });
  const [leftTag, rightTag] = [h("span", { class: "tag left" }), h("span", { class: "tag right" })];
  const handle = h("div", {
    class: "wipe", role: "slider", tabindex: 0, "aria-label": "Before and after", onkeydown: onHandleKey,
  });
  const element = h("div", { class: "stage" }, canvas, leftTag, rightTag, handle);
  const factor = h("output", { "aria-label": "Zoom" });
  const controls = h(
    "div",
    { class: "row zoom" },
    button("−", () => zoomBy(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
    factor,
    button("+", () => zoomBy(ZOOM_STEP), { "aria-label": "Zoom in" }),
    button("Fit", () => zoomBy(0)),
  );
  // The centre is in shares of the picture, so it carries over to a plane of another size.
  let [after, before, zoom, centre, wipe] = [null, null, 1, [0.5, 0.5], 0.5];

  /** The stage's size, and the picture's size and corner on it. */
  function layout() {
    const room = [element.clientWidth, element.clientHeight];
    const scale = zoom * Math.min(room[0] / after.width, room[1] / after.height);
    const size = [after.width * scale, after.height * scale];
    const reach = size.map((length, axis) => Math.min(0.5, room[axis] / length / 2));
    centre = centre.map((share, axis) => clamp(share, reach[axis], 1 - reach[axis]));
    return { room, scale, size, corner: size.map((length, axis) => room[axis] / 2 - centre[axis] * length) };
  }

  function draw() {
    if (!after || !element.clientWidth) return;
    const { room, scale, size, corner } = layout();
    [canvas.width, canvas.height] = room.map((length) => Math.round(length * devicePixelRatio));
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    // Enlarged pixels stay square: smoothing would pass for blur.
    context.imageSmoothingEnabled = scale * devicePixelRatio < 1;
    context.imageSmoothingQuality = "high";
    context.drawImage(after, ...corner, ...size);
    if (before) {
      context.rect(0, 0, wipe * room[0], room[1]);
      context.clip();
      context.clearRect(0, 0, ...room);
      context.drawImage(before, ...corner, ...size);
    }
    handle.style.left = `${100 * wipe}%`;
    handle.setAttribute("aria-valuenow", Math.round(100 * wipe));
    element.classList.toggle("zoomed", zoom > 1);
    factor.value = `${Math.round(100 * scale)}%`;
  }

  /** The point `fixed` of the stage stays where it is. */
  function zoomBy(ratio, fixed) {
    const { room, scale, size } = layout();
    const next = clamp(zoom * ratio, 1, Math.max(1, (zoom * LARGEST_PIXEL) / scale));
    if (fixed) centre = centre.map((share, axis) => share + ((fixed[axis] - room[axis] / 2) / size[axis]) * (1 - zoom / next));
    zoom = next;
    draw();
  }

  function moveBy(...shift) {
    const { size } = layout();
    centre = centre.map((share, axis) => share + shift[axis] / size[axis]);
    draw();
  }

  function wipeTo(share) {
    wipe = clamp(share, 0, 1);
    draw();
  }

  function onkeydown(event) {
    const shift = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const ratio = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (shift && zoom > 1) moveBy(...shift.map((sign) => sign * KEY_STEP));
    else if (ratio !== undefined) zoomBy(ratio);
    else return;
    event.preventDefault();
  }

  function onHandleKey(event) {
    const [less, more] = [wipe - 0.05, wipe + 0.05];
    const share = { ArrowLeft: less, ArrowDown: less, ArrowRight: more, ArrowUp: more, Home: 0, End: 1 }[event.key];
    if (share === undefined) return;
    event.preventDefault();
    wipeTo(share);
  }

  function place(event) {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  let last = null;
  for (const target of [canvas, handle]) {
    target.addEventListener("pointerdown", (event) => {
      target.setPointerCapture(event.pointerId);
      last = place(event);
    });
  }
  handle.addEventListener("pointermove", (event) => {
    if (handle.hasPointerCapture(event.pointerId)) wipeTo(place(event)[0] / element.clientWidth);
  });
  canvas.addEventListener("pointermove", (event) => {
    const here = place(event);
    if (canvas.hasPointerCapture(event.pointerId)) moveBy(last[0] - here[0], last[1] - here[1]);
    last = here;
    const { scale, corner } = layout();
    const [column, row] = here.map((at, axis) => Math.floor((at - corner[axis]) / scale));
    if (column >= 0 && column < after.width && row >= 0 && row < after.height) point(row, column);
    else point();
  });
  canvas.addEventListener("pointerleave", () => point());
  canvas.addEventListener("dblclick", (event) => zoomBy(2, place(event)));
  // A bare wheel still scrolls the page. A touchpad's pinch comes with Ctrl.
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 100), place(event));
  };
  element.addEventListener("wheel", onWheel, { passive: false });
  onResize(element, draw);

  return {
    element,
    controls,
    /** Each is `{name, canvas}`; `left` may be missing. */
    show(right, left) {
      [after, before] = [right.canvas, left?.canvas];
      [rightTag.textContent, leftTag.textContent] = [right.name, left?.name ?? ""];
      handle.hidden = leftTag.hidden = !left;
      element.style.aspectRatio = clamp(after.width / after.height, 0.8, 2.5);
      canvas.setAttribute("aria-label", left ? `${left.name} beside ${right.name}` : right.name);
      draw();
    },
  };
}
