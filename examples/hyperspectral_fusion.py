"""Sharpens a hyperspectral cube with a multispectral or a panchromatic image, and prints how well.

python hyperspectral_fusion.py http://127.0.0.1:8080 jasper-ridge.mat [--picture FILE]

The Jasper Ridge scene is blurred, subsampled and given noise here, so that the truth is known. `fuse` is the part to
take for real data. It needs NumPy, SciPy and requests, and Pillow for the picture.
"""

import argparse
import io
from pathlib import Path
from typing import Any

import numpy as np
import requests
import scipy.io
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]

FACTOR = 4
DIMENSIONS = 6
OFFSETS = np.arange(-4, 5)
BLUR = np.exp(-(OFFSETS[:, None] ** 2 + OFFSETS**2) / (2 * 1.7**2))
BLUR /= BLUR.sum()
# The cube's bands that each sharp band averages: visible light, or blue, green, red and near infrared.
SENSORS = {"panchromatic": [(4, 36)], "multispectral": [(4, 12), (12, 20), (23, 31), (39, 53)]}
# Of the cube and of the sharp image.
SNR_DB = (30, 40)


def upload(url: str, array: Array) -> dict[str, str]:
    file = io.BytesIO()
    np.save(file, array)
    reply = requests.post(f"{url}/v1/arrays", data=file.getvalue(), timeout=60)
    reply.raise_for_status()
    return {"id": reply.json()["id"]}


def solve(url: str, spec: dict[str, Any]) -> Array:
    job = requests.post(f"{url}/v1/jobs", json=spec, timeout=60).json()
    while job.get("state") in ("queued", "running"):
        job = requests.get(f"{url}/v1/jobs/{job['id']}", headers={"Prefer": "wait=60"}, timeout=90).json()
    if job.get("state") != "succeeded":
        raise SystemExit(f"the job did not succeed: {job.get('error') or job}")
    return np.load(io.BytesIO(requests.get(f"{url}/v1/jobs/{job['id']}/outputs/solution", timeout=60).content))


def fuse(url: str, cube: Array, sharp: Array, response: Array, noise: tuple[float, float], prior: str) -> Array:
    """Both images have their bands first. `response` turns a spectrum into the sharp image's bands."""
    # A scene's spectra lie near a subspace, so the unknown is a few images of coefficients.
    basis = np.linalg.svd(cube.reshape(len(cube), -1), full_matrices=False)[0][:, :DIMENSIONS]
    coarse = np.tensordot(basis.T, cube, 1)
    # At equal spreads, one regulariser suits all of them, and their edges line up.
    spreads = coarse.std(axis=(1, 2))
    blur = {"type": "convolution", "kernel": upload(url, BLUR), "boundary": "periodic"}
    observations = [
        {
            "data": upload(url, coarse / spreads[:, None, None]),
            "operator": [blur, {"type": "downsample", "factor": FACTOR}],
            "fidelity": {
                "type": "gaussian",
                "weights": upload(url, np.broadcast_to((spreads[:, None, None] / noise[0]) ** 2, coarse.shape)),
            },
        },
        {
            "data": upload(url, sharp),
            "operator": {"type": "matrix", "matrix": upload(url, response @ basis * spreads)},
            "fidelity": {"type": "gaussian", "weight": noise[1] ** -2},
        },
    ]
    learned = {"type": "denoiser", "prior": "auto", "guide": upload(url, sharp.mean(axis=0))}
    spec = {"observations": observations, "channel_axis": 0, "regulariser": "tv" if prior == "tv" else learned}
    return np.tensordot(basis * spreads, solve(url, spec), 1)


def interpolate(cube: Array) -> Array:
    places = np.indices([FACTOR * side for side in cube.shape[1:]]) / FACTOR
    return np.stack([ndimage.map_coordinates(band, places, order=3, mode="grid-wrap") for band in cube])


def scores(found: Array, truth: Array) -> tuple[float, float, float]:
    """ERGAS, the mean spectral angle in degrees, and the signal to reconstruction error in dB."""
    squares = ((found - truth) ** 2).mean(axis=(1, 2))
    ergas = 100 / FACTOR * np.sqrt(np.mean(squares / truth.mean(axis=(1, 2)) ** 2))
    cosines = (found * truth).sum(0) / np.linalg.norm(found, axis=0) / np.linalg.norm(truth, axis=0)
    return ergas, np.degrees(np.arccos(cosines.clip(-1, 1))).mean(), 10 * np.log10(np.mean(truth**2) / squares.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url")
    parser.add_argument("scene", type=Path, help="a MAT file whose `Y` is bands × pixels of a square scene")
    parser.add_argument("--picture", type=Path, help="write the truth and each result here, in false colour")
    args = parser.parse_args()

    spectra, rng = scipy.io.loadmat(args.scene)["Y"].astype(float), np.random.default_rng(0)
    truth = spectra.reshape(len(spectra), round(spectra.shape[1] ** 0.5), -1)
    cube = ndimage.convolve(truth, BLUR[None], mode="wrap")[:, ::FACTOR, ::FACTOR]
    cube_noise = np.sqrt(np.mean(cube**2)) / 10 ** (SNR_DB[0] / 20)
    cube += rng.normal(0, cube_noise, cube.shape)
    results = {("none", "cubic interpolation"): interpolate(cube)}
    for sensor, ranges in SENSORS.items():
        bands = np.arange(len(truth))
        response = np.array([((bands >= first) & (bands < end)) / (end - first) for first, end in ranges])
        sharp = np.tensordot(response, truth, 1)
        sharp_noise = np.sqrt(np.mean(sharp**2)) / 10 ** (SNR_DB[1] / 20)
        sharp += rng.normal(0, sharp_noise, sharp.shape)
        for prior in ("tv", "learned mixture"):
            results[sensor, prior] = fuse(args.url, cube, sharp, response, (cube_noise, sharp_noise), prior)

    print("| sharp image | method | ERGAS | SAM (°) | SRE (dB) |\n|---|---|---|---|---|")
    for (sensor, method), found in results.items():
        print(f"| {sensor} | {method} | " + " | ".join(f"{score:.2f}" for score in scores(found, truth)) + " |")
    if args.picture:
        from PIL import Image

        shown = np.concatenate([truth, *results.values()], axis=2)[[140, 50, 25]]
        shown /= np.percentile(shown, 99.5, axis=(1, 2), keepdims=True)
        Image.fromarray((255 * shown.clip(0, 1)).astype(np.uint8).transpose(1, 2, 0)).save(args.picture)


if __name__ == "__main__":
    main()
