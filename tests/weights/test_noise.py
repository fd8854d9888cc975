"""`"noise": "auto"` finds the bound that the true signal meets."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pytest
from weight_jobs import post, solve, trials
from weight_problems import (
    FRAME,
    SIZE,
    Json,
    blurred,
    coloured,
    counted,
    k_space,
    noisy,
    scaled,
    scene,
    sparse,
    with_holes,
)

if TYPE_CHECKING:
    from conftest import Server

AUTOMATIC: Json = {"formulation": {"type": "constrained", "noise": "auto"}}

# Each makes the problem for a standard deviation of the noise.
CASES: dict[str, tuple[Callable[[float], Json], float]] = {
    "deblurring": (lambda sigma: blurred(scene(), sigma), 3),
    "unknown boundary": (lambda sigma: blurred(scene(), sigma, "unknown"), 3),
    "two regularisers": (lambda sigma: blurred(scene(), sigma) | {"regulariser": ["tv", FRAME]}, 3),
    "denoising": (lambda sigma: noisy(scene(), sigma), 15),
    "colour": (coloured, 5),
    "inpainting": (lambda sigma: with_holes(noisy(scene(), sigma), 0.4), 15),
    "k-space": (k_space, 10),
    "matrix": (lambda sigma: sparse(300, 100, sigma), 0.1),
    "small scale": (lambda sigma: scaled(blurred(scene(), sigma), 1e-6), 3),
    "large scale": (lambda sigma: scaled(blurred(scene(), sigma), 1e6), 3),
}


@pytest.mark.parametrize("name", CASES)
def test_gaussian_noise_is_estimated(server: "Server", name: str) -> None:
    make, sigma = CASES[name]
    job, noise = solve(server, make(sigma) | AUTOMATIC), make(sigma)["data"] - make(0)["data"]
    assert job["result"]["epsilon"] == pytest.approx(np.linalg.norm(np.nan_to_num(noise)), rel=0.15)
    assert job["result"]["residual_norm"] == pytest.approx(job["result"]["epsilon"], rel=1e-3)
    assert set(job["result"]["weights"]) == {1}
    assert trials(server, job)


def test_counts_get_half_their_number_without_a_search(server: "Server") -> None:
    job = solve(server, counted(100) | AUTOMATIC)
    assert job["result"]["epsilon"] == SIZE**2 / 2
    assert not trials(server, job)


def test_other_fidelities_are_refused(server: "Server") -> None:
    error = post(server, "/v1/jobs", noisy(scene(), 5) | AUTOMATIC | {"fidelity": "l1"})
    assert error["pointer"] == "/formulation/noise"
