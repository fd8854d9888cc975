// The plots of a job's events.

import { h, tabs } from "./dom.js";
import { words } from "./format.js";
import { plot } from "./plot.js";

const ITERATION = { name: "iteration", isWhole: true };

export function convergence(tolerance) {
  const chart = plot(220);
  const history = { progress: [], search: [] };
  let [isPinned, isPending, hasEnded] = [false, false, false];

  const line = (name, style, read) => ({ name, style, points: history.progress.map((at) => [at.iteration, read(at)]) });
  const PLOTS = {
    Error: () => ({
      label: "Error by iteration, on a log scale",
      x: ITERATION,
      y: { isLog: true },
      level: tolerance > 0 ? { name: "tolerance", value: tolerance } : null,
      series: [
        line("estimated error", "first", (at) => at.estimated_error),
        line("primal residual", "second", (at) => at.primal_residual),
        line("dual residual", "third", (at) => at.dual_residual),
      ],
    }),
    Objective: () => ({
      label: "Objective by iteration",
      x: ITERATION,
      y: { isLog: history.progress.every(({ objective }) => objective == null || objective > 0) },
      series: [line("objective", "first", (at) => at.objective)],
    }),
    PSNR: () => ({
      label: "PSNR by iteration",
      x: ITERATION,
      y: {},
      series: [line("PSNR against the reference, in dB", "first", (at) => at.quality?.psnr)],
    }),
    Search() {
      const points = history.search.map((trial) => [trial.weights[0], trial.score]).sort(([one], [other]) => one - other);
      const name = `${words(history.search[0]?.criterion ?? "")} score; lower is better`;
      const series = [{ name, style: "first", points, hasDots: true }];
      return { label: "Score by weight", x: { name: "weight", isLog: true }, y: {}, series };
    },
  };

  function draw() {
    isPending = false;
    chart.show({ ...PLOTS[row.chosen](), empty: hasEnded ? "No figures were recorded." : "Waiting for the solver…" });
  }

  const row = tabs("Plots", chart.element, draw);
  row.element.addEventListener("click", () => (isPinned = true));
  ["Error", "Objective"].forEach(row.add);
  row.choose("Error");

  return {
    element: h("div", {}, row.element, chart.element),
    history,
    /** Takes each event. It follows the solve from its search to its iterations, until the user picks a plot. */
    add({ name, data }) {
      if (name === "state" && data.state === "queued") history.progress.length = history.search.length = 0;
      hasEnded = name === "done";
      if (name === "search" || name === "progress") {
        history[name].push(data);
        if (name === "search") row.add("Search");
        if (data.quality) row.add("PSNR");
      }
      const hasErrors = () => history.progress.some((at) => at.estimated_error > 0 || at.primal_residual > 0);
      const followed = name === "search" ? "Search" : name === "progress" && (hasErrors() ? "Error" : "Objective");
      if (followed && !isPinned && row.chosen !== followed) row.choose(followed);
      if (!isPending) requestAnimationFrame(draw);
      isPending = true;
    },
  };
}
