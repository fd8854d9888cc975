// One job, followed from the queue to its result.

import * as api from "./api.js";
import { convergence } from "./convergence.js";
import { badge, button, failure, fill, h, heading, refill, warning } from "./dom.js";
import { labelsOf, planFacts, resultFacts } from "./facts.js";
import { duration, jobName, moment, number } from "./format.js";
import { downloads, results } from "./results.js";
import { snippets } from "./snippets.js";
import { previewer } from "./viewer.js";

const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), content);

const hasEnded = (job) => job.state !== "queued" && job.state !== "running";

export async function jobPage(root, signal, id) {
  let job = await api.get(`jobs/${id}`, signal);
  const [state, actions] = [h("span", { role: "status" }), h("div", { class: "row actions" })];
  const [notices, trouble, outcome, plan] = [h("div", { class: "stack" }), h("div"), h("div"), h("div")];
  const [activity, display] = [h("p", { class: "quiet activity" }), h("section", { class: "card", "aria-label": "Estimate" })];
  const [plots, preview, code] = [convergence(job.spec.solver.tolerance), previewer(), snippets()];

  const attempt = (action) => () => action().catch((error) => fill(trouble, failure(error)));
  const cancel = attempt(() => api.post(`jobs/${id}/cancel`));
  const remove = attempt(async () => {
    if (!confirm("Delete this job and its outputs?")) return;
    await api.remove(`jobs/${id}`);
    location.hash = "#/jobs";
  });
  const waiting = (text) => fill(display, h("p", { class: "empty tall" }, text));

  function render() {
    fill(state, badge(job.state));
    refill(
      actions,
      // Sharing a key hands the focus on when Cancel goes.
      h("a", { class: "button", href: `#/jobs/${id}/rerun`, "data-key": "action" }, "Rerun with changes"),
      hasEnded(job) ? button("Delete", remove) : button("Cancel", cancel, { class: "danger", "data-key": "action" }),
    );
    fill(notices, job.error && failure(job.error), job.warnings.map(warning));
    fill(outcome, job.result && card("Result", resultFacts(job.result), downloads(job)));
    fill(plan, card("Plan", planFacts(job)));
    if (hasEnded(job)) fill(activity);
    if (job.result) fill(display, results(job, signal));
    else if (job.state === "queued") waiting("Waiting for a worker…");
    else if (job.state === "failed") waiting("The job failed, so there is no estimate.");
    else if (job.state === "cancelled") waiting("The job was cancelled before it had an estimate.");
    else waiting(job.spec.solver.preview ? "Preparing…" : "This job was posted without solver.preview, so its estimate shows at the end.");
  }

  function follow({ name, data }) {
    if (name === "state" && data.state !== job.state) {
      job = { ...job, state: data.state };
      render();
    } else if (name === "search") {
      const trial = `Choosing the weight: trial ${plots.history.search.length}, at ${number(data.weights[0], 3)}`;
      fill(activity, `${trial} · ${duration(data.seconds)}`);
      if (job.spec.solver.preview) waiting("Choosing the weight. The preview starts once it is chosen.");
    } else if (name === "progress") {
      fill(activity, `Iteration ${data.iteration} · ${duration(data.seconds)}`);
      if (!data.preview) return;
      if (!preview.element.isConnected) fill(display, preview.element);
      preview.show(data);
    } else if (name === "done") {
      job = data;
      render();
    }
  }

  const posted = h("span", {}, `Posted ${moment(job.created_at)}`, job.submitted_by && ` by ${job.submitted_by}`);
  const origin = h("p", { class: "row quiet" }, posted, h("code", {}, job.id), labelsOf(job));
  const repeat = h("details", { class: "card" }, h("summary", {}, "The same job as code"), code.element);
  fill(
    root,
    h(
      "div",
      { class: "title" },
      h("div", {}, h("div", { class: "row" }, heading(jobName(job)), state), origin),
      actions,
    ),
    trouble,
    notices,
    h(
      "div",
      { class: "columns job" },
      display,
      h("div", { class: "stack side" }, card("Convergence", plots.element, activity), outcome),
      h("div", { class: "stack" }, plan, repeat),
    ),
  );
  code.show(job.spec);
  render();

  (async () => {
    for await (const event of api.events(id, signal)) {
      if (event.name === "broken") fill(trouble, h("p", { class: "notice warning", role: "status" }, "The connection broke. Trying again…"));
      else if (event.name === "connected") fill(trouble);
      else plots.add(event);
      // The history of a job that has ended only fills the plots.
      if (!hasEnded(job)) follow(event);
    }
  })().catch((error) => fill(trouble, failure(error)));
}
