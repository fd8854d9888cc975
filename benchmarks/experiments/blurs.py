"""The deblurring benchmarks and wavelet regularisers that several papers share."""

import numpy as np
import scipy.ndimage

from experiments.lab import Lab
from scenarios.service import Array, Json


def squared_radii(size: int) -> Array:
    offsets = np.arange(size) - size // 2
    return offsets[:, None] ** 2 + offsets**2


def uniform(size: int) -> Array:
    return np.full((size, size), 1 / size**2)


GAUSSIAN = np.exp(-squared_radii(25) / (2 * 1.6**2))
RATIONAL = 1 / (1 + squared_radii(15))
# Each benchmark's kernel and noise variance.
BENCHMARKS: dict[str, tuple[Array, float]] = {
    "1": (uniform(9), 0.56**2),
    "2A": (GAUSSIAN / GAUSSIAN.sum(), 2),
    "2B": (GAUSSIAN / GAUSSIAN.sum(), 8),
    "3A": (RATIONAL / RATIONAL.sum(), 2),
    "3B": (RATIONAL / RATIONAL.sum(), 8),
}


def blur(image: Array, kernel: Array) -> Array:
    return scipy.ndimage.convolve(image, kernel, mode="wrap")


def convolution(lab: Lab, kernel: Array, boundary: str = "periodic") -> Json:
    return {"type": "convolution", "kernel": lab.upload(kernel), "boundary": boundary}


def benchmark(lab: Lab, name: str) -> Json:
    """One benchmark on Cameraman, as a spec that lacks only its regulariser."""
    truth, (kernel, variance) = lab.cameraman(), BENCHMARKS[name]
    data = blur(truth, kernel) + np.random.default_rng(0).normal(0, np.sqrt(variance), truth.shape)
    return {"data": lab.upload(data), "operator": convolution(lab, kernel), "reference": lab.upload(truth)}


def frame(form: str, weight: float = 1, family: str = "haar", levels: int = 4) -> Json:
    """The ℓ1 norm on an undecimated wavelet frame; as in the papers, it counts every band."""
    transform = {"type": "wavelet", "family": family, "levels": levels, "penalise_approximation": True}
    return {"type": "l1", "weight": weight, "form": form, "transform": transform}


def tv(weight: float = 1) -> Json:
    return {"type": "tv", "weight": weight}
