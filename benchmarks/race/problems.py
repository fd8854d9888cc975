"""Seeded inverse problems: each as a job spec, and as an objective that NumPy evaluates in double precision.

Convolutions and differences are periodic, which is the form that the peers solve fastest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import fft, linalg

from scenarios.service import Array, Json

IMAGING_TARGET = 1e-3
REGRESSION_TARGET = 1e-6
HAAR_LEVELS = 4


@dataclass(frozen=True)
class Problem:
    """`spec` holds arrays where a posted one holds their ids. `target` is a relative objective error."""

    spec: Json
    objective: Callable[[Array], float]
    target: float
    misfit: Callable[[Array], float] | None = None

    def value(self, x: Array) -> float:
        return float(self.objective(widened(x)))

    def error(self, x: Array, optimum: float) -> float:
        """The relative objective error, or the relative excess over a bound on the misfit if that is worse."""
        error = abs(self.value(x) / optimum - 1)
        if self.misfit:
            return max(error, float(self.misfit(widened(x)) / self.spec["formulation"]["epsilon"] - 1))
        return error


def widened(x: Array) -> Array:
    return np.asarray(x, np.result_type(x, float))


def centred(kernel: Array, shape: tuple[int, ...]) -> Array:
    """The kernel padded with zeros to `shape`, with its centre moved to index 0."""
    full = np.pad(kernel, [(0, n - k) for n, k in zip(shape, kernel.shape, strict=True)])
    return np.roll(full, [-(k // 2) for k in kernel.shape], tuple(range(kernel.ndim)))


def convolver(kernel: Array, shape: tuple[int, ...]) -> Callable[[Array], Array]:
    spectrum = fft.rfftn(centred(kernel, shape))
    return lambda x: fft.irfftn(spectrum * fft.rfftn(x), shape)


def gaussian_kernel(radii: tuple[int, ...], widths: tuple[float, ...]) -> Array:
    grid = np.indices([2 * radius + 1 for radius in radii])
    kernel = np.exp(-0.5 * sum(((g - r) / w) ** 2 for g, r, w in zip(grid, radii, widths, strict=True)))
    return kernel / kernel.sum()


def half_square(r: Array) -> float:
    return float(0.5 * np.vdot(r, r).real)


def total_variation(x: Array) -> float:
    return float(np.sqrt(sum(abs(np.roll(x, -1, axis) - x) ** 2 for axis in range(x.ndim))).sum())


def detail_norm(x: Array) -> float:
    levels = pywt.swt2(x, "haar", HAAR_LEVELS, norm=True, trim_approx=True)[1:]
    return float(sum(abs(band).sum() for level in levels for band in level))


def project_simplex(x: Array) -> Array:
    sums = np.cumsum(-np.sort(-x, axis=0), axis=0) - 1
    return np.maximum(x - (sums / np.arange(1, len(x) + 1)[:, None]).max(0), 0)


def periodic_blur(kernel: Array) -> Json:
    return {"type": "convolution", "kernel": kernel, "boundary": "periodic"}


def periodic_tv(weight: float) -> Json:
    return {"type": "tv", "weight": weight, "boundary": "periodic"}


def deblur(truth: Array, kernel: Array, *, noise: float, weight: float, seed: int, frame: bool = False) -> Problem:
    """Regularised by total variation, or with `frame` by the details of the undecimated Haar transform."""
    blur = convolver(kernel, truth.shape)
    data = blur(truth.astype(float)) + noise * np.random.default_rng(seed).standard_normal(truth.shape)
    wavelet = {"type": "wavelet", "family": "haar", "levels": HAAR_LEVELS}
    regulariser = {"type": "l1", "weight": weight, "transform": wavelet} if frame else periodic_tv(weight)
    norm = detail_norm if frame else total_variation

    def objective(x: Array) -> float:
        x = x.reshape(data.shape)
        return half_square(blur(x) - data) + weight * norm(x)

    spec = {"data": data, "operator": periodic_blur(kernel), "regulariser": regulariser}
    return Problem(spec, objective, IMAGING_TARGET)


def radial_mri(truth: Array, *, lines: int, noise: float, weight: float, seed: int) -> Problem:
    """`truth` is square, with an even side."""
    n, rng = len(truth), np.random.default_rng(seed)
    mask, along = np.zeros((n, n), bool), np.arange(1 - n // 2, n // 2)
    for angle in np.arange(lines) * np.pi / lines:
        direction = np.array([np.sin(angle), np.cos(angle)])
        mask[tuple(n // 2 + np.rint(np.outer(direction / abs(direction).max(), along)).astype(int))] = True

    def dft(x: Array) -> Array:
        return fft.fftshift(fft.fft2(fft.ifftshift(x), norm="ortho"))

    data = mask * (dft(truth) + noise / np.sqrt(2) * (rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))))

    def objective(x: Array) -> float:
        return half_square(mask * dft(x) - data) + weight * total_variation(x)

    spec = {"data": data, "operator": {"type": "fourier", "mask": mask}, "regulariser": periodic_tv(weight)}
    return Problem(spec, objective, IMAGING_TARGET)


def beads_and_filaments(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    grid, volume = np.indices(shape, sparse=True), np.zeros(shape)
    for _ in range(60):
        centre, radius = rng.uniform(6, np.array(shape) - 6), rng.uniform(1.5, 4)
        volume[sum((g - c) ** 2 for g, c in zip(grid, centre, strict=True)) <= radius**2] = rng.uniform(0.5, 1)
    t = np.linspace(0, 1, 600)[:, None]
    for _ in range(15):
        a, b, c = rng.uniform(2, np.array(shape) - 3, (3, 3))
        curve = ((1 - t) ** 2 * a + 2 * t * (1 - t) * b + t**2 * c).astype(int)
        for offset in np.ndindex(2, 2, 2):
            volume[tuple((curve + offset).T)] = 1
    return volume


def poisson_stack(shape: tuple[int, ...], kernel: Array, *, peak: float, weight: float, seed: int) -> Problem:
    """A microscope's stack on a floor of 2 counts, `peak` counts at its brightest after the blur."""
    rng, blur = np.random.default_rng(seed), convolver(kernel, shape)
    truth = beads_and_filaments(shape, rng)
    data = rng.poisson(blur(2 + (peak - 2) * truth / blur(truth).max())).astype(float)
    constant = (data * np.log(np.maximum(data, 1)) - data).sum()

    def objective(x: Array) -> float:
        x = np.maximum(x, 0)  # so that infeasibility cannot lower it
        z = np.maximum(blur(x), 1e-300)
        return constant + (z - data * np.log(z)).sum() + weight * total_variation(x)

    spec = {"data": data, "operator": periodic_blur(kernel), "fidelity": "poisson", "regulariser": periodic_tv(weight)}
    return Problem(spec, objective, IMAGING_TARGET)


def unmix(library: Array, data: Array) -> Problem:
    """Fully constrained least squares, with a pixel in each column of `data`."""
    q, r = linalg.qr(library, mode="economic")
    inside = q.T @ data
    outside = half_square(data - q @ inside)

    def objective(x: Array) -> float:
        return outside + half_square(r @ project_simplex(x) - inside)  # projected, so infeasibility cannot lower it

    spec = {"data": data, "operator": {"type": "matrix", "matrix": library}, "constraints": "simplex"}
    return Problem(spec, objective, REGRESSION_TARGET)


def mixtures(*, bands: int, spectra: int, pixels: int, seed: int) -> Problem:
    """Smooth and similar spectra, two to four of them in a pixel, at 30 dB."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, bands)[:, None]
    library = 0.4 + 0.15 * np.sin(3 * t) + rng.uniform(-0.15, 0.15, spectra) + rng.uniform(-0.2, 0.2, spectra) * t
    for _ in range(6):
        bump = np.exp(-0.5 * ((t - rng.uniform(0, 1, spectra)) / rng.uniform(0.02, 0.15, spectra)) ** 2)
        library = library * (1 + rng.uniform(-0.4, 0.3, spectra) * bump)
    active = rng.choice([2, 3, 4], pixels, p=[0.1, 0.8, 0.1])
    truth = rng.exponential(size=(spectra, pixels)) * (rng.random((spectra, pixels)).argsort(0) < active)
    data = library @ (truth / truth.sum(0))
    data += np.sqrt(np.mean(data**2) / 1e3) * rng.standard_normal(data.shape)
    return unmix(library, data)


def lasso(*, rows: int, columns: int, nonzeros: int, share: float, seed: int, correlation: float = 0) -> Problem:
    """The weight is `share` of the least that gives 0. Neighbouring columns have the given correlation."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((rows, columns))
    for j in range(1, columns if correlation else 0):
        matrix[:, j] = correlation * matrix[:, j - 1] + np.sqrt(1 - correlation**2) * matrix[:, j]
    truth = np.zeros(columns)
    truth[rng.choice(columns, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros)
    data = matrix @ truth + 0.01 * rng.standard_normal(rows)
    weight = float(share * abs(matrix.T @ data).max())

    def objective(x: Array) -> float:
        return half_square(matrix @ x - data) + weight * abs(x).sum()

    operator = {"type": "matrix", "matrix": matrix}
    spec = {"data": data, "operator": operator, "regulariser": {"type": "l1", "weight": weight}}
    return Problem(spec, objective, REGRESSION_TARGET)


def hadamard_pursuit(*, size: int, sampled: float, noise: float, seed: int) -> Problem:
    """Basis pursuit denoising from the share `sampled` of the coefficients, with a tenth as many nonzeros."""
    rng, count = np.random.default_rng(seed), round(sampled * size)
    nonzeros = round(0.1 * count)
    rows, permutation = np.sort(rng.choice(size, count, replace=False)), rng.permutation(size)
    # A Hadamard matrix is the Kronecker product of two smaller ones.
    left, right = linalg.hadamard(64, float), linalg.hadamard(size // 64, float) / np.sqrt(size)

    def apply(x: Array) -> Array:
        return (left @ x[permutation].reshape(64, -1) @ right).ravel()[rows]

    truth = np.zeros(size)
    truth[rng.choice(size, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    errors = noise * rng.standard_normal(count)
    data = apply(truth) + errors
    operator = {"type": "partial_transform", "transform": "hadamard", "size": size}
    spec = {
        "data": data,
        "operator": operator | {"rows": rows, "permutation": permutation},
        "regulariser": "l1",
        "formulation": {"type": "constrained", "epsilon": float(linalg.norm(errors))},
    }
    return Problem(spec, lambda x: abs(x).sum(), IMAGING_TARGET, misfit=lambda x: linalg.norm(apply(x) - data))
