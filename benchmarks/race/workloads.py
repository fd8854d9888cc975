"""The seven workloads that the peers were tuned on, and variants that nothing was tuned on."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import skimage.data
import skimage.io
import skimage.transform

from race import problems
from race.problems import Problem, gaussian_kernel
from scenarios.service import Array

BOX_BLUR = np.full((9, 9), 1 / 81)


@dataclass(frozen=True)
class Workload:
    """`asked` is how many times faster than the peer Resolvent is to be."""

    description: str
    build: Callable[[], Problem]
    optimum: float
    asked: float


@dataclass(frozen=True)
class Variant:
    """`build` takes the folder of public data."""

    workload: str
    description: str
    build: Callable[[Path], Problem]


def phantom(side: int) -> Array:
    return skimage.transform.resize(skimage.data.shepp_logan_phantom(), (side, side)).clip(0, 1)


def rational_kernel() -> Array:
    kernel = 1 / (1 + ((np.indices((15, 15)) - 7) ** 2).sum(0))
    return kernel / kernel.sum()


def streak_kernel() -> Array:
    """A fading diagonal streak, which is neither separable nor symmetric about its centre."""
    kernel = np.zeros((7, 13))
    kernel[np.arange(13) // 2, np.arange(13)] = np.linspace(2, 1, 13)
    return kernel / kernel.sum()


def jasper(folder: Path) -> Problem:
    scene = scipy.io.loadmat(folder / "jasper-ridge.mat")
    return problems.unmix(scene["GT"].T.astype(float), scene["Y"] / 5000)


# The optima hold for these very arrays, so a change to a problem needs a new one. Those of the imaging problems come
# from 1,000 to 6,000 iterations of a NumPy ADMM in float64, whose second half moved them by under 3e-6 of their value.
# A dual bound certifies the other three to 1e-9.
WORKLOADS = {
    "tv_deblur": Workload(
        "512² photograph, 9×9 uniform blur, total variation",
        lambda: problems.deblur(skimage.data.camera(), BOX_BLUR, noise=0.56, weight=0.02, seed=2),
        optimum=67337.11788327509,
        asked=3,
    ),
    "frame_deblur": Workload(
        "the same data, four levels of the undecimated Haar frame",
        lambda: problems.deblur(skimage.data.camera(), BOX_BLUR, noise=0.56, weight=0.0075, seed=2, frame=True),
        optimum=97016.42119368083,
        asked=3,
    ),
    "mri_tv": Workload(
        "256² phantom, 22 radial lines, total variation",
        lambda: problems.radial_mri(phantom(256), lines=22, noise=1e-3, weight=1e-4, seed=4),
        optimum=0.13957026610991538,
        asked=3,
    ),
    "poisson_3d": Workload(
        "64×128×128 counts, 19×11×11 Gaussian blur, total variation",
        lambda: problems.poisson_stack(
            (64, 128, 128), gaussian_kernel((9, 5, 5), (3, 1.5, 1.5)), peak=100, weight=0.003, seed=7
        ),
        optimum=580378.5909250608,
        asked=3,
    ),
    "unmix_fcls": Workload(
        "100,000 pixels, 224 bands, 12 spectra, on the simplex",
        lambda: problems.mixtures(bands=224, spectra=12, pixels=100_000, seed=6),
        optimum=2639.042007577287,
        asked=3,
    ),
    "lasso_dense": Workload(
        "2048×4096 Gaussian matrix, 150 nonzeros",
        lambda: problems.lasso(rows=2048, columns=4096, nonzeros=150, share=1e-4, seed=1),
        optimum=49.35608071674649,
        asked=1.5,
    ),
    "bpdn_hadamard": Workload(
        "8,192 unknowns, a fifth of their Hadamard coefficients, bounded misfit",
        lambda: problems.hadamard_pursuit(size=8192, sampled=0.2, noise=1e-3, seed=5),
        optimum=124.28648334006982,
        asked=1,
    ),
}

VARIANTS = (
    Variant(
        "tv_deblur",
        "Cameraman 256², 15×15 rational blur",
        lambda folder: problems.deblur(
            skimage.io.imread(folder / "cameraman.png"), rational_kernel(), noise=2**0.5, weight=0.06, seed=11
        ),
    ),
    Variant(
        "tv_deblur",
        "coins 303×384 on a 0–1 scale, 7×13 streak",
        lambda _: problems.deblur(skimage.data.coins() / 255, streak_kernel(), noise=0.01, weight=1e-3, seed=12),
    ),
    Variant(
        "frame_deblur",
        "House 256², 25×25 Gaussian blur",
        lambda folder: problems.deblur(
            skimage.io.imread(folder / "house.png"),
            gaussian_kernel((12, 12), (1.6, 1.6)),
            noise=2,
            weight=0.08,
            seed=13,
            frame=True,
        ),
    ),
    Variant(
        "mri_tv",
        "phantom 180², 30 lines",
        lambda _: problems.radial_mri(phantom(180), lines=30, noise=5e-3, weight=1e-3, seed=14),
    ),
    Variant(
        "mri_tv",
        "House 256², 60 lines",
        lambda folder: problems.radial_mri(
            skimage.io.imread(folder / "house.png").astype(float), lines=60, noise=2, weight=0.5, seed=15
        ),
    ),
    Variant(
        "poisson_3d",
        "30×72×80, 13×7×7 blur, peak of 30 counts",
        lambda _: problems.poisson_stack(
            (30, 72, 80), gaussian_kernel((6, 3, 3), (2, 1, 1)), peak=30, weight=0.02, seed=16
        ),
    ),
    Variant("unmix_fcls", "Jasper Ridge: 10,000 pixels, 198 bands, 4 spectra", jasper),
    Variant(
        "unmix_fcls",
        "20,000 pixels, 150 bands, 20 spectra",
        lambda _: problems.mixtures(bands=150, spectra=20, pixels=20_000, seed=17),
    ),
    Variant(
        "lasso_dense",
        "700×2500, correlated columns, 40 nonzeros",
        lambda _: problems.lasso(rows=700, columns=2500, nonzeros=40, share=1e-3, seed=18, correlation=0.6),
    ),
    Variant(
        "bpdn_hadamard",
        "32,768 unknowns, 30% sampled",
        lambda _: problems.hadamard_pursuit(size=32768, sampled=0.3, noise=1e-2, seed=19),
    ),
)
