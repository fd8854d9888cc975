"""Figueiredo, "Sparse optimization": matrix completion, unknown boundaries, continuation and debiasing."""

from functools import partial

import numpy as np
import scipy.signal

from experiments import blurs
from experiments.lab import Lab, Run, first_at_most, spikes, tune
from experiments.page import Experiment, Paper, Plot, count, iterations, power_of_two, prose, scientific, table
from scenarios.outcome import snr
from scenarios.service import Array, Json

RANK = 10
# The observed entries and the weight, for each size.
MATRICES = {"100": (5666, 8.21e-3), "200": (15665, 1.05e-2), "500": (49471, 1.21e-2)}
METHODS = {
    "ist": ("ist", False),
    "fista": ("fista", False),
    "ist, continuation": ("ist", True),
    "fista, continuation": ("fista", True),
}
# Iterations, singular values and relative error, in the order of METHODS.
PRINTED_COMPLETION = {
    "100": ((7723, 61, 1.88e-1), (655, 13, 1.06e-3), (429, 32, 1.06e-3), (74, 10, 1.46e-4)),
    "200": ((12180, 96, 2.45e-1), (812, 12, 1.02e-3), (278, 49, 4.38e-4), (73, 10, 1.02e-4)),
    "500": ((10900, 203, 5.91e-1), (1132, 16, 7.63e-4), (484, 125, 5.50e-4), (72, 10, 8.06e-5)),
}
# An iterate of high rank takes a full SVD, so the long runs on the larger matrices are cut short.
COMPLETION_ITERATIONS = {"100": 7723, "200": 1500, "500": 1200}

KERNEL = blurs.uniform(19)
MARGIN = len(KERNEL) // 2
INSIDE = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
BLURRED_SNR_DB = 40
PRINTED_ISNR = {"periodic": -2.52, "edge tapering": 3.06, "unknown": 10.63}
PRINTED_SNR = 20.57
LOSS = 0.2

SHARES = (0.1, 0.03, 0.01, 0.003)
SPIKES, SPIKE_NOISE = 160, 0.01
MOST_ITERATIONS = 1500


def measure_completion(lab: Lab) -> Json:
    rng, measured = np.random.default_rng(0), {}
    for size, (observed, weight) in MATRICES.items():
        truth = rng.standard_normal((int(size), RANK)) @ rng.standard_normal((RANK, int(size)))
        seen = spikes(rng, truth.size, np.ones(observed)).reshape(truth.shape) == 1
        spec = {
            "data": lab.upload(np.where(seen, truth, np.nan)),
            "regulariser": {"type": "nuclear", "weight": weight},
            "reference": lab.upload(truth),
            "solver": {"initial": lab.upload(np.zeros(truth.shape)), "max_iterations": COMPLETION_ITERATIONS[size]},
        }
        runs = {}
        for name, (algorithm, continuation) in METHODS.items():
            run = lab.run(spec, "solution", algorithm=algorithm, continuation=continuation, report_every=10)
            rank = np.linalg.matrix_rank(run.outputs["solution"], rtol=1e-7)
            runs[name] = run.figures | {"rank": rank, "trace": run.trace}
        measured[size] = runs
    return measured


def report_completion(measured: Json, plot: Plot) -> list[str]:
    rows = []
    for axes, (size, runs) in zip(plot.panels(3, sharey=True), measured.items(), strict=True):
        for index, (name, (steps, rank, error)) in enumerate(zip(METHODS, PRINTED_COMPLETION[size], strict=True)):
            axes.plot(steps, error, "o", color=f"C{index}")
            run = runs[name]
            curve = run["trace"]["iteration"], run["trace"]["relative_error"]
            axes.loglog(*curve, color=f"C{index}", label=name)
            errors = scientific(error), scientific(run["relative_error"])
            needed = count(first_at_most(*curve, error))
            rows.append([size, name, steps, needed, iterations(run), *errors, rank, run["rank"]])
        axes.set(title=f"n = {size}", xlabel="iteration", ylabel="relative error")
    counts = ["iterations, printed", "ours to the printed error", "ours to the end"]
    return [
        prose(f"""An n×n matrix of rank {RANK} is completed under the nuclear norm, from the printed numbers of entries
            and with the printed weights; the table is credited to Toh and Yun. Our choices: a product of two Gaussian
            factors, no noise, a start from zero, and one draw. An iterate of high rank takes a full SVD, so runs are
            cut at {", ".join(map(str, COMPLETION_ITERATIONS.values()))} iterations for the three sizes."""),
        table(["n", "method", *counts, "error, printed", "ours", "singular values, printed", "our rank"], rows),
        plot.save("Relative error against iterations; the dots are the printed results"),
        prose("""**Differences.** As printed, IST crawls, and acceleration and continuation each help, most of all
            together. Without continuation our counts are near the printed ones. With it, IST needs fewer than printed
            and FISTA two to three times as many: the service has its own schedule of weights, and the tutorial gives
            none to follow. Our converged runs share one error and the true rank, so that error is the minimiser's at
            the printed weight, on our draw. The best printed errors are about half of it; the tutorial does not give
            the matrices' scale, and the error at a fixed weight is inversely proportional to that."""),
    ]


def headline_completion(measured: Json) -> tuple[str, str]:
    (steps, _, error), run = PRINTED_COMPLETION["500"][-1], measured["500"]["fista, continuation"]
    printed = f"n = 500, FISTA with continuation: error {scientific(error)} in {steps} iterations"
    return printed, f"{scientific(run['relative_error'])} in {iterations(run)}"


def window(lab: Lab) -> tuple[Array, Array]:
    """The part of Cameraman whose blur needs nothing from outside the image, and that blur with its noise."""
    scene = lab.cameraman()
    blurred = blurs.blur(scene, KERNEL)[INSIDE]
    noise = np.random.default_rng(0).normal(0, blurred.std() / 10 ** (BLURRED_SNR_DB / 20), blurred.shape)
    return scene[INSIDE], blurred + noise


def tapered(data: Array) -> Array:
    """The data, faded at its edges into its own periodic blur, by the kernel's autocorrelation."""
    profile = KERNEL.sum(axis=0)
    fade = scipy.signal.correlate(profile, profile)[len(profile) - 1 :] / (profile @ profile)
    share = np.ones(len(data))
    share[: len(fade)], share[-len(fade) :] = 1 - fade, 1 - fade[::-1]
    kept = np.outer(share, share)
    return kept * data + (1 - kept) * blurs.blur(data, KERNEL)


def deblur(lab: Lab, truth: Array, data: Array, boundary: str, start: float) -> Json:
    spec = {"data": lab.upload(data), "operator": blurs.convolution(lab, KERNEL, boundary)}
    spec["reference"] = lab.upload(truth)

    def solve(weight: float) -> Run:
        regulariser = blurs.frame("analysis", weight)
        return lab.run(spec | {"regulariser": regulariser}, "solution", tolerance=1e-3, report_every=5)

    (weight,), run = tune(solve, start)
    return run.figures | {"weight": weight, "snr": snr(run.outputs["solution"], truth), "trace": run.trace}


def measure_boundaries(lab: Lab) -> Json:
    truth, data = window(lab)
    solve = partial(deblur, lab, truth)
    runs = solve(data, "periodic", 1), solve(tapered(data), "periodic", 0.1), solve(data, "unknown", 0.01)
    # Tapering changes the data, so the service's own ISNR would have another baseline.
    data_mse = np.mean((data - truth) ** 2)
    gains = [run | {"isnr": 10 * np.log10(data_mse / run["mse"])} for run in runs]
    return {"data_mse": data_mse, "runs": dict(zip(PRINTED_ISNR, gains, strict=True))}


def report_boundaries(measured: Json, plot: Plot) -> list[str]:
    runs, (axes,) = measured["runs"], plot.panels(1)
    for name, run in runs.items():
        gains = 10 * np.log10(measured["data_mse"] / np.array(run["trace"]["mse"]))
        axes.plot(run["trace"]["iteration"], gains, label=name)
    axes.set(xlabel="iteration", ylabel="ISNR (dB)")
    rows = [
        [name, power_of_two(run["weight"]), PRINTED_ISNR[name], f"{run['isnr']:.2f}", iterations(run)]
        for name, run in runs.items()
    ]
    return [
        prose(f"""A 256×256 image is observed as 238×238, which makes the kernel 19×19, and restored by frame analysis.
            Our choices: Cameraman, a uniform kernel, a blurred SNR of {BLURRED_SNR_DB} dB, 4 levels of Haar and a tuned
            weight for each method. The ISNR is over the observed window."""),
        table(["boundary", "weight", "ISNR (dB), printed", "ours", "iterations"], rows),
        plot.save("ISNR against iterations for each treatment of the boundary"),
        prose("""**Differences.** The order is the printed one. The sizes cannot be compared, since the image, the
            kernel and the noise are our choices. The periodic model's ISNR is near zero, not below it, with a weight
            tuned so large that it smooths the ringing away along with the detail."""),
    ]


def headline_boundaries(measured: Json) -> tuple[str, str]:
    printed = f"ISNR {PRINTED_ISNR['unknown']} dB; periodic {PRINTED_ISNR['periodic']}"
    return printed, f"{measured['runs']['unknown']['isnr']:.2f}; {measured['runs']['periodic']['isnr']:.2f}"


def measure_holes(lab: Lab) -> Json:
    truth, data = window(lab)
    lost = np.random.default_rng(1).random(data.shape) < LOSS
    holed, whole = (deblur(lab, truth, given, "unknown", 0.01) for given in (np.where(lost, np.nan, data), data))
    return {"holed": holed, "whole": whole}


def report_holes(measured: Json, _plot: Plot) -> list[str]:
    rows = [
        [label, power_of_two(run["weight"]), printed, f"{run['snr']:.2f}", iterations(run)]
        for label, printed, run in ((f"{LOSS:.0%}", PRINTED_SNR, measured["holed"]), ("none", "", measured["whole"]))
    ]
    return [
        prose(f"""The tutorial prints an SNR and no set-up. We use the one above with unknown boundaries, and lose
            {LOSS:.0%} of the pixels at random. Our SNR is ‖x‖²/‖x̂ − x‖² over the observed window."""),
        table(["pixels lost", "weight", "SNR (dB), printed", "ours", "iterations"], rows),
        prose(f"""**Differences.** With another image and set-up, nearness to the printed figure means little. On ours,
            the holes cost {measured["whole"]["snr"] - measured["holed"]["snr"]:.2f} dB."""),
    ]


def headline_holes(measured: Json) -> tuple[str, str]:
    return f"SNR {PRINTED_SNR} dB", f"{measured['holed']['snr']:.2f}, on our own set-up"


def sensing(lab: Lab) -> tuple[Json, Array, float]:
    """A spec that lacks its regulariser, the truth, and the least weight whose solution is zero."""
    rng = np.random.default_rng(0)
    matrix, truth = rng.standard_normal((1024, 4096)) / 64, spikes(rng, 4096, rng.choice([-1, 1], SPIKES))
    data = matrix @ truth + rng.normal(0, SPIKE_NOISE, len(matrix))
    spec = {
        "data": lab.upload(data),
        "operator": {"type": "matrix", "matrix": lab.upload(matrix)},
        "solver": {"initial": lab.upload(np.zeros(truth.size)), "max_iterations": MOST_ITERATIONS},
    }
    return spec, truth, np.abs(matrix.T @ data).max()


def measure_continuation(lab: Lab) -> Json:
    spec, _, largest = sensing(lab)
    specs = [spec | {"regulariser": {"type": "l1", "weight": share * largest}} for share in SHARES]
    return {
        name: {
            label: [lab.run(each, algorithm=name, continuation=continuation).figures for each in specs]
            for label, continuation in (("without", False), ("with", True))
        }
        for name in ("ist", "sparsa", "gpsr")
    }


def calls(run: Json) -> str:
    return f"{'' if run['stop'] == 'converged' else 'over '}{run['operator_calls']}"


def report_continuation(measured: Json, plot: Plot) -> list[str]:
    (axes,), rows = plot.panels(1), []
    for index, (name, variants) in enumerate(measured.items()):
        for label, runs in variants.items():
            style = {"label": name} if label == "with" else {"linestyle": "--"}
            axes.loglog(SHARES, [run["operator_calls"] for run in runs], color=f"C{index}", marker=".", **style)
            rows.append([f"`{name}`", label, *map(calls, runs)])
    axes.set(xlabel="τ / ‖Aᵀy‖∞", ylabel="operator calls")
    return [
        prose(f"""The tutorial gives only the matrix's size, 1024×4096. Our choices: Gaussian entries of variance
            1/4096, {SPIKES} spikes of ±1, σ = {SPIKE_NOISE}, a start from zero, and at most {MOST_ITERATIONS}
            iterations.
            The table has the operator calls to the default tolerance, for each τ as a share of ‖Aᵀy‖∞."""),
        table(["algorithm", "continuation", *map(str, SHARES)], rows),
        plot.save("Operator calls against the weight, with continuation (solid) and without (dashed)"),
        prose("""Continuation pays more as the weight falls, as the tutorial expects. At the largest it changes
            little."""),
    ]


def headline_continuation(measured: Json) -> tuple[str, str]:
    without, continued = (calls(runs[-1]) for runs in measured["sparsa"].values())
    return "faster at a small weight", f"`sparsa` takes {continued} operator calls, and {without} without it"


def measure_debiasing(lab: Lab) -> Json:
    spec, truth, largest = sensing(lab)
    spec["regulariser"] = {"type": "l1", "weight": SHARES[0] * largest}
    return {"truth": truth} | lab.run(spec, "solution", "debiased", algorithm="sparsa", debias=True).outputs


def mse(measured: Json, name: str) -> str:
    return scientific(np.mean(np.subtract(measured[name], measured["truth"]) ** 2))


def report_debiasing(measured: Json, plot: Plot) -> list[str]:
    rows, support = [], np.flatnonzero(measured["truth"])
    for axes, name in zip(plot.panels(2, sharey=True), ("solution", "debiased"), strict=True):
        estimate = np.array(measured[name])
        axes.vlines(np.flatnonzero(estimate), 0, estimate[estimate != 0], linewidth=0.7, label="estimate")
        axes.plot(support, np.take(measured["truth"], support), ".", color="black", markersize=3, label="truth")
        axes.set(title=name, xlabel="index")
        height = f"{np.abs(estimate[support]).mean():.3f}"
        rows.append([f"`{name}`", mse(measured, name), np.count_nonzero(estimate), height])
    return [
        prose(f"""The same problem at τ = {SHARES[0]}‖Aᵀy‖∞, by `sparsa` with `debias`, which refits the nonzeros by
            least squares. The tutorial prints no number."""),
        table(["output", "MSE", "nonzeros", "mean height of the true spikes"], rows),
        plot.save("The spikes before and after debiasing"),
    ]


def headline_debiasing(measured: Json) -> tuple[str, str]:
    return "no number", f"MSE falls from {mse(measured, 'solution')} to {mse(measured, 'debiased')}"


PAPER = Paper(
    "Sparse optimization",
    'Figueiredo, "Sparse optimization", a tutorial at the CIMI-ANITI school on optimisation (2021).',
    [
        Experiment("completion", "Matrix completion", measure_completion, report_completion, headline_completion),
        Experiment("boundaries", "Unknown boundaries", measure_boundaries, report_boundaries, headline_boundaries),
        Experiment("holes", "Deblurring with inpainting", measure_holes, report_holes, headline_holes),
        Experiment("continuation", "Continuation", measure_continuation, report_continuation, headline_continuation),
        Experiment("debiasing", "Debiasing", measure_debiasing, report_debiasing, headline_debiasing),
    ],
)
