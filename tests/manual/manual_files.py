"""The small simulated files that the manual's snippets name, and the signals behind them."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.ndimage
import tifffile

PICTURE = np.pad(np.full((10, 12), 150.0), ((5, 9), (8, 4))) + 50
CELL = np.pad(np.full((2, 6, 5), 300.0), ((2, 2), (3, 3), (4, 3))) + 20
_ROWS, _COLUMNS = np.mgrid[-12:12, -12:12]
HEAD = 1.0 * (np.hypot(_ROWS, 1.2 * _COLUMNS) < 9) - 0.5 * (np.hypot(_ROWS - 2, _COLUMNS) < 3)
ABUNDANCES = np.random.default_rng(1).dirichlet(np.ones(3), (5, 6))
SPIKES = np.bincount([7, 30, 61], [1, -2, 1.5], 80)


def write(folder: Path) -> None:
    for writer in (_photographs, _microscopy, _mri, _unmixing, _sensing):
        writer(folder, np.random.default_rng(0))


def _photographs(folder: Path, random: np.random.Generator) -> None:
    psf = np.ones((3, 3)) / 9
    blurred = scipy.ndimage.convolve(PICTURE, psf)
    for name, array in {"truth": PICTURE, "psf": psf, "blurred": random.normal(blurred, 2)}.items():
        np.save(folder / f"{name}.npy", array)
    (frames := folder / "frames").mkdir()
    for name in ("0.tif", "2.tif"):
        tifffile.imwrite(frames / name, random.normal(blurred, 2).astype(np.float32))
    (frames / "1.tif").write_bytes((frames / "0.tif").read_bytes()[:300])


def _microscopy(folder: Path, random: np.random.Generator) -> None:
    psf = np.einsum("i,j,k", *[[0.25, 0.5, 0.25]] * 3)
    counts = random.poisson(scipy.ndimage.convolve(CELL, psf) + 10)
    tifffile.imwrite(folder / "stack.tif", counts.astype(np.uint16), imagej=True)
    tifffile.imwrite(folder / "psf.tif", psf.astype(np.float32), photometric="minisblack")


def _mri(folder: Path, random: np.random.Generator) -> None:
    corners = [(-12, -12), (-12, 12), (12, -12), (12, 12)]
    maps = np.stack(
        [np.exp(-((_ROWS - r) ** 2 + (_COLUMNS - c) ** 2) / 600 + 1j * r * _ROWS / 200) for r, c in corners]
    )
    images = np.fft.ifftshift(maps / np.linalg.norm(maps, axis=0) * HEAD, axes=(1, 2))
    kspace = np.fft.fftshift(np.fft.fft2(images, norm="ortho"), axes=(1, 2))
    kspace += random.normal(0, 0.005, (*kspace.shape, 2)) @ [1, 1j]
    sampled = (abs(_ROWS) <= 5) | (_ROWS % 3 == 0)
    scipy.io.savemat(folder / "scan.mat", {"kspace": kspace * sampled, "echo_time": 0.03})


def _unmixing(folder: Path, random: np.random.Generator) -> None:
    library = random.random((12, 3))
    np.savetxt(folder / "library.csv", library, delimiter=",", header="soil,grass,water", comments="")
    random.normal(ABUNDANCES @ library.T, 0.001).astype("<f4").tofile(folder / "cube.img")
    (folder / "cube.hdr").write_text(
        "ENVI\nsamples = 6\nlines = 5\nbands = 12\nheader offset = 0\ndata type = 4\ninterleave = bip\nbyte order = 0\n"
    )


def _sensing(folder: Path, random: np.random.Generator) -> None:
    matrix = random.normal(size=(40, 80))
    matrix /= np.linalg.norm(matrix, axis=0)
    scipy.io.savemat(folder / "sensing.mat", {"A": matrix, "y": random.normal(matrix @ SPIKES, 0.01)}, oned_as="column")
