"""Blurs photographs with Levin's eight camera-shake kernels, deblurs them blind, and prints a Markdown table of gains.

python blind.py BINARY DATA_FOLDER [--images NAME ...] [--noise SIGMA] [--margin PIXELS] [--known] [--picture FILE]

DATA_FOLDER holds cameraman.png, house.png and levin-kernels.mat. Any other image is one of scikit-image's samples.
Exits with 1 if an image gains 3 dB on fewer than seven kernels.
"""

import argparse
import io
import signal
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import numpy as np
import scipy.signal
from PIL import Image

from experiments.page import table
from race.server import Server, fresh_server
from scenarios.service import Array, Json
from sweeps.problems import classic, sample

KERNELS = 8
LEAST_GAIN_DB = 3
LEAST_PASSES = 7
SIZE = 256
# Left out of every error, so that an image can be compared at each shift.
BORDER = 10
TILE = 48


@dataclass(frozen=True)
class Restored:
    gain: float
    seconds: float
    kernel: Array


def levin_kernel(server: Server, folder: Path, number: int) -> Array:
    """Read by the service, as SciPy cannot open MAT v7.3."""
    request, file = server.service.request, (folder / "levin-kernels.mat").read_bytes()
    stored = request("POST", "/v1/arrays", data=file, params={"variable": f"kernels{{{number}}}"}).json()
    return np.load(io.BytesIO(request("GET", f"/v1/arrays/{stored['id']}/data", params={"format": "npy"}).content))


def least_error(image: Array, truth: Array) -> float:
    """The sum of squares at the best shift by whole pixels."""
    inner = image[BORDER:-BORDER, BORDER:-BORDER]
    energies = scipy.signal.correlate(truth**2, np.ones_like(inner), "valid")
    return float((energies - 2 * scipy.signal.correlate(truth, inner, "valid")).min() + (inner**2).sum())


def restore(server: Server, truth: Array, data: Array, kernel: Array | Json) -> Restored:
    spec = {"data": data, "operator": {"type": "convolution", "kernel": kernel}, "regulariser": "tv"}
    job = server.service.solve(server.upload(spec))
    gain = 10 * np.log10(least_error(data, truth) / least_error(server.service.output(job), truth))
    used = server.service.output(job, "kernel") if isinstance(kernel, dict) else kernel
    return Restored(gain, job["result"]["seconds"]["solve"], used)


def survey(
    server: Server, folder: Path, images: Iterable[str], *, noise: float = 1.0, margin: int = 0, known: bool = False
) -> dict[str, list[Restored]]:
    """A row for each image, and if `known` another with the true kernels."""
    kernels = [levin_kernel(server, folder, number + 1) for number in range(KERNELS)]
    rows: dict[str, list[Restored]] = {}
    for name in images:
        truth = classic(folder, name) if (folder / f"{name}.png").exists() else sample(name, SIZE)
        random = np.random.default_rng(0)
        for kernel in kernels:
            data = random.normal(scipy.signal.convolve(truth, kernel, "valid"), noise)
            estimate = {"estimate": {"shape": [side + margin for side in kernel.shape]}}
            rows.setdefault(name, []).append(restore(server, truth, data, estimate))
            if known:
                rows.setdefault(f"{name}, true kernel", []).append(restore(server, truth, data, kernel))
    return rows


def passes(row: list[Restored]) -> int:
    return sum(restored.gain >= LEAST_GAIN_DB for restored in row)


def gains_table(rows: dict[str, list[Restored]]) -> str:
    def cells(row: list[Restored]) -> list[str]:
        gains, seconds = [restored.gain for restored in row], median(restored.seconds for restored in row)
        return [*(f"{gain:.1f}" for gain in (*gains, mean(gains))), str(passes(row)), f"{seconds:.1f}"]

    head = ["image", *(str(number + 1) for number in range(KERNELS)), "mean", f"≥ {LEAST_GAIN_DB} dB", "median (s)"]
    return table(head, [[name, *cells(row)] for name, row in rows.items()])


def draw(rows: list[list[Array]], path: Path) -> None:
    side = max(TILE, *(len(kernel) for row in rows for kernel in row))

    def tile(kernel: Array) -> Array:
        return np.pad(np.sqrt(kernel / kernel.max()), [((side - n) // 2, (side - n + 1) // 2) for n in kernel.shape])

    sheet = np.block([[tile(kernel) for kernel in row] for row in rows])
    Image.fromarray(np.kron(255 * sheet, np.ones((3, 3))).astype(np.uint8)).save(path)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--images", nargs="+", default=["cameraman", "house"])
    parser.add_argument("--noise", type=float, default=1.0, help="the standard deviation, for values from 0 to 255")
    parser.add_argument("--margin", type=int, default=0, help="how much larger `shape` is than the true kernel")
    parser.add_argument("--known", action="store_true", help="also restore each image with the true kernel")
    parser.add_argument("--picture", type=Path, help="draw the kernels of each row")
    return parser.parse_args()


def main() -> int:
    args = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, so that no server is left running
    with fresh_server(args.binary.resolve()) as server:
        rows = survey(server, args.data_folder, args.images, noise=args.noise, margin=args.margin, known=args.known)
    print(gains_table(rows))
    if args.picture:
        draw([[restored.kernel for restored in row] for row in rows.values()], args.picture)
    return int(any(passes(rows[name]) < LEAST_PASSES for name in args.images))


if __name__ == "__main__":
    sys.exit(main())
