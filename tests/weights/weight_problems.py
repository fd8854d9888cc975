"""Seeded measurements of known signals. Each is a spec that holds its arrays, with the truth as `reference`."""

from typing import Any

import numpy as np
import scipy.ndimage

Json = dict[str, Any]

SIZE = 48
FRAME: Json = {"type": "l1", "transform": {"type": "wavelet", "levels": 2}}
KERNEL = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
SLIGHT = np.outer([1, 6, 1], [1, 6, 1]) / 64


def scene(size: int = SIZE, seed: int = 0) -> np.ndarray:
    """Overlapping discs with a faint texture, between about 20 and 220."""
    rng, (rows, columns) = np.random.default_rng(seed), np.mgrid[:size, :size] / size
    image = 40 + 40 * rows
    for row, column, radius, level in rng.random((14, 4)):
        image[np.hypot(rows - row, columns - column) < 0.05 + 0.2 * radius] = 30 + 180 * level
    return image + 10 * scipy.ndimage.gaussian_filter(rng.normal(size=image.shape), 1.5)


def noise(sigma: float, shape: tuple[int, ...], is_complex: bool = False) -> np.ndarray:
    real, imaginary = np.random.default_rng(1).normal(0, sigma, (2, *shape))
    return (real + 1j * imaginary) / np.sqrt(2) if is_complex else real


def noisy(truth: np.ndarray, sigma: float) -> Json:
    return {"data": truth + noise(sigma, truth.shape, np.iscomplexobj(truth)), "reference": truth, "regulariser": "tv"}


def blurred(truth: np.ndarray, sigma: float, boundary: str = "periodic", kernel: np.ndarray = KERNEL) -> Json:
    data = scipy.ndimage.convolve(truth, kernel, mode="wrap" if boundary == "periodic" else "reflect", axes=(0, 1))
    operator = {"type": "convolution", "kernel": kernel, "boundary": boundary}
    return noisy(data, sigma) | {"operator": operator, "reference": truth}


def coloured(sigma: float) -> Json:
    truth = np.stack([scene(), 0.7 * scene() + 0.3 * scene(seed=1), 250 - scene()], axis=2)
    return blurred(truth, sigma) | {"channel_axis": 2}


def scaled(spec: Json, factor: float) -> Json:
    return spec | {name: factor * spec[name] for name in ("data", "reference")}


def counted(peak: float, is_blurred: bool = True) -> Json:
    rates = scaled(blurred(scene(), 0) if is_blurred else noisy(scene(), 0), peak / scene().max())
    return rates | {"data": np.asarray(np.random.default_rng(1).poisson(rates["data"]), float), "fidelity": "poisson"}


def saturated(sigma: float) -> Json:
    """A third of the image is overexposed, and so has no noise."""
    spec = noisy(scene(96) + 300 * (np.arange(96) >= 64), sigma)
    return spec | {name: spec[name].clip(0, 255) for name in ("data", "reference")}


def with_holes(spec: Json, share: float) -> Json:
    return spec | {"data": np.where(np.random.default_rng(2).random(spec["data"].shape) < share, np.nan, spec["data"])}


def with_impulses(share: float) -> Json:
    spec, rng = noisy(scene(), 2), np.random.default_rng(2)
    data = np.where(rng.random((SIZE, SIZE)) < share, rng.choice([0, 255], (SIZE, SIZE)), spec["data"])
    return spec | {"data": data, "fidelity": "l1"}


def k_space(sigma: float, coils: int = 0) -> Json:
    """About 40% of the samples, more of them near the centre."""
    rows, columns = np.mgrid[:SIZE, :SIZE] / SIZE - 0.5
    mask = np.random.default_rng(2).random((SIZE, SIZE)) < 0.25 + np.exp(-20 * (rows**2 + columns**2))
    operator, images = {"type": "fourier", "mask": mask}, scene()
    if coils:
        angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils
        maps = np.exp((1 + 1j) * (rows * np.cos(angles) + columns * np.sin(angles))) / np.sqrt(coils)
        operator, images = operator | {"sensitivities": maps}, maps * images
    spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))
    data = mask * (spectrum + noise(sigma, spectrum.shape, is_complex=True))
    return {"data": data, "operator": operator, "reference": scene(), "regulariser": "tv"}


def sparse(rows: int, columns: int, sigma: float, is_complex: bool = False, seed: int = 3) -> Json:
    """Ten nonzeros behind a random matrix."""
    rng, truth = np.random.default_rng(seed), np.zeros(columns, complex if is_complex else float)
    truth[rng.choice(columns, 10, replace=False)] = 1 + noise(0.5, (10,), is_complex)
    matrix = rng.normal(size=(rows, columns)) / np.sqrt(rows)
    operator = {"type": "matrix", "matrix": matrix}
    return noisy(matrix @ truth, sigma) | {"operator": operator, "reference": truth, "regulariser": "l1"}


def low_rank(sigma: float) -> Json:
    rng = np.random.default_rng(3)
    return noisy(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 40)), sigma) | {"regulariser": "nuclear"}
