"""Hyperspectral unmixing, against SciPy's active-set solver."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.optimize

from scenarios.outcome import Outcome, rms, snr
from scenarios.service import Array, Service

JASPER_COUNTS_PER_UNIT = 5000
JASPER_SUM_ROW = 1e4
JASPER_MISFIT_TOLERANCE = 1e-3

USGS_WEIGHT = 1e-3
USGS_METADATA_COLUMNS = 3
USGS_PIXELS = 300
USGS_MINERALS = 4
USGS_SNR_DB = 40
USGS_OBJECTIVE_TOLERANCE = 1e-3


def nnls_with_sum_row(matrix: Array, data: Array, coefficient: float, target: float) -> Array:
    """Nonnegative least squares for each column, with the extra equation `coefficient * sum(x) = target`."""
    stacked = np.vstack([matrix, np.full(matrix.shape[1], coefficient)])
    return np.array([scipy.optimize.nnls(stacked, np.append(pixel, target))[0] for pixel in data.T]).T


def jasper(service: Service, folder: Path) -> Outcome:
    scene = scipy.io.loadmat(folder / "jasper-ridge.mat")
    spectra, data = scene["GT"].T, scene["Y"] / JASPER_COUNTS_PER_UNIT
    operator = {"type": "matrix", "matrix": service.upload(spectra)}
    job = service.solve({"data": service.upload(data), "operator": operator, "constraints": "simplex"})
    solution = service.output(job)

    independent = nnls_with_sum_row(spectra, data, JASPER_SUM_ROW, JASPER_SUM_ROW)
    excess = rms(spectra @ solution - data) / rms(spectra @ independent - data) - 1
    on_simplex = bool(solution.min() >= 0 and np.abs(solution.sum(axis=0) - 1).max() < 1e-5)
    return Outcome(
        job,
        measured=(
            f"misfit {excess:+.1e} from SciPy's nnls; {'on' if on_simplex else 'off'} the simplex; "
            f"RMS {rms(solution - scene['A']):.3f} from the reference abundances"
        ),
        target=f"misfit within {JASPER_MISFIT_TOLERANCE:.0e}, on the simplex",
        met=abs(excess) <= JASPER_MISFIT_TOLERANCE and on_simplex,
        panels={
            f"{source}, material {number}": abundance.reshape(100, 100, order="F")
            for source, abundances in (("solution", solution), ("reference", scene["A"]))
            for number, abundance in enumerate(abundances, start=1)
        },
        limits=(0, 1),
    )


def usgs(service: Service, folder: Path) -> Outcome:
    library = scipy.io.loadmat(folder / "usgs-library.mat")["datalib"][:, USGS_METADATA_COLUMNS:]
    rng = np.random.default_rng(0)
    truth = np.zeros((library.shape[1], USGS_PIXELS))
    for pixel in truth.T:
        pixel[rng.choice(len(pixel), USGS_MINERALS, replace=False)] = rng.dirichlet(np.ones(USGS_MINERALS))
    clean = library @ truth
    data = clean + rng.normal(0, rms(clean) * 10 ** (-USGS_SNR_DB / 20), clean.shape)
    job = service.solve(
        {
            "data": service.upload(data),
            "operator": {"type": "matrix", "matrix": service.upload(library)},
            "regulariser": {"type": "l1", "weight": USGS_WEIGHT},
            "constraints": "nonnegative",
        }
    )
    solution = service.output(job)

    def objective(x: Array) -> float:
        return float(np.sum((library @ x - data) ** 2) / 2 + USGS_WEIGHT * np.abs(x).sum())

    # For x ≥ 0 and s = sum(x), the row adds (εs + τ/ε)²/2: the l1 term τs, a constant, and a negligible (εs)²/2.
    epsilon = 1e-4
    independent = nnls_with_sum_row(library, data, epsilon, -USGS_WEIGHT / epsilon)
    excess = objective(solution) / objective(independent) - 1
    return Outcome(
        job,
        measured=(
            f"objective {excess:+.1e} from SciPy's nnls; "
            f"SRE {snr(solution, truth):.2f} dB (nnls {snr(independent, truth):.2f})"
        ),
        target=f"objective within {USGS_OBJECTIVE_TOLERANCE:.0e}",
        met=abs(excess) <= USGS_OBJECTIVE_TOLERANCE and bool(solution.min() >= 0),
        panels={"truth, spectra × pixels": truth, "solution": solution, "SciPy's nnls": independent},
        limits=(0, 0.3),
    )
