// Builds elements. Strings only ever become text nodes, so nothing that a user wrote can become markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export const h = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces the children. Lists are flattened, and null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Like `fill`, but the focus moves to the new element with the same `data-key`. */
export function refill(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(element, children);
  if (key) [...element.querySelectorAll("[data-key]")].find((found) => found.dataset.key === key)?.focus();
}

export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);

let lastId = 0;
export const newId = () => `id-${++lastId}`;

export function field(label, control) {
  control.id ||= newId();
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control);
}

/** `options` are pairs of a value and its text. */
export function select(options, chosen, choose, attributes = {}) {
  const option = ([value, text]) => h("option", { value: String(value), selected: value === chosen }, text);
  const onchange = ({ target }) => choose(options[target.selectedIndex][0]);
  return h("select", { onchange, ...attributes }, options.map(option));
}

export const slider = (min, max, value, move, attributes = {}) =>
  h("input", { type: "range", min, max, ...attributes, value, oninput: ({ target }) => move(target.valueAsNumber) });

/** A row of tabs for `panel`, with the arrow keys that ARIA asks for. It starts with none chosen. */
export function tabs(label, panel, show) {
  const element = h("div", { class: "tabs", role: "tablist", "aria-label": label, onkeydown });
  panel.id ||= newId();
  panel.setAttribute("role", "tabpanel");
  const row = { element, chosen: null, add, choose };

  function add(name) {
    if ([...element.children].some((tab) => tab.textContent === name)) return;
    const attributes = { role: "tab", tabindex: -1, "aria-selected": "false", "aria-controls": panel.id };
    element.append(button(name, () => choose(name), attributes));
  }

  function choose(name) {
    row.chosen = name;
    for (const tab of element.children) {
      tab.setAttribute("aria-selected", tab.textContent === name);
      tab.tabIndex = tab.textContent === name ? 0 : -1;
    }
    panel.setAttribute("aria-label", name);
    show(name);
  }

  function onkeydown(event) {
    const all = [...element.children];
    const at = all.indexOf(event.target);
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    const tab = all.at(next % all.length);
    tab.focus();
    tab.click();
  }

  return row;
}

/** For an error of the API, or one of the browser's. */
export const failure = (error) =>
  h(
    "div",
    { class: "notice error", role: "alert" },
    h("strong", {}, error.title ?? "Error"),
    h("span", {}, prose(error.detail ?? error.message)),
    error.pointer ? h("code", {}, error.pointer) : null,
  );

export const warning = ({ code, message }) =>
  h("div", { class: "notice warning" }, h("strong", {}, code.replaceAll("_", " ")), h("span", {}, prose(message)));

/** The server's messages mark names with backticks. */
const prose = (text) =>
  String(text)
    .split("`")
    .map((part, index) => (index % 2 ? h("code", {}, part) : part));

export const badge = (state) => h("span", { class: `badge ${state}` }, state);

export function heading(text) {
  document.title = `${text} · Resolvent`;
  return h("h1", { tabindex: -1 }, text);
}

/** Calls `draw` whenever the element's width changes. */
export function onResize(element, draw) {
  let width = 0;
  new ResizeObserver(() => {
    if (!element.clientWidth || element.clientWidth === width) return;
    width = element.clientWidth;
    // Drawing can change the height, which an observer may not do.
    requestAnimationFrame(draw);
  }).observe(element);
}
