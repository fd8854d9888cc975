// Picks the page from the address's fragment, so the server needs no routes for it.

import { composePage, rerunPage } from "./compose.js";
import { button, failure, fill, h, heading } from "./dom.js";
import { jobPage } from "./job.js";
import { listPage } from "./list.js";

const PAGES = [
  [/^#\/jobs\/([\w-]+)\/rerun$/, rerunPage, "to-new"],
  [/^#\/jobs\/([\w-]+)$/, jobPage, "to-jobs"],
  [/^#\/jobs\/?$/, listPage, "to-jobs"],
  [/^/, composePage, "to-new"],
];

let leaving = null;

async function route(event) {
  leaving?.abort();
  const { signal } = (leaving = new AbortController());
  const [pattern, page, link] = PAGES.find(([pattern]) => pattern.test(location.hash));
  for (const other of document.querySelectorAll("nav a")) other.ariaCurrent = other.id === link ? "page" : null;
  // Each visit has its own root, so a late reply cannot draw over the next page.
  const root = h("div", { class: "page" });
  fill(document.querySelector("main"), root);
  try {
    await page(root, signal, pattern.exec(location.hash)[1]);
  } catch (error) {
    if (!signal.aborted) fill(root, heading("This page cannot be shown"), failure(error), h("p", {}, button("Try again", route)));
  }
  // A screen reader then announces the page, and Tab goes on from its top.
  if (event && document.activeElement.closest("main, dialog") === null) root.querySelector("h1")?.focus();
}

addEventListener("hashchange", route);
route();
