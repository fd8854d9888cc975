"""Microscopy, MRI and tomography."""

from pathlib import Path

import numpy as np
import skimage.data
import skimage.transform
import tifffile

from scenarios.outcome import Outcome, psnr, rms
from scenarios.service import Array, Service

BARS_WEIGHT = 1e-4
# Modest, because even the blurred truth is 15% away from the data.
BARS_GAIN_DB = 2

BRAIN_WEIGHT = 0.003
BRAIN_RESIDUAL = 0.1

TOMOGRAPHY_WEIGHT = 1.0
TOMOGRAPHY_SIZE = 256
TOMOGRAPHY_VIEWS = 30
TOMOGRAPHY_GAIN_DB = 6


def scaled_to(truth: Array, estimate: Array) -> Array:
    """The multiple of `estimate` that is nearest to `truth`."""
    return estimate * np.sum(estimate * truth) / np.sum(estimate**2)


def bars(service: Service, folder: Path) -> Outcome:
    """A 3-D stack whose truth is on another scale than its data."""
    data, kernel, truth = (tifffile.imread(folder / f"bars-{part}.tif") for part in ("data", "kernel", "actual"))
    job = service.solve(
        {
            "data": service.upload(data),
            "operator": {"type": "convolution", "kernel": service.upload(kernel), "boundary": "periodic"},
            "fidelity": "poisson",
            "regulariser": {"type": "tv", "weight": BARS_WEIGHT},
        }
    )
    stacks = {"truth": truth.astype(float), "data": data.astype(float), "solution": service.output(job)}
    before, after = (psnr(scaled_to(stacks["truth"], stacks[name]), stacks["truth"]) for name in ("data", "solution"))
    return Outcome(
        job,
        measured=f"PSNR {after:.2f} dB after fitting the scale; the data has {before:.2f}",
        target=f"{BARS_GAIN_DB} dB above the data",
        met=after >= before + BARS_GAIN_DB,
        panels={
            f"{name}, maximum along {label}": stack.max(axis=axis)
            for axis, label in enumerate("zy")
            for name, stack in stacks.items()
        },
    )


def centred_dft(images: Array, *, inverse: bool = False) -> Array:
    transform = np.fft.ifft2 if inverse else np.fft.fft2
    return np.fft.fftshift(transform(np.fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))


def brain(service: Service, folder: Path) -> Outcome:
    """A scan with no truth: the image and the estimated coil maps must together explain the samples."""
    kspace = np.load(folder / "brain-kspace.npy")
    job = service.solve(
        {
            "data": service.upload(kspace),
            "operator": {"type": "fourier", "sensitivities": "auto"},
            "regulariser": {"type": "tv", "weight": BRAIN_WEIGHT},
        }
    )
    solution, maps = service.output(job), service.output(job, "sensitivities")
    sampled = kspace != 0
    residual = rms((centred_dft(maps * solution) - kspace)[sampled]) / rms(kspace[sampled])
    return Outcome(
        job,
        measured=f"relative residual {residual:.3f} with {len(maps)} estimated coil maps",
        target=f"residual ≤ {BRAIN_RESIDUAL}",
        met=residual <= BRAIN_RESIDUAL,
        panels={
            "zero-filled root sum of squares": np.linalg.norm(centred_dft(kspace, inverse=True), axis=0),
            "solution": np.abs(solution),
            "first coil map": np.abs(maps[0]),
        },
    )


def tomography(service: Service, _folder: Path) -> Outcome:
    truth = skimage.transform.resize(skimage.data.shepp_logan_phantom(), (TOMOGRAPHY_SIZE, TOMOGRAPHY_SIZE))
    angles = np.linspace(0, 180, TOMOGRAPHY_VIEWS, endpoint=False)
    sinogram = skimage.transform.radon(truth, angles)
    job = service.solve(
        {
            "data": service.upload(sinogram.T),
            "operator": {"type": "radon", "angles": angles.tolist()},
            "regulariser": {"type": "tv", "weight": TOMOGRAPHY_WEIGHT},
            "constraints": "nonnegative",
        }
    )
    solution, filtered = service.output(job), skimage.transform.iradon(sinogram, angles)
    before, after = psnr(filtered, truth), psnr(solution, truth)
    return Outcome(
        job,
        measured=f"PSNR {after:.2f} dB; filtered back-projection has {before:.2f}",
        target=f"{TOMOGRAPHY_GAIN_DB} dB above it",
        met=after >= before + TOMOGRAPHY_GAIN_DB,
        panels={"truth": truth, "filtered back-projection": filtered, "solution": solution},
        limits=(0, 0.6),
    )
