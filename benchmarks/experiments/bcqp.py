"""Figueiredo, "Teaching a new trick to an old dog": five algorithms race on three ℓ2 + ℓ1 problems."""

import numpy as np

from experiments import blurs
from experiments.lab import Lab, first_at_most, spikes
from experiments.page import Experiment, Paper, Plot, prose, scientific, table
from scenarios.service import Json

ALGORITHMS: dict[str, Json] = {
    "bcqp_admm": {"relaxation": 1.8},
    "admm": {"relaxation": 1.8},
    "fista": {},
    "sparsa": {},
    "gpsr": {},
}
SECONDS = 5
OPTIMUM_SECONDS = 15
LEVEL = 1e-3
SENSING_NOISE = 0.01
DEBLURRING_WEIGHT = 0.02
INPAINTING_WEIGHT = 1.0


def race(lab: Lab, spec: Json) -> Json:
    spec = spec | {"solver": {"tolerance": 1e-9, "precision": "float64", "continuation": False}}
    # This also fills the cache, so that neither ADMM pays for the other's factorisation.
    longest = lab.run(spec, algorithm="admm", time_limit=OPTIMUM_SECONDS)
    runs = {
        name: lab.run(spec, algorithm=name, time_limit=SECONDS, report_every=5, **settings)
        for name, settings in ALGORITHMS.items()
    }
    return {
        "optimum": min(run.result["objective"] for run in (longest, *runs.values())),
        "longest": longest.figures | {"gap": longest.result["gap"]},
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
            axes.semilogy(run["trace"]["seconds"], np.maximum(errors, 1e-9), label=name)
            reached = first_at_most(run["trace"]["seconds"], errors, LEVEL)
            rows[name].append(f"{reached:.2f} s" if reached else f"ends at {scientific(excess(problem, name), 1)}")
        axes.set(title=title, xlabel="seconds", ylabel="relative objective error")
    return [
        prose(f"""Compressive sensing has a 2048×4096 Gaussian matrix, 150 spikes of ±1 and τ = 1e-4‖Aᵀy‖∞.
            Deblurring has a 9×9 uniform blur and σ = 0.56; inpainting loses 40% of the pixels, with σ = 5. Both are in
            synthesis form on a 5-level undecimated Daubechies-4 frame. Our choices: σ = {SENSING_NOISE} in the first;
            Cameraman; the four-tap filter, `db2`; weights of {DEBLURRING_WEIGHT} and {INPAINTING_WEIGHT:g}."""),
        prose(f"""Each algorithm has {SECONDS} s, in double precision and without continuation. The optimum is the
            least objective found by any of them or by {OPTIMUM_SECONDS} s of `admm`. The table has the time to a
            relative error of {scientific(LEVEL, 0)}, or else the error at the end."""),
        table(["algorithm", *measured], rows.values()),
        plot.save("Relative objective error against time, for five algorithms on three problems"),
    ]


def headline(measured: Json) -> tuple[str, str]:
    leads = sum(
        max(excess(problem, name) for name in ("bcqp_admm", "admm"))
        < min(excess(problem, name) for name in ("fista", "sparsa", "gpsr"))
        for problem in measured.values()
    )
    return "both ADMMs lead on all 3", f"both lead on {leads} of {len(measured)}"


PAPER = Paper(
    "BCQP-ADMM",
    prose("""Figueiredo, "Teaching a new trick to an old dog: revisiting the quadratic programming formulation of
        sparse recovery using ADMM". Its results are plots, with no table."""),
    [Experiment("bcqp", "Five algorithms on three ℓ1 problems", measure, report, headline)],
)
