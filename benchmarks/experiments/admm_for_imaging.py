"""Figueiredo's talk on ADMM for imaging: SALSA's inpainting, PIDAL, the hybrid form and overlapping groups."""

from functools import partial

import numpy as np

from experiments import blurs
from experiments.lab import Lab, Run, first_at_most, tune
from experiments.page import Experiment, Paper, Plot, count, iterations, power_of_two, prose, scientific, table
from scenarios.service import Json

TOLERANCE = 1e-3

# Operator calls, iterations, MSE and ISNR.
PRINTED_INPAINTING = {
    "fista": (1022, 340, 92.01, 18.96),
    "twist": (271, 124, 100.92, 18.54),
    "salsa": (84, 28, 77.61, 19.68),
}
STATED_LOSS, OTHER_LOSS = "50", "40"

# The MAE and iterations at each peak intensity.
PRINTED_PIDAL = {
    "TV": {"5": (0.27, 120), "30": (1.29, 51), "100": (3.99, 33), "255": (8.99, 32)},
    "analysis": {"5": (0.26, 70), "30": (1.22, 39), "100": (3.63, 36), "255": (8.45, 37)},
}
PRINTED_PIDAL["analysis, details only"] = PRINTED_PIDAL["analysis"]

FORMS = ("analysis", "synthesis", "hybrid")
PRINTED_ISNR = {
    "1": (8.52, 7.13, 8.61),
    "2A": (5.38, 4.49, 5.48),
    "2B": (5.27, 4.48, 5.39),
    "3A": (7.33, 6.32, 7.46),
    "3B": (4.93, 4.37, 5.31),
}

HYBRID_ITERATIONS = 300

GROUPS = [list(range(start, start + 20)) for start in range(0, 190, 10)]
GROUP_DRAWS = 10


def with_tv(lab: Lab, spec: Json, weight: float) -> Run:
    return lab.run(spec | {"regulariser": blurs.tv(weight)}, tolerance=TOLERANCE)


def measure_inpainting(lab: Lab) -> Json:
    truth, measured = lab.cameraman(), {}
    for loss in (STATED_LOSS, OTHER_LOSS):
        rng = np.random.default_rng(0)
        seen = rng.random(truth.shape) >= int(loss) / 100
        data = seen * (truth + rng.normal(0, 5, truth.shape))
        spec = {"data": lab.upload(data), "operator": {"type": "mask", "mask": lab.upload(seen)}}
        spec["reference"] = lab.upload(truth)
        (weight,), _ = tune(partial(with_tv, lab, spec), 1)
        spec |= {"regulariser": blurs.tv(weight), "solver": {"tolerance": TOLERANCE, "continuation": False}}
        runs = {
            name: lab.run(spec, algorithm=name).figures | {"trace": lab.run(spec, algorithm=name, report_every=2).trace}
            for name in PRINTED_INPAINTING
        }
        measured[loss] = {"weight": weight, "data_mse": np.mean((data - truth) ** 2), "runs": runs}
    return measured


def inpainting_isnr(case: Json, name: str) -> float:
    """Against the data with its holes black."""
    return 10 * np.log10(case["data_mse"] / case["runs"][name]["mse"])


def report_inpainting(measured: Json, plot: Plot) -> list[str]:
    rows: list[list[object]] = []
    for name, printed in PRINTED_INPAINTING.items():
        rows.append([f"`{name}`", "printed", *printed])
        for loss, case in measured.items():
            run, isnr = case["runs"][name], f"{inpainting_isnr(case, name):.2f}"
            rows.append(["", f"ours, {loss}% lost", run["operator_calls"], iterations(run), f"{run['mse']:.2f}", isnr])
    stated, other = measured[STATED_LOSS], measured[OTHER_LOSS]
    optimum = min(run["objective"] for run in stated["runs"].values())
    left, right = plot.panels(2)
    for name, run in stated["runs"].items():
        left.plot(run["trace"]["operator_calls"], np.array(run["trace"]["objective"]) / optimum, label=name)
        right.semilogy(run["trace"]["iteration"], run["trace"]["mse"])
    left.set(xlabel="operator calls", ylabel="objective / least found")
    right.set(xlabel="iteration", ylabel="MSE")
    _, _, mse, gain = PRINTED_INPAINTING["salsa"]
    return [
        prose(f"""The talk states only that {STATED_LOSS}% of the pixels are lost. Our choices: Cameraman, σ = 5 as in
            the BCQP paper's inpainting, and TV with a tuned weight ({power_of_two(stated["weight"])}). Ours are to a
            tolerance of {scientific(TOLERANCE, 0)}, without continuation."""),
        table(["algorithm", "", "operator calls", "iterations", "MSE", "ISNR (dB)"], rows),
        plot.save("The objective and the MSE, with half of the pixels lost"),
        prose(f"""**Differences.** The printed MSE and ISNR together imply data with an MSE of
            {mse * 10 ** (gain / 10):.0f}. Cameraman has {stated["data_mse"]:.0f} with {STATED_LOSS}% of its pixels
            black and {other["data_mse"]:.0f} with {OTHER_LOSS}%, so the table was probably made at {OTHER_LOSS}%, and
            we show both. Our three algorithms stop near one optimum and so share an MSE. The printed ones differ, so
            those runs ended at different points, by a rule that is not given; their counts and ours measure different
            things."""),
    ]


def headline_inpainting(measured: Json) -> tuple[str, str]:
    ours = (f"{case['runs']['salsa']['mse']:.1f} with {loss}% lost" for loss, case in measured.items())
    return f"MSE {PRINTED_INPAINTING['salsa'][2]:.1f}", ", ".join(ours)


def poisson_regulariser(form: str, weight: float) -> Json:
    if form == "TV":
        return blurs.tv(weight)
    return (
        blurs.frame("analysis", weight)
        if form == "analysis"
        else {"type": "l1", "transform": "wavelet", "weight": weight}
    )


def restore_counts(lab: Lab, spec: Json, form: str, weight: float) -> Run:
    return lab.run(spec | {"regulariser": poisson_regulariser(form, weight)}, tolerance=TOLERANCE, report_every=2)


def measure_pidal(lab: Lab) -> Json:
    image, kernel = lab.cameraman(), blurs.uniform(7)
    measured: Json = {form: {} for form in PRINTED_PIDAL}
    for peak in PRINTED_PIDAL["TV"]:
        truth = image * int(peak) / image.max()
        spec = {
            "data": lab.upload(np.random.default_rng(0).poisson(blurs.blur(truth, kernel)).astype(float)),
            "operator": blurs.convolution(lab, kernel),
            "fidelity": "poisson",
            "reference": lab.upload(truth),
            "solver": {"algorithm": "pidal"},
        }
        for form, runs in measured.items():
            start = (1 if form == "TV" else 0.2) * int(peak) ** -0.7
            (weight,), run = tune(partial(restore_counts, lab, spec, form), start, error="mae")
            runs[peak] = run.figures | {"weight": weight, "trace": run.trace}
    return measured


def report_pidal(measured: Json, plot: Plot) -> list[str]:
    rows = []
    for axes, (form, runs) in zip(plot.panels(3, sharey=True), measured.items(), strict=True):
        for peak, run in runs.items():
            (mae, steps), trace = PRINTED_PIDAL[form][peak], run["trace"]
            (line,) = axes.semilogy(trace["iteration"], trace["mae"], label=f"peak {peak}")
            axes.plot(steps, mae, "o", color=line.get_color())
            rows.append([form, peak, power_of_two(run["weight"]), mae, f"{run['mae']:.2f}", steps, iterations(run)])
        axes.set(title=form, xlabel="iteration", ylabel="MAE")
    return [
        prose(f"""Cameraman is scaled to a peak intensity, blurred, and observed as Poisson counts. Our choices: a
            periodic 7×7 uniform blur, a 4-level Haar frame, tuned weights, one draw, and a tolerance of
            {scientific(TOLERANCE, 0)}. The blur is a guess, so this is no exact reproduction."""),
        table(["regulariser", "peak", "weight", "MAE, printed", "ours", "iterations, printed", "ours"], rows),
        plot.save("Mean absolute error against iterations; the dots are the printed results"),
        prose("""**Differences.** Our TV errors are a little below the printed ones, which a milder blur than the
            talk's would explain. Frame analysis as the talk writes it counts every band, and is worse than printed,
            most of all at low counts: the ℓ1 norm of the approximation band darkens the whole image. Leaving that band
            out, which is the service's default, closes most of the gap."""),
    ]


def headline_pidal(measured: Json) -> tuple[str, str]:
    printed = ", ".join(str(mae) for mae, _ in PRINTED_PIDAL["TV"].values())
    return f"MAE {printed} with TV", ", ".join(f"{run['mae']:.2f}" for run in measured["TV"].values())


def compare_forms(lab: Lab, name: str) -> Json:
    spec, variance = blurs.benchmark(lab, name), blurs.BENCHMARKS[name][1]

    def solve(analysis: float = 0, synthesis: float = 0) -> Run:
        terms = [blurs.frame("analysis", analysis), blurs.frame("synthesis", synthesis, "db3")]
        regularisers = [term for term in terms if term["weight"]]
        return lab.run(spec | {"regulariser": regularisers}, tolerance=TOLERANCE, max_iterations=HYBRID_ITERATIONS)

    analysis = tune(solve, 0.02 * variance)
    synthesis = tune(partial(solve, 0), 0.03 * variance)
    hybrid = tune(solve, analysis[0][0] / 2, synthesis[0][0] / 4)
    tuned = zip(FORMS, (analysis, synthesis, hybrid), strict=True)
    return {form: run.figures | {"weights": weights} for form, (weights, run) in tuned}


def measure_hybrid(lab: Lab) -> Json:
    return {name: compare_forms(lab, name) for name in blurs.BENCHMARKS}


def wins(measured: Json, form: str, rival: str) -> int:
    return sum(runs[form]["isnr"] > runs[rival]["isnr"] + 0.05 for runs in measured.values())


def report_hybrid(measured: Json, _plot: Plot) -> list[str]:
    rows = []
    for name, runs in measured.items():
        for (form, run), printed in zip(runs.items(), PRINTED_ISNR[name], strict=True):
            weights = ", ".join(map(power_of_two, run["weights"]))
            rows.append([name, form, weights, printed, f"{run['isnr']:.2f}", iterations(run)])
    return [
        prose(f"""C-SALSA's five benchmarks in penalised form, with tuned weights, on two undecimated frames that the
            talk calls Daubechies 2 and 6. Our choices: those are filter lengths, so `haar` and `db3`; analysis uses
            the first and synthesis the second, alone and in the hybrid; 4 levels; a tolerance of
            {scientific(TOLERANCE, 0)}, within {HYBRID_ITERATIONS} iterations."""),
        table(["benchmark", "form", "weights", "ISNR (dB), printed", "ours", "iterations"], rows),
        prose(f"""**Differences.** The talk has analysis above synthesis, and the hybrid a little above analysis, on all
            five benchmarks. We find the first on {wins(measured, "analysis", "synthesis")} and the second on
            {wins(measured, "hybrid", "analysis")}, counting a lead of over 0.05 dB. Rows 2A and 2B cannot be compared
            in size, since the Gaussian's width is our guess. Our synthesis is below the printed one throughout; its
            frame is a guess too, and its ISNR depends on when it is stopped, as in C-SALSA's deblurring. The talk also
            has synthesis fastest and analysis slowest. We find the reverse, since we stop on the objective, which
            converges slowly wherever there are synthesis coefficients."""),
    ]


def headline_hybrid(measured: Json) -> tuple[str, str]:
    printed = ", ".join(map(str, PRINTED_ISNR["1"]))
    return f"ISNR {printed} dB on benchmark 1", ", ".join(f"{run['isnr']:.2f}" for run in measured["1"].values())


def compare_groups(lab: Lab, rng: np.random.Generator) -> Json:
    matrix, truth = rng.standard_normal((100, 200)), np.zeros(200)
    for group in rng.choice(GROUPS, 2, replace=False):
        truth[group] = rng.standard_normal(len(group))
    spec = {
        "data": lab.upload(matrix @ truth + rng.normal(0, 0.1, len(matrix))),
        "operator": {"type": "matrix", "matrix": lab.upload(matrix)},
        "reference": lab.upload(truth),
    }

    def solve(term: Json, weight: float) -> Run:
        return lab.run(spec | {"regulariser": term | {"weight": weight}}, "solution", tolerance=1e-8, report_every=1)

    terms: dict[str, Json] = {"groups": {"type": "group", "groups": GROUPS}, "ℓ1": {"type": "l1"}}
    runs = {name: tune(partial(solve, term), 1)[1] for name, term in terms.items()}
    return {"truth": truth} | {name: run.figures | run.outputs | {"trace": run.trace} for name, run in runs.items()}


def measure_groups(lab: Lab) -> Json:
    rng = np.random.default_rng(0)
    return {"draws": [compare_groups(lab, rng) for _ in range(GROUP_DRAWS)]}


def median_error(measured: Json, name: str) -> str:
    return f"{np.median([draw[name]['relative_error'] for draw in measured['draws']]):.3f}"


def report_groups(measured: Json, plot: Plot) -> list[str]:
    first, rows = measured["draws"][0], []
    *signals, convergence = plot.panels(3)
    for axes, name, colour in zip(signals, ("groups", "ℓ1"), ("C0", "C1"), strict=True):
        axes.plot(first["truth"], ".", color="black", markersize=3, label="truth")
        axes.plot(first[name]["solution"], color=colour, linewidth=1, label=name)
        axes.set(xlabel="index")
        runs = [draw[name] for draw in measured["draws"]]
        curves = [
            (run["trace"]["iteration"], np.array(run["trace"]["objective"]) / run["objective"] - 1) for run in runs
        ]
        convergence.semilogy(curves[0][0], np.maximum(curves[0][1], 1e-9), color=colour)
        steps = np.median([first_at_most(*curve, 1e-4) or np.inf for curve in curves])
        rows.append([name, median_error(measured, name), count(steps)])
    convergence.set(xlabel="iteration", ylabel="relative objective error")
    return [
        prose(f"""A 100×200 Gaussian matrix, noise of variance 0.01, and the ℓ2 norms of 19 groups of 20 entries, each
            sharing half with the next. The talk prints no number. Our choices: Gaussian values on two
            random groups, tuned weights, and the ℓ1 norm to compare with. Medians of {GROUP_DRAWS} draws:"""),
        table(["regulariser", "relative error", "iterations to an objective error of 1e-4"], rows),
        plot.save("The first draw: both estimates against the truth, and their convergence"),
    ]


def headline_groups(measured: Json) -> tuple[str, str]:
    return "no number", f"relative error {median_error(measured, 'groups')}; ℓ1 has {median_error(measured, 'ℓ1')}"


PAPER = Paper(
    "ADMM for imaging",
    'Figueiredo, "On the use of alternating direction optimization for imaging inverse problems", a talk.',
    [
        Experiment("inpainting", "SALSA's inpainting", measure_inpainting, report_inpainting, headline_inpainting),
        Experiment("pidal", "PIDAL on Cameraman", measure_pidal, report_pidal, headline_pidal),
        Experiment("hybrid", "Analysis, synthesis and hybrid", measure_hybrid, report_hybrid, headline_hybrid),
        Experiment("groups", "Overlapping groups", measure_groups, report_groups, headline_groups),
    ],
)
