"""`"noise": "auto"` finds the bound that the true signal meets."""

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

# Each with the noise's standard deviation.
CASES = {
    "deblurring": (blurred(scene(), 3), 3),
    "unknown boundary": (blurred(scene(), 3, "unknown"), 3),
    "two regularisers": (blurred(scene(), 3) | {"regulariser": ["tv", FRAME]}, 3),
    "denoising": (noisy(scene(), 15), 15),
    "colour": (coloured(5), 5),
    "inpainting": (with_holes(noisy(scene(), 15), 0.4), 15),
    "k-space": (k_space(10), 10),
    "matrix": (sparse(300, 100, 0.1), 0.1),
    "small scale": (scaled(blurred(scene(), 3), 1e-6), 3e-6),
    "large scale": (scaled(blurred(scene(), 3), 1e6), 3e6),
}


@pytest.mark.parametrize("name", CASES)
def test_gaussian_noise_is_estimated(server: "Server", name: str) -> None:
    spec, sigma = CASES[name]
    job, observed = solve(server, spec | AUTOMATIC), np.count_nonzero(np.nan_to_num(spec["data"]))
    assert job["result"]["epsilon"] == pytest.approx(sigma * np.sqrt(observed), rel=0.15)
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
