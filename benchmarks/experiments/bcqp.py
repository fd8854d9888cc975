"""Figueiredo, "Teaching a new trick to an old dog": five algorithms race on three ℓ2 + ℓ1 problems."""

import numpy as np

from experiments import blurs
from experiments.lab import Lab, first_at_most, spikes
from experiments.page import Experiment, Paper, Plot, count, prose, scientific, table
from scenarios.service import Json

ALGORITHMS: dict[str, Json] = {
    "bcqp_admm": {"relaxation": 1.8},
    "admm": {"relaxation": 1.8},
    "fista": {},
    "sparsa": {},
    "gpsr": {},
}
ITERATIONS = 500
OPTIMUM_ITERATIONS = 2000
LEVEL = 1e-2
SENSING_NOISE = 0.01
DEBLURRING_WEIGHT = 0.02
INPAINTING_WEIGHT = 1.0


def race(lab: Lab, spec: Json) -> Json:
    spec = spec | {"solver": {"tolerance": 1e-9, "precision": "float64", "continuation": False}}
    longest = lab.run(spec, algorithm="admm", max_iterations=OPTIMUM_ITERATIONS)
    runs = {
        name: lab.run(spec, algorithm=name, max_iterations=ITERATIONS, report_every=10, **settings)
        for name, settings in ALGORITHMS.items()
    }
    return {
        "optimum": min(run.result["objective"] for run in (longest, *runs.values())),
        "gap": longest.result["gap"],
        "runs": {name: run.figures | {"trace": run.trace} for name, run in runs.items()},
    }


def sensing(lab: Lab) -> Json:
    rng = np.random.default_rng(0)
    matrix, truth = rng.standard_normal((2048, 4096)), spikes(rng, 4096, rng.choice([-1, 1], 150))
    data = matrix @ truth + rng.normal(0, SENSING_NOISE, len(matrix))
    return {
        "data": lab.upload(data),
        "operator": {"type": "matrix", "matrix": lab.upload(matrix)},
        "regulariser": {"type": "l1", "weight": 1e-4 * np.abs(matrix.T @ data).max()},
        "reference": lab.upload(truth),
    }


def measure(lab: Lab) -> Json:
    truth, rng = lab.cameraman(), np.random.default_rng(0)
    holed = np.where(rng.random(truth.shape) < 0.4, np.nan, truth + rng.normal(0, 5, truth.shape))
    deblurring = blurs.benchmark(lab, "1") | {"regulariser": blurs.frame("synthesis", DEBLURRING_WEIGHT, "db2", 5)}
    inpainting = {"data": lab.upload(holed), "regulariser": blurs.frame("synthesis", INPAINTING_WEIGHT, "db2", 5)}
    return {
        "compressive sensing": race(lab, sensing(lab)),
        "deblurring": race(lab, deblurring),
        "inpainting": race(lab, inpainting),
    }


def excess(problem: Json, name: str) -> float:
    return problem["runs"][name]["objective"] / problem["optimum"] - 1


def report(measured: Json, plot: Plot) -> list[str]:
    rows: dict[str, list[str]] = {name: [f"`{name}`"] for name in ALGORITHMS}
    for axes, (title, problem) in zip(plot.panels(3), measured.items(), strict=True):
        for name, run in problem["runs"].items():
            errors = np.array(run["trace"]["objective"]) / problem["optimum"] - 1
            axes.semilogy(run["trace"]["operator_calls"], np.maximum(errors, 1e-9), label=name)
            reached = calls_to_level(problem, name)
            rows[name].append(f"{count(reached)}; {scientific(max(excess(problem, name), 1e-9), 1)}")
        axes.set(title=title, xlabel="operator calls", ylabel="relative objective error")
    gaps = ", ".join(scientific(problem["gap"] or np.nan, 0) for problem in measured.values())
    return [
        prose(f"""Compressive sensing has a 2048×4096 Gaussian matrix, 150 spikes of ±1 and τ = 1e-4‖Aᵀy‖∞.
            Deblurring has a 9×9 uniform blur and σ = 0.56; inpainting loses 40% of the pixels, with σ = 5. Both are in
            synthesis form on a 5-level undecimated Daubechies-4 frame. Our choices: σ = {SENSING_NOISE} in the first;
            Cameraman; the four-tap filter, `db2`; weights of {DEBLURRING_WEIGHT} and {INPAINTING_WEIGHT:g}."""),
        prose(f"""Each algorithm has {ITERATIONS} iterations, in double precision and without continuation. The optimum
            is the least objective found by any of them or by {OPTIMUM_ITERATIONS} iterations of `admm`, whose proven
            gaps are {gaps}. Each cell has the operator calls to a relative error of {scientific(LEVEL, 0)}, then the
            error at the end, down to 1e-9."""),
        table(["algorithm", *measured], rows.values()),
        plot.save("Relative objective error against operator calls, for five algorithms on three problems"),
        prose(f"""**Differences.** The paper finds the two ADMMs almost alike, and ahead of the rest on all three
            problems. Here {leaders(measured)}. Our `admm` has the service's own rule for its penalty, while `bcqp_admm`
            keeps the paper's, so the two need not be alike; and our `fista` restarts its momentum. The paper plots
            against time, with the SVD included; we count operator calls, those for the progress events among them, and
            start from the service's own first guess where it starts from Aᵀy."""),
    ]


def calls_to_level(problem: Json, name: str) -> float | None:
    trace = problem["runs"][name]["trace"]
    return first_at_most(trace["operator_calls"], trace["objective"], (1 + LEVEL) * problem["optimum"])


def leaders(measured: Json) -> str:
    def leads(problem: Json, name: str) -> bool:
        own, *rivals = (calls_to_level(problem, each) or np.inf for each in (name, "fista", "sparsa", "gpsr"))
        return own < min(rivals)

    plain, bcqp = (sum(leads(problem, name) for problem in measured.values()) for name in ("admm", "bcqp_admm"))
    return f"`admm` beats the gradient methods to {scientific(LEVEL, 0)} on {plain}, and `bcqp_admm` on {bcqp}"


def headline(measured: Json) -> tuple[str, str]:
    return "both ADMMs lead on all 3", leaders(measured)


PAPER = Paper(
    "BCQP-ADMM",
    prose("""Figueiredo, "Teaching a new trick to an old dog: revisiting the quadratic programming formulation of
        sparse recovery using ADMM". Its results are plots, with no table."""),
    [Experiment("bcqp", "Five algorithms on three ℓ1 problems", measure, report, headline)],
)
