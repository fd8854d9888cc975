"""The measured tables. None of these images, blurs or draws had a part in setting the search's constants."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean

import numpy as np
import scipy.special

from experiments import blurs
from race.report import Section
from scenarios.service import Array, Json
from sweeps import problems
from sweeps.measure import Bench, Comparison, bounded
from sweeps.problems import FRAME, L1, TV, blurred, classic, counted, disc, gaussian, noisy, sample

MEAN_LOSS_DB = 0.15
WORST_LOSS_DB = 0.5
MOST_SOLVES = 10
SIZE = 160
LARGE_SIZE = 512
SCALES = (1e-6, 1, 1e6)
PRIORS = {"TV": TV, "frame": FRAME}
BOUNDARIES = ("periodic", "unknown")
COST_COLUMNS = ("trials", "CPU time", "operator calls")


def shake(bench: Bench, folder: Path, number: int) -> Array:
    """One of Levin's kernels, read by the service, as SciPy cannot open MAT v7.3."""
    request, file = bench.server.service.request, (folder / "levin-kernels.mat").read_bytes()
    stored = request("POST", "/v1/arrays", data=file, params={"variable": f"kernels{{{number}}}"}).json()
    return np.load(io.BytesIO(request("GET", f"/v1/arrays/{stored['id']}/data", params={"format": "npy"}).content))


def photographs(bench: Bench, folder: Path) -> dict[str, tuple[Array, Array, float]]:
    """Each an image, a kernel and the noise's standard deviation."""
    cameraman, house = classic(folder, "cameraman"), classic(folder, "house")
    return {
        "Cameraman, 9×9 box": (cameraman, blurs.uniform(9), 0.56),
        "Cameraman, Levin 1": (cameraman, shake(bench, folder, 1), 2.55),
        "House, 1/(1+r²)": (house, blurs.RATIONAL, 1.41),
        "House, Levin 2": (house, shake(bench, folder, 2), 7.65),
        "`chelsea`, Gaussian 1.6": (sample("chelsea", SIZE), gaussian(1.6), 2.5),
        "`coffee`, Levin 3": (sample("coffee", SIZE), shake(bench, folder, 3), 0.8),
        "`rocket`, Gaussian 0.55": (sample("rocket", SIZE), gaussian(0.55), 9),
        "`brick`, disc 3": (sample("brick", SIZE), disc(3), 4.5),
        "`immunohistochemistry`, Levin 5": (sample("immunohistochemistry", SIZE), shake(bench, folder, 5), 5.5),
        "`text`, Gaussian 1": (sample("text", SIZE), gaussian(1), 11),
        "`chelsea`, Gaussian 0.35": (sample("chelsea", SIZE), gaussian(0.35), 18),
        "the phantom, disc 2": (sample("shepp_logan_phantom", SIZE), disc(2), 2.2),
        "`retina`, Gaussian 3": (sample("retina", SIZE), gaussian(3), 1.2),
    }


def costs(found: Comparison) -> tuple[object, ...]:
    return len(found.trials), f"{found.cost.time_ratio:.1f}", f"{found.cost.call_ratio:.1f}"


def deblurring(bench: Bench, folder: Path) -> list[Section]:
    cases = Section(
        "Deblurring, case by case",
        """
        Each cell is the loss in dB, then the CPU time. A Gaussian is given by its standard deviation and a disc by its
        radius. Levin's kernels are measured camera shake.
        """,
        ("image and blur", "σ", *(f"{prior}, {boundary}" for prior in PRIORS for boundary in BOUNDARIES)),
    )
    groups: dict[str, list[Comparison]] = {name: [] for name in cases.columns[2:]}
    for name, (image, kernel, sigma) in photographs(bench, folder).items():
        specs = [noisy(blurred(image, kernel, boundary), sigma) for boundary in BOUNDARIES]
        with cases.attempt(name):
            row = [bench.compare(spec | {"regulariser": prior}) for prior in PRIORS.values() for spec in specs]
            cases.add(name, sigma, *(f"{found.loss:.2f}; {found.cost.time_ratio:.1f}×" for found in row))
            for group, found in zip(groups.values(), row, strict=True):
                group.append(found)

    summary = Section(
        "Deblurring",
        f"""
        The aims are a mean loss of {MEAN_LOSS_DB} dB at most, a worst loss of {WORST_LOSS_DB} dB, and a cost of
        {MOST_SOLVES} solves. *Frame* is `l1` on the default wavelet frame.
        """,
        (
            "regulariser, boundary",
            "cases",
            "mean loss",
            "worst loss",
            "CPU time, mean",
            "worst",
            "calls, mean",
            "worst",
        ),
    )
    groups["all"] = [found for group in groups.values() for found in group]
    for name, group in filter(lambda item: item[1], groups.items()):
        losses, times = [found.loss for found in group], [found.cost.time_ratio for found in group]
        calls = [found.cost.call_ratio for found in group]

        def judged(what: str, figure: float, aim: float, digits: int, name: str = name) -> str:
            text = f"{figure:.{digits}f}"
            return summary.judge(text, figure <= aim, f"{name}: the {what} is {text}, against {aim}")

        summary.add(
            name,
            len(group),
            judged("mean loss", mean(losses), MEAN_LOSS_DB, 2),
            judged("worst loss", max(losses), WORST_LOSS_DB, 2),
            f"{mean(times):.1f}",
            judged("worst cost in CPU time", max(times), MOST_SOLVES, 1),
            f"{mean(calls):.1f}",
            judged("worst cost in operator calls", max(calls), MOST_SOLVES, 1),
        )
    return [summary, cases]


def large(bench: Bench, folder: Path) -> list[Section]:
    section = Section(
        "Cost on larger images",
        f"""
        At {LARGE_SIZE}², a job's fixed overhead is a smaller part of one solve, so the cost in CPU time is higher than
        above. Each cell is the CPU time, then the operator calls.
        """,
        ("image and blur", "σ", *(f"{prior}, {boundary}" for prior in PRIORS for boundary in BOUNDARIES)),
    )
    for name, image, kernel, sigma in (
        ("`immunohistochemistry`, Levin 1", "immunohistochemistry", shake(bench, folder, 1), 2.55),
        ("`brick`, Gaussian 0.55", "brick", gaussian(0.55), 9),
    ):
        specs = [noisy(blurred(sample(image, LARGE_SIZE), kernel, boundary), sigma) for boundary in BOUNDARIES]
        with section.attempt(name):
            stored = [bench.server.upload(spec | {"regulariser": prior}) for prior in PRIORS.values() for spec in specs]
            cells = []
            for cost, column in zip(map(bench.cost, stored), section.columns[2:], strict=True):
                text, worst = f"{cost.time_ratio:.1f}; {cost.call_ratio:.1f}", max(cost.time_ratio, cost.call_ratio)
                shortfall = f"{name}, {column} costs {worst:.1f} solves, against {MOST_SOLVES}"
                cells.append(section.judge(text, worst <= MOST_SOLVES, shortfall))
            section.add(name, sigma, *cells)
    return [section]


def scales(bench: Bench, folder: Path) -> list[Section]:
    section = Section(
        "Scale of the data",
        "The same noisy data, multiplied by each scale. Each cell is the chosen weight over the scale, then the loss.",
        ("problem", *(f"{scale:g}" for scale in SCALES)),
    )
    cases = photographs(bench, folder)
    for name, prior, boundary in (
        ("Cameraman, 9×9 box", "TV", "periodic"),
        ("`coffee`, Levin 3", "TV", "unknown"),
        ("`chelsea`, Gaussian 1.6", "frame", "periodic"),
        ("`brick`, disc 3", "frame", "unknown"),
    ):
        image, kernel, sigma = cases[name]
        spec = noisy(blurred(image, kernel, boundary), sigma) | {"regulariser": PRIORS[prior]}
        with section.attempt(name):
            cells = []
            for scale in SCALES:
                found = bench.compare(problems.scaled(spec, scale))
                shortfall = f"{name} at {scale:g} loses {found.loss:.2f} dB, against {WORST_LOSS_DB}"
                loss = section.judge(f"{found.loss:.2f}", found.loss <= WORST_LOSS_DB, shortfall)
                cells.append(f"{found.weight / scale:.4g}; {loss}")
            section.add(f"{name}, {prior}, {boundary}", *cells)
    return [section]


def other_problems(folder: Path) -> Iterator[tuple[str, Json, Json]]:
    house = classic(folder, "house")
    cat, coffee, brick, tissue = (sample(name, SIZE) for name in ("chelsea", "coffee", "brick", "immunohistochemistry"))
    phantom = sample("shepp_logan_phantom", SIZE)
    yield "denoising House, σ 20, TV", noisy(blurred(house, None), 20), TV
    yield "denoising `coffee`, σ 7, TV", noisy(blurred(coffee, None), 7), TV
    yield "denoising `chelsea`, σ 12, frame", noisy(blurred(cat, None), 12), FRAME
    yield (
        "deblurring `coffee`, Gaussian 1.6, σ 2.5, `ridge`",
        noisy(blurred(coffee, gaussian(1.6), "periodic"), 2.5),
        {"type": "ridge"},
    )
    yield (
        "deblurring `coffee`, disc 2, σ 2.5, frame in synthesis",
        noisy(blurred(coffee, disc(2), "periodic"), 2.5),
        FRAME | {"form": "synthesis"},
    )
    yield "deblurring `chelsea` in colour, disc 2, σ 4.5", problems.in_colour("chelsea", SIZE, disc(2), 4.5), TV
    yield (
        "tomography of the phantom, 96², 40 angles, 35 dB",
        problems.sinogram(sample("shepp_logan_phantom", 96), 40, 35),
        TV,
    )
    yield "speckle on `coffee`, 8 looks", problems.speckled(coffee, 8), TV
    for peak, gain in ((1, 1), (5, 1), (30, 1), (200, 1), (1000, 1), (30, 2.3), (200, 16)):
        name = f"Poisson deblurring `coffee`, peak {peak}" + (f", gain {gain}" if gain != 1 else "")
        yield name, counted(blurred(coffee, gaussian(1.6)), peak, gain), TV
    yield "Poisson denoising House, peak 4", counted(blurred(house, None), 4), TV
    yield "Poisson deblurring the phantom, peak 20", counted(blurred(phantom, disc(2)), 20), TV
    for name, image, share, sigma in (
        ("House", house, 0.5, 8),
        ("`chelsea`", cat, 0.8, 3),
        ("`brick`", brick, 0.3, 12),
    ):
        spec = problems.with_holes(noisy(blurred(image, None), sigma), share)
        yield f"inpainting {name}, {share:.0%} missing, σ {sigma}", spec, TV
    yield "MRI of the phantom, 25% sampled, σ 5, TV", problems.k_space(phantom, 0.25, 5), TV
    yield "MRI of `coffee`, 35% sampled, σ 12, TV", problems.k_space(coffee, 0.35, 12), TV
    yield "MRI of `immunohistochemistry`, 30% sampled, σ 6, frame", problems.k_space(tissue, 0.3, 6), FRAME
    for rows, columns, nonzeros, snr in ((128, 512, 12, 20), (400, 1000, 50, 35), (250, 80, 8, 20), (800, 300, 40, 12)):
        name = f"lasso, {rows}×{columns}, {nonzeros} nonzeros, {snr} dB"
        yield name, problems.sparse(rows, columns, nonzeros, snr), L1
    for step, snr in ((2, 40), (5, 30)):
        spec = problems.minerals(folder, step, snr)
        yield f"unmixing among {len(spec['reference'])} USGS minerals, {snr} dB", spec, L1
    for name, image, kernel, share in (
        ("`chelsea`", cat, None, 0.25),
        ("`coffee` under a disc", coffee, disc(2), 0.15),
    ):
        spec = problems.with_impulses(noisy(blurred(image, kernel), 3), share)
        yield f"{share:.0%} impulses on {name}, `l1` fidelity", spec, TV


def others(bench: Bench, folder: Path) -> list[Section]:
    section = Section(
        "Other problems",
        """
        These have no aims. The regulariser is TV for images unless named, and `l1` behind a matrix, whose noise is
        given as a signal-to-noise ratio. Unmixing is nonnegative. A † marks the warning `choice_uncertain`.
        """,
        ("problem", "criterion", "best PSNR", "loss", "weight over best", *COST_COLUMNS),
    )
    for name, spec, prior in other_problems(folder):
        with section.attempt(name):
            found = bench.compare(spec | {"regulariser": prior})
            section.add(
                name,
                f"`{found.trials[0]['criterion']}`",
                f"{found.best_psnr:.2f}",
                f"{found.loss:.2f}" + (" †" if found.is_uncertain else ""),
                f"{found.weight / found.best_weight:.3g}",
                *costs(found),
            )
    return [section]


def noise_problems(folder: Path) -> Iterator[tuple[str, Json, float]]:
    """Each with the misfit of its true signal."""
    house, coffee = classic(folder, "house"), sample("coffee", SIZE)
    for name, clean, sigma in (
        ("Cameraman, 9×9 box", blurred(classic(folder, "cameraman"), blurs.uniform(9), "periodic"), 0.56),
        ("`coffee`, Gaussian 1.6", blurred(coffee, gaussian(1.6)), 5),
        ("denoising House", blurred(house, None), 20),
        ("denoising `coffee`", blurred(coffee, None), 7),
        ("House, 50% missing", problems.with_holes(blurred(house, None), 0.5), 8),
    ):
        spec = noisy(clean, sigma)
        yield f"{name}, σ {sigma}", spec, float(np.sqrt(np.nansum((spec["data"] - clean["data"]) ** 2)))
    clean = blurred(coffee, gaussian(1.6))
    for peak, gain in ((1, 1), (5, 1), (1000, 1), (200, 16)):
        spec, rates = counted(clean, peak, gain), clean["data"] * peak * gain / clean["reference"].max()
        yield f"Poisson, peak {peak}, gain {gain}", spec, float(scipy.special.kl_div(spec["data"], rates).sum())


def noise(bench: Bench, folder: Path) -> list[Section]:
    section = Section(
        "Automatic noise",
        """
        Constrained TV with `"noise": "auto"`. The true ε is the misfit of the true signal: ‖Ax − y‖ for Gaussian noise,
        and F for counts, which are of `coffee` under a Gaussian of 1.6. The last column is for `"weight": "auto"`.
        """,
        ("problem", "ε over true", "CPU time", "PSNR", "PSNR at the true ε", "PSNR, penalised"),
    )
    for name, spec, epsilon in noise_problems(folder):
        with section.attempt(name):
            penalised = bench.server.upload(spec | {"regulariser": TV})
            constrained = penalised | {"formulation": {"type": "constrained", "noise": "auto"}}
            automatic = bench.solve(constrained)
            section.add(
                name,
                f"{automatic.result['epsilon'] / epsilon:.3f}",
                f"{bench.cost(constrained).time_ratio:.1f}",
                f"{automatic.psnr:.2f}",
                f"{bench.swept(bounded(penalised, epsilon)):.2f}",
                f"{bench.solve(penalised).psnr:.2f}",
            )
    return [section]


SECTIONS: dict[str, Callable[[Bench, Path], list[Section]]] = {
    "deblurring": deblurring,
    "large": large,
    "scales": scales,
    "others": others,
    "noise": noise,
}
