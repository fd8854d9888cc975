"""The estimated kernel is near the true one, and the image gains by it."""

from typing import TYPE_CHECKING

import numpy as np
import pytest
import scipy.ndimage
from blind_jobs import SIDE, blind, blurred, gain, kernel_of, likeness, output, scene, shake, solve, warnings

if TYPE_CHECKING:
    from conftest import Server

LEAST_GAIN_DB = 3
LEAST_LIKENESS = 0.85
DATA = blurred(scene(), shake())


@pytest.mark.parametrize("seed", range(4))
def test_the_defaults_undo_camera_shake(server: "Server", seed: int) -> None:
    data = blurred(scene(seed), shake(seed))
    job = solve(server, blind(data) | {"regulariser": "tv", "solver": {}})
    assert (job["result"]["stop"], warnings(job)) == ("converged", ["not_convex"])
    assert likeness(kernel_of(server, job), shake(seed)) >= LEAST_LIKENESS
    assert gain(output(server, job, "solution"), data, scene(seed)) >= LEAST_GAIN_DB


def test_a_denoiser_can_restore_the_image(server: "Server") -> None:
    job = solve(server, blind(DATA) | {"regulariser": "denoiser"})
    assert gain(output(server, job, "solution"), DATA, scene()) >= LEAST_GAIN_DB


@pytest.mark.parametrize(
    "kernel",
    [
        pytest.param(np.hypot(*np.mgrid[-3:4, -3:4]) <= 3, id="disc"),
        pytest.param(np.exp(-(np.mgrid[-4:5, -4:5] ** 2).sum(axis=0) / 4), id="gaussian"),
        pytest.param(np.ones((1, 7)), id="line"),
    ],
)
def test_other_blurs_are_found(server: "Server", kernel: np.ndarray) -> None:
    kernel = kernel / kernel.sum()
    assert likeness(kernel_of(server, solve(server, blind(blurred(scene(), kernel)))), kernel) >= LEAST_LIKENESS


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e6)])
def test_the_units_do_not_matter(server: "Server", scale: float, offset: float) -> None:
    rescaled = solve(server, blind(scale * DATA + offset) | {"solver": {"max_iterations": 1}})
    assert likeness(kernel_of(server, rescaled), kernel_of(server, solve(server, blind(DATA)))) >= 0.999


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_share_one_kernel(server: "Server", axis: int) -> None:
    data = np.stack([blurred(image, shake()) for image in (scene(), scene() ** 2, scene(1))], axis)
    job = solve(server, blind(data) | {"channel_axis": axis})
    assert output(server, job, "solution").shape == data.shape
    assert likeness(kernel_of(server, job), shake()) >= LEAST_LIKENESS


@pytest.mark.parametrize("shape", [(12, 14), (21, 21), (11, 17)])
def test_the_shape_may_be_even_or_roomy(server: "Server", shape: tuple[int, int]) -> None:
    kernel = kernel_of(server, solve(server, blind(DATA, shape=shape)))
    assert kernel.shape == shape and likeness(kernel, shake()) >= LEAST_LIKENESS
    assert np.allclose(scipy.ndimage.center_of_mass(kernel), np.array(shape) // 2, atol=1)


@pytest.mark.parametrize("way", ["nan", "mask", "weights"])
def test_missing_pixels_are_left_out(server: "Server", way: str) -> None:
    seen = np.random.default_rng(2).uniform(size=DATA.shape) > 0.2
    seen[30:45, 20:40] = False
    spec = blind(np.where(seen, DATA, np.nan if way == "nan" else 50))
    if way == "mask":
        spec["operator"] = [spec["operator"], {"type": "mask", "mask": seen}]
    if way == "weights":
        spec["fidelity"] = {"type": "gaussian", "weights": seen.astype(float)}
    assert likeness(kernel_of(server, solve(server, spec)), shake()) >= LEAST_LIKENESS


@pytest.mark.parametrize("seed", range(1, 5))
def test_saturated_pixels_are_left_out_of_both_stages(server: "Server", seed: int) -> None:
    image, kernel = scene(seed), shake(seed)
    clipped = np.minimum(blurred(np.where(image >= np.quantile(image, 0.92), 2, image), kernel), 1)
    assert 0.05 < (clipped == 1).mean() < 1 / 6
    job, unaware = solve(server, blind(clipped, saturation=1)), solve(server, blind(clipped))
    assert likeness(kernel_of(server, job), kernel) >= LEAST_LIKENESS > likeness(kernel_of(server, unaware), kernel)
    given = {"type": "convolution", "kernel": kernel_of(server, job)}
    as_missing = solve(server, blind(np.where(clipped < 1, clipped, np.nan)) | {"operator": given})
    assert np.allclose(output(server, job, "solution"), output(server, as_missing, "solution"), atol=1e-3)


def test_hot_pixels_do_not_pull_the_kernel_to_the_identity(server: "Server") -> None:
    data = DATA.copy()
    data[7::19, 5::23] = 40
    assert likeness(kernel_of(server, solve(server, blind(data) | {"fidelity": "l1"})), shake()) >= LEAST_LIKENESS


def test_a_large_image_is_estimated_where_its_edges_are(server: "Server") -> None:
    data = blurred(np.pad(scene(), ((0, 0), (900, 0)), constant_values=0.5), shake())
    job = solve(server, blind(data) | {"solver": {"max_iterations": 1}})
    assert likeness(kernel_of(server, job), shake()) >= LEAST_LIKENESS


def test_sparsity_drops_taps(server: "Server") -> None:
    counts = [np.count_nonzero(kernel_of(server, solve(server, blind(DATA, sparsity=s)))) for s in (0, 0.05, 0.5)]
    assert SIDE**2 >= counts[0] > counts[1] > counts[2]


def test_the_solution_is_the_ordinary_one_for_the_kernel(server: "Server") -> None:
    job = solve(server, blind(DATA))
    given = {"type": "convolution", "kernel": {"id": job["result"]["outputs"]["kernel"]["id"]}}
    ordinary = solve(server, blind(DATA) | {"operator": given})
    assert np.allclose(output(server, job, "solution"), output(server, ordinary, "solution"), atol=1e-3)
    assert job["result"]["gap"] is None
