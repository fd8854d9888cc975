"""Seeded scenes and blurs, and the jobs that deblur them blind."""

import base64
import json
from typing import TYPE_CHECKING, Any

import numpy as np
import requests
import scipy.ndimage
import scipy.signal

if TYPE_CHECKING:
    from conftest import Server

Json = dict[str, Any]

SIDE = 11
NOISE = 0.004
BORDER = 6
# The estimate is the same whatever follows it, so most tests spare themselves the search for a weight.
QUICK_TV = {"type": "tv", "weight": 1e-3}


def scene(seed: int = 0, size: int = 96) -> np.ndarray:
    """Overlapping discs and boxes, from 0 to 1."""
    random, (rows, columns) = np.random.default_rng(seed), np.mgrid[: 2 * size, : 2 * size] / 2
    image = np.full(rows.shape, 0.5)
    for index in range(size**2 // 200):
        (row, column), radius = random.uniform(0, size, 2), random.uniform(4, 16)
        distance = np.hypot if index % 2 else np.maximum
        image[distance(abs(rows - row), abs(columns - column)) < radius] = random.uniform()
    return image.reshape(size, 2, size, 2).mean(axis=(1, 3))


def shake(seed: int = 0) -> np.ndarray:
    """A curved stroke."""
    random, time = np.random.default_rng(seed), np.linspace(-1, 1, 200)
    turn = random.uniform(0, np.pi)
    path = np.exp(1j * turn) * (3.4 * time + 2j * np.sin(2.5 * time + random.uniform(0, 6)))
    path -= path.mean()
    kernel = np.histogram2d(path.real, path.imag, SIDE, [[-SIDE / 2, SIDE / 2]] * 2)[0]
    kernel = scipy.ndimage.gaussian_filter(kernel, 0.4)
    return kernel / kernel.sum()


def blurred(image: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return np.random.default_rng(1).normal(scipy.signal.convolve(image, kernel, "valid"), NOISE)


def blind(data: np.ndarray, **options: Any) -> Json:
    convolution = {"type": "convolution", "kernel": {"estimate": {"shape": [SIDE, SIDE]} | options}}
    return {"data": data, "operator": convolution, "regulariser": QUICK_TV, "solver": {"tolerance": 1e-2}}


def packed(array: np.ndarray) -> Json:
    return {"shape": array.shape, "dtype": array.dtype.name, "base64": base64.b64encode(array.tobytes()).decode()}


def post(server: "Server", path: str, spec: Json, wait: int = 100) -> requests.Response:
    headers = {"Content-Type": "application/json"} | ({"Prefer": f"wait={wait}"} if wait else {})
    return server.request("POST", path, data=json.dumps(spec, default=packed), headers=headers)


def solve(server: "Server", spec: Json) -> Json:
    job = post(server, "/v1/jobs", spec).json()
    assert job.get("state") == "succeeded", job.get("error", job)
    return job


def output(server: "Server", job: Json, name: str) -> np.ndarray:
    return server.array(job["result"]["outputs"][name]["id"]).astype(float)


def kernel_of(server: "Server", job: Json) -> np.ndarray:
    """Checked to be a point spread function."""
    kernel = output(server, job, "kernel")
    assert kernel.min() >= 0 and abs(kernel.sum() - 1) < 1e-6
    return kernel


def warnings(job: Json) -> list[str]:
    return [warning["code"] for warning in job["warnings"]]


def likeness(estimate: np.ndarray, kernel: np.ndarray) -> float:
    """The cosine between two kernels at the best shift."""
    return scipy.signal.correlate(estimate, kernel).max() / np.linalg.norm(estimate) / np.linalg.norm(kernel)


def gain(solution: np.ndarray, data: np.ndarray, truth: np.ndarray) -> float:
    """In dB, with each image at its best shift."""

    def least_error(image: np.ndarray) -> float:
        inner = image[BORDER:-BORDER, BORDER:-BORDER]
        windows = np.lib.stride_tricks.sliding_window_view(truth, inner.shape)
        return min(((row - inner) ** 2).sum(axis=(1, 2)).min() for row in windows)

    return 10 * np.log10(least_error(data) / least_error(solution))
