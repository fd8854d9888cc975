"""Simulated measurements of known signals. Each is a spec that holds its arrays, with the truth as `reference`."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.signal
import skimage.color
import skimage.data
import skimage.io
import skimage.transform

from experiments import blurs
from scenarios.outcome import rms
from scenarios.service import Array, Json
from scenarios.unmixing import USGS_METADATA_COLUMNS

TV: Json = {"type": "tv"}
FRAME: Json = {"type": "l1", "transform": {"type": "wavelet"}}
L1: Json = {"type": "l1"}


def sample(name: str, size: int) -> Array:
    """The central square of one of scikit-image's samples, in grey from 0 to 255."""
    image = getattr(skimage.data, name)()
    grey = skimage.color.rgb2gray(image) if image.ndim == 3 else skimage.util.img_as_float(image)
    side = min(grey.shape)
    top, left = ((length - side) // 2 for length in grey.shape)
    return 255 * skimage.transform.resize(grey[top : top + side, left : left + side], (size, size))


def classic(folder: Path, name: str) -> Array:
    return skimage.io.imread(folder / f"{name}.png").astype(float)


def gaussian(width: float) -> Array:
    kernel = np.exp(-blurs.squared_radii(2 * int(np.ceil(3 * width)) + 1) / (2 * width**2))
    return kernel / kernel.sum()


def disc(radius: int) -> Array:
    kernel = blurs.squared_radii(2 * radius + 1) <= radius**2
    return kernel / kernel.sum()


def noise(sigma: float, shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(1).normal(0, sigma, shape)


def blurred(image: Array, kernel: Array | None, boundary: str = "unknown") -> Json:
    """Free of noise. Under an unknown boundary, light reaches the data from outside the truth."""
    if kernel is None:
        return {"data": image, "reference": image}
    operator = {"type": "convolution", "kernel": kernel / kernel.sum(), "boundary": boundary}
    if boundary == "periodic":
        return {"data": blurs.blur(image, operator["kernel"]), "operator": operator, "reference": image}
    data = scipy.signal.convolve(image, operator["kernel"], mode="valid", method="direct")
    top, left = (size - 1 - size // 2 for size in kernel.shape)
    return {"data": data, "operator": operator, "reference": image[top : top + len(data), left : left + data.shape[1]]}


def noisy(clean: Json, sigma: float) -> Json:
    return clean | {"data": clean["data"] + noise(sigma, clean["data"].shape)}


def in_colour(name: str, size: int, kernel: Array, sigma: float) -> Json:
    """A corner of one of scikit-image's samples at half its resolution, under a periodic blur."""
    image = 255 * skimage.transform.rescale(getattr(skimage.data, name)(), 0.5, channel_axis=2)[:size, :size]
    planes = [blurred(plane, kernel, "periodic") for plane in np.moveaxis(image, 2, 0)]
    data = np.stack([plane["data"] for plane in planes], axis=2)
    return noisy(planes[0] | {"data": data, "reference": image, "channel_axis": 2}, sigma)


def sinogram(image: Array, count: int, snr: float) -> Json:
    """Projected by scikit-image, so the model is not quite that of the data."""
    angles = np.arange(count) * 180 / count
    data = skimage.transform.radon(image, angles).T
    clean = {"data": data, "operator": {"type": "radon", "angles": angles}, "reference": image}
    return noisy(clean, rms(data) * 10 ** (-snr / 20))


def speckled(image: Array, looks: int) -> Json:
    data = (image + 1) * np.random.default_rng(1).gamma(looks, 1 / looks, image.shape)
    return {"data": data, "fidelity": {"type": "multiplicative", "looks": looks}, "reference": image + 1}


def scaled(spec: Json, factor: float) -> Json:
    return spec | {name: factor * spec[name] for name in ("data", "reference")}


def counted(clean: Json, peak: float, gain: float = 1) -> Json:
    """Photon counts, `peak` of them at the truth's brightest, in units of `gain`."""
    rates = scaled(clean, peak / clean["reference"].max())
    counts = np.random.default_rng(1).poisson(rates["data"].clip(0))
    return scaled(rates | {"data": counts.astype(float), "fidelity": "poisson"}, gain)


def with_holes(spec: Json, share: float) -> Json:
    is_missing = np.random.default_rng(2).random(spec["data"].shape) < share
    return spec | {"data": np.where(is_missing, np.nan, spec["data"])}


def with_impulses(spec: Json, share: float) -> Json:
    rng, shape = np.random.default_rng(2), spec["data"].shape
    data = np.where(rng.random(shape) < share, rng.choice([0, 255], shape), spec["data"])
    return spec | {"data": data, "fidelity": "l1"}


def k_space(image: Array, share: float, sigma: float) -> Json:
    """Random samples that thin out away from the centre, with complex noise of mean square `sigma`²."""
    rng, size = np.random.default_rng(1), len(image)
    density = 1 / (1 + blurs.squared_radii(size) / (size / 16) ** 2)
    ranks = rng.random(image.shape) / density
    mask = ranks <= np.quantile(ranks, share)
    spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
    spectrum += sigma / np.sqrt(2) * (rng.normal(size=image.shape) + 1j * rng.normal(size=image.shape))
    return {"data": mask * spectrum, "operator": {"type": "fourier", "mask": mask}, "reference": image}


def mixed(matrix: Array, truth: Array, snr: float) -> Json:
    clean = {"data": matrix @ truth, "operator": {"type": "matrix", "matrix": matrix}, "reference": truth}
    return noisy(clean, rms(matrix @ truth) * 10 ** (-snr / 20))


def sparse(rows: int, columns: int, nonzeros: int, snr: float, seed: int = 0) -> Json:
    rng, truth = np.random.default_rng(seed), np.zeros(columns)
    truth[rng.choice(columns, nonzeros, replace=False)] = rng.normal(size=nonzeros)
    return mixed(rng.normal(size=(rows, columns)) / np.sqrt(rows), truth, snr)


def minerals(folder: Path, step: int, snr: float, seed: int = 0) -> Json:
    """Sixty mixtures of four among every `step`th spectrum of the USGS library."""
    library = scipy.io.loadmat(folder / "usgs-library.mat")["datalib"][:, USGS_METADATA_COLUMNS::step]
    rng, truth = np.random.default_rng(seed), np.zeros((library.shape[1], 60))
    for pixel in truth.T:
        pixel[rng.choice(len(pixel), 4, replace=False)] = rng.dirichlet(np.ones(4))
    return mixed(library, truth, snr) | {"constraints": "nonnegative"}
