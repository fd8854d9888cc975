// The list of jobs, kept fresh by polling.

import * as api from "./api.js";
import { badge, button, failure, field, fill, h, heading, refill, select } from "./dom.js";
import { labelsOf, problemOf } from "./facts.js";
import { duration, jobName, moment, shape, words } from "./format.js";

const PAGE = 25;
const POLL_MILLISECONDS = 1500;
const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];

function row(job) {
  const began = job.started_at && Date.parse(job.started_at);
  const seconds = began && Math.max(0, (job.finished_at ? Date.parse(job.finished_at) : Date.now()) - began) / 1000;
  const remark = job.error?.code ?? (job.state === "succeeded" && job.result.stop !== "converged" && job.result.stop);
  const wide = (content) => h("td", { class: "wide" }, content);
  return h(
    "tr",
    {},
    h("td", {}, h("div", { class: "row" }, h("a", { href: `#/jobs/${job.id}`, "data-key": job.id }, jobName(job)), labelsOf(job))),
    h("td", {}, badge(job.state), remark && h("small", {}, words(remark))),
    wide(problemOf(job.spec)),
    wide(shape(job.spec.shape)),
    wide(began ? duration(seconds) : ""),
    h("td", {}, moment(job.created_at), job.submitted_by && h("small", {}, job.submitted_by)),
  );
}

export async function listPage(root, signal) {
  // The cursors of the pages after the first, as far as the one on show.
  const cursors = [];
  const filter = { state: "", label: "" };
  const [rows, trouble, pager] = [h("tbody"), h("div"), h("div", { class: "row" })];
  const empty = h("p", { class: "empty", hidden: true });
  let [latest, shown, isRefused] = [0, "", false];

  async function refresh() {
    const turn = ++latest;
    const query = Object.entries({ ...filter, limit: PAGE, cursor: cursors.at(-1) }).filter(([, value]) => value);
    try {
      const page = await api.get(`jobs?${new URLSearchParams(query)}`, signal);
      if (turn !== latest) return;
      isRefused = false;
      fill(trouble);
      // Needless rebuilding would drop a selection.
      const content = JSON.stringify([query, page]);
      if (content !== shown || page.jobs.some((job) => job.state === "running")) render(page);
      shown = content;
    } catch (error) {
      isRefused = !api.isPassing(error);
      fill(trouble, failure(error));
    }
  }

  function render({ jobs, next }) {
    refill(rows, jobs.map(row));
    empty.hidden = jobs.length > 0;
    const isFiltered = filter.state || filter.label || cursors.length;
    fill(empty, isFiltered ? "No job matches." : h("span", {}, "No jobs yet. ", h("a", { href: "#/" }, "Try an example"), "."));
    refill(
      pager,
      cursors.length > 0 && button("Newer", () => refresh(cursors.pop()), { "data-key": "newer" }),
      next && button("Older", () => refresh(cursors.push(next)), { "data-key": "older" }),
    );
  }

  const narrow = (fields) => {
    Object.assign(filter, fields);
    cursors.length = 0;
    refresh();
  };
  const states = select([["", "any"], ...STATES.map((state) => [state, state])], "", (state) => narrow({ state }));
  const label = h("input", { type: "search", placeholder: "key=value", oninput: () => narrow({ label: label.value.trim() }) });
  const columns = ["Job", "State", "Problem", "Size", "Time", "Posted"];
  const head = columns.map((name, at) => h("th", { scope: "col", class: at >= 2 && at <= 4 && "wide" }, name));
  fill(
    root,
    h("div", { class: "title" }, heading("Jobs"), h("div", { class: "row" }, field("State", states), field("Label", label))),
    trouble,
    h("div", { class: "card flush" }, h("table", {}, h("thead", {}, h("tr", {}, head)), rows), empty),
    pager,
  );
  await refresh();

  (async () => {
    while (!signal.aborted) {
      await api.pause(POLL_MILLISECONDS);
      if (!document.hidden && !isRefused && !signal.aborted) await refresh();
    }
  })();
}
