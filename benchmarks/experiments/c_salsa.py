"""C-SALSA: deblurring and MRI under a bound on the misfit."""

import numpy as np

from experiments import blurs
from experiments.lab import Lab
from experiments.page import Experiment, Paper, Plot, iterations, prose, scientific, table
from scenarios.service import Array, Json

REGULARISERS = {"synthesis": blurs.frame("synthesis"), "analysis": blurs.frame("analysis"), "TV": blurs.tv()}
# Iterations and operator calls, from the talk.
PRINTED = {
    "synthesis": {"1": (134, 398), "2A": (136, 451), "2B": (109, 362), "3A": (58, 172), "3B": (41, 134)},
    "analysis": {"1": (138, 413), "2A": (109, 362), "2B": (87, 290), "3A": (42, 137), "3B": (39, 116)},
    "TV": {"1": (232, 695), "2A": (150, 559), "2B": (100, 299), "3A": (59, 176), "3B": (37, 108)},
}
# The paper's own table 2, which has synthesis alone.
PRINTED_IN_PAPER = (136, 152, 120, 57, 46)
TOLERANCE = 1e-3

PRINTED_MSE = 6.79e-7
PRINTED_L1_MAGIC_MSE = 1.17e-4
SIZE, LINES, NOISE, DRAWS = 128, 22, 1e-3, 5
# The high-contrast Shepp-Logan phantom: each ellipse's value, half-axes, centre and angle in degrees.
ELLIPSES = (
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def constrained(noise: float, measurements: int) -> Json:
    return {"type": "constrained", "epsilon": noise * np.sqrt(measurements + 8 * np.sqrt(measurements))}


def measure_deblurring(lab: Lab) -> Json:
    measured: Json = {form: {} for form in REGULARISERS}
    for name, (_, variance) in blurs.BENCHMARKS.items():
        problem = blurs.benchmark(lab, name) | {"formulation": constrained(np.sqrt(variance), lab.cameraman().size)}
        for form, regulariser in REGULARISERS.items():
            spec = problem | {"regulariser": regulariser, "solver": {"algorithm": "c_salsa"}}
            # Progress events cost operator calls, so the run that is counted is not the one that is traced.
            counted = lab.run(spec, tolerance=TOLERANCE, max_iterations=2000)
            traced = lab.run(
                spec, tolerance=0, max_iterations=PRINTED[form][name][0], precision="float32", report_every=2
            )
            measured[form][name] = counted.figures | {"trace": traced.trace}
    return measured


def report_deblurring(measured: Json, plot: Plot) -> list[str]:
    rows = []
    for axes, (form, runs) in zip(plot.panels(3, sharey=True), measured.items(), strict=True):
        for name, run in runs.items():
            (steps, calls), trace = PRINTED[form][name], run["trace"]
            axes.plot(trace["iteration"], trace["isnr"], label=name)
            isnr = f"{trace['isnr'][-1]:.2f}", f"{run['isnr']:.2f}"
            rows.append([form, name, steps, iterations(run), calls, run["operator_calls"], *isnr])
        axes.set(title=form, xlabel="iteration", ylabel="ISNR (dB)", ylim=(0, 9))
    columns = ["iterations, printed", "ours", "operator calls, printed", "ours", "our ISNR at the printed count"]
    return [
        prose("""Cameraman under five periodic blurs: 1 is 9×9 uniform with σ = 0.56; 2A and 2B are Gaussian, and 3A
            and 3B are 1/(1 + i² + j²), with σ² = 2 for A and 8 for B. The frame is 4-level undecimated Haar. Our
            choices: ε = σ√(m + 8√m) for m pixels; a Gaussian of s.d. 1.6, 25×25; a size of 15×15 for the last kernel.
            So only benchmark 1 has a fully stated blur."""),
        prose(f"""The printed counts are the talk's; for synthesis the paper has
            {", ".join(map(str, PRINTED_IN_PAPER))} iterations. Ours are to a tolerance of {scientific(TOLERANCE, 0)},
            on one draw of the noise. Neither source prints an ISNR."""),
        table(["form", "benchmark", *columns, "at the end"], rows),
        plot.save("ISNR against iterations, up to the printed counts"),
        prose("""**Differences.** The paper stops once the bound is met and the MSE is below a rival solver's, with a
            penalty tuned for speed; we stop near the optimum, with an adaptive penalty. The printed counts come to
            about three operator calls an iteration, and ours to two. With analysis and TV the ISNR has settled by the
            printed count. Synthesis needs several times the printed iterations to reach its optimum, and gains nothing
            by them: its ISNR peaks early and then falls, so a rule on the MSE stops it much sooner."""),
    ]


def headline_deblurring(measured: Json) -> tuple[str, str]:
    printed = ", ".join(str(PRINTED[form]["1"][0]) for form in measured)
    ours = ", ".join(iterations(runs["1"]) for runs in measured.values())
    return f"{printed} iterations on benchmark 1", f"{ours}, to another rule"


def phantom(size: int) -> Array:
    """Sampled from the ellipses, since resizing a picture would blur the edges that TV relies on."""
    axis = np.linspace(-1, 1, size)
    points, image = axis - 1j * axis[:, None], np.zeros((size, size))
    for value, width, height, x, y, degrees in ELLIPSES:
        turned = (points - complex(x, y)) * np.exp(-1j * np.radians(degrees))
        image += value * (np.hypot(turned.real / width, turned.imag / height) <= 1)
    return image


def radial_lines(size: int, lines: int, step: float = 1) -> Array:
    """Lines through the centre of k-space at equal angles; a `step` of 1 takes one sample in each row or column."""
    mask, steps = np.zeros((size, size), bool), np.arange(1 - size // 2, size // 2 - 1 + step / 2, step)
    for angle in np.arange(lines) * np.pi / lines:
        direction = np.array([np.sin(angle), np.cos(angle)])
        rows, columns = np.rint(np.outer(direction / np.abs(direction).max(), steps)).astype(int) + size // 2
        mask[rows, columns] = True
    return mask


def reconstruct(lab: Lab, mask: Array, changes: Json) -> Json:
    truth, rng = phantom(SIZE), np.random.default_rng(0)
    spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
    spec = {
        "operator": {"type": "fourier", "mask": lab.upload(mask)},
        "regulariser": blurs.tv(),
        "formulation": constrained(NOISE, mask.sum()),
        "domain": "real",
        "reference": lab.upload(truth),
    }
    runs = []
    for _ in range(DRAWS):
        noise = NOISE / np.sqrt(2) * (rng.standard_normal(mask.shape) + 1j * rng.standard_normal(mask.shape))
        spec["data"] = lab.upload(mask * (spectrum + noise))
        runs.append(lab.run(spec | changes, algorithm="c_salsa", report_every=5))
    return {"samples": mask.sum(), "runs": [run.figures | {"trace": run.trace} for run in runs]}


def measure_mri(lab: Lab) -> Json:
    thin = radial_lines(SIZE, LINES)
    return {
        "ours": reconstruct(lab, thin, {}),
        "with ε = σ√m": reconstruct(lab, thin, {"formulation": {"type": "constrained", "noise": NOISE}}),
        "with a complex image": reconstruct(lab, thin, {"domain": "complex"}),
        "with every cell that a line crosses": reconstruct(lab, radial_lines(SIZE, LINES, 1 / 32), {}),
    }


def mean(case: Json, figure: str) -> float:
    return float(np.mean([run[figure] for run in case["runs"]]))


def report_mri(measured: Json, plot: Plot) -> list[str]:
    (axes,) = plot.panels(1)
    rows = [["ℓ1-magic, printed", "", scientific(PRINTED_L1_MAGIC_MSE), "", ""]]
    rows.append(["C-SALSA, printed", "", scientific(PRINTED_MSE), "", ""])
    for name, case in measured.items():
        trace, errors = case["runs"][0]["trace"], [run["mse"] for run in case["runs"]]
        axes.semilogy(trace["iteration"], trace["mse"], label=name)
        spread = f"{scientific(min(errors))} to {scientific(max(errors))}"
        rows.append([name, case["samples"], scientific(mean(case, "mse")), spread, f"{mean(case, 'iterations'):.0f}"])
    axes.axhline(PRINTED_MSE, color="black", linestyle=":", label="printed")
    axes.set(xlabel="iteration", ylabel="MSE", ylim=(PRINTED_MSE / 2, None))
    return [
        prose(f"""TV reconstruction from {LINES} radial lines of the DFT. The paper states no more. We use a real
            {SIZE}×{SIZE} Shepp-Logan phantom on a scale of 0 to 1, the unitary DFT, lines one sample thick, complex
            noise of s.d. {scientific(NOISE, 0)} and the same rule for ε, with {DRAWS} draws of the noise. The last
            three rows each change one of those choices, to show how much it matters."""),
        table(["", "samples", "MSE", "range", "iterations"], rows),
        plot.save("MSE against iterations for the first draw of the noise"),
        prose(f"""**Differences.** Our MSE is {mean(measured["ours"], "mse") / PRINTED_MSE:.1f} times the printed one.
            The curves level off, so it is the error of this problem's minimiser, and more iterations do not lower it.
            The other rows show that choices which the paper leaves open move it severalfold, the way that the lines are
            drawn most of all. We cannot tell which of them the paper made."""),
    ]


def headline_mri(measured: Json) -> tuple[str, str]:
    return f"MSE {scientific(PRINTED_MSE)}", scientific(mean(measured["ours"], "mse"))


PAPER = Paper(
    "C-SALSA",
    prose("""
        "A fast algorithm for the constrained formulation of compressive image reconstruction and other linear
        inverse problems" (arXiv 0909.3947), with the fuller tables of the talk in the next section."""),
    [
        Experiment("deblurring", "Constrained deblurring", measure_deblurring, report_deblurring, headline_deblurring),
        Experiment("mri", "MRI from 22 radial lines", measure_mri, report_mri, headline_mri),
    ],
)
