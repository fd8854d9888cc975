"""Data that gives a search nothing to go on still gets a sound answer."""

from typing import TYPE_CHECKING

import numpy as np
import pytest
from weight_jobs import loss, post, psnr, solution, solve, warnings
from weight_problems import FRAME, KERNEL, Json, blurred, noise, noisy, scene, sparse, with_holes

if TYPE_CHECKING:
    from conftest import Server

BLUR: Json = {"operator": {"type": "convolution", "kernel": KERNEL}}
MODELS: dict[str, Json] = {
    "tv": {"regulariser": "tv"},
    "blur": BLUR | {"regulariser": "tv"},
    "frame": BLUR | {"regulariser": FRAME},
    "counts": BLUR | {"regulariser": "tv", "fidelity": "poisson"},
    "robust": {"regulariser": "tv", "fidelity": "l1"},
    "noise": BLUR | {"regulariser": "tv", "formulation": {"type": "constrained", "noise": "auto"}},
}


@pytest.mark.parametrize("level", [0, 7e-6, 7, 7e6])
@pytest.mark.parametrize("name", MODELS)
def test_constant_data_comes_back(server: "Server", name: str, level: float) -> None:
    job = solve(server, MODELS[name] | {"data": np.full((16, 16), float(level))})
    assert job["result"]["stop"] == "converged"
    np.testing.assert_allclose(solution(server, job), level, rtol=1e-3)


def test_zeros_behind_a_matrix_give_zeros(server: "Server") -> None:
    assert not solution(server, solve(server, sparse(20, 40, 0) | {"data": np.zeros(20)})).any()


@pytest.mark.parametrize("data", [[3], [3, 5], [3, 5, 4], [3, None, None], [[1, 2], [4, 3]], [0, 0, 1, 0]], ids=str)
@pytest.mark.parametrize("name", ["tv", "counts", "robust", "noise"])
def test_tiny_data_stays_in_its_range(server: "Server", name: str, data: list[object]) -> None:
    job = solve(server, MODELS[name] | {"data": data, "operator": "identity"})
    values, found = np.array(data, float), solution(server, job)
    assert np.nanmin(values) - 0.01 <= found.min() <= found.max() <= np.nanmax(values) + 0.01
    assert 0 < job["result"]["weights"][0] < np.inf


@pytest.mark.parametrize(
    ("spec", "least_psnr"),
    [
        pytest.param(noisy(scene(), 0), 40, id="identity"),
        pytest.param(blurred(scene(), 0), 40, id="blur"),
        pytest.param(sparse(100, 300, 0), 60, id="lasso"),
    ],
)
def test_noiseless_data_is_hardly_smoothed(server: "Server", spec: Json, least_psnr: float) -> None:
    assert psnr(solve(server, spec)) >= least_psnr


def test_noiseless_data_with_holes_is_filled_as_well_as_any_weight_can(server: "Server") -> None:
    spec = with_holes(noisy(scene(), 0), 0.3)
    assert loss(server, spec, solve(server, spec)) <= 0.5


@pytest.mark.parametrize("regulariser", ["tv", "l1"])
def test_pure_noise_is_flattened(server: "Server", regulariser: str) -> None:
    assert solution(server, solve(server, {"data": noise(1, (48, 48)), "regulariser": regulariser})).std() < 0.2


def test_a_search_that_finds_no_minimum_says_so(server: "Server") -> None:
    assert "choice_uncertain" in warnings(solve(server, {"data": noise(1, (48, 48)), "regulariser": "ridge"}))


def test_a_covariance_needs_a_weight(server: "Server") -> None:
    error = post(server, "/v1/jobs", {"data": np.eye(3), "fidelity": "covariance", "regulariser": [{"type": "l1"}]})
    assert error["pointer"] == "/regulariser/0/weight"
