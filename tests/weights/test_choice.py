"""The automatic weight is near the best one, for each kind of problem and at any scale."""

from typing import TYPE_CHECKING

import numpy as np
import pytest
import weight_problems as problems
from weight_jobs import loss, psnr, solve, trials, warnings, weighted
from weight_problems import FRAME, SIZE, Json, blurred, counted, k_space, noisy, scaled, scene, sparse, with_holes

if TYPE_CHECKING:
    from conftest import Server

WORST_DEBLURRING_DB = 0.5
WORST_OTHER_DB = 1.0

DEBLURRING = {
    "tv": blurred(scene(), 3),
    "faint noise": blurred(scene(), 0.5),
    "strong noise": blurred(scene(), 20),
    "unknown boundary": blurred(scene(), 3, "unknown"),
    "slight blur": blurred(scene(), 10, kernel=problems.SLIGHT) | {"regulariser": FRAME},
    "frame": blurred(scene(), 3) | {"regulariser": FRAME},
    "nonnegative": blurred(np.maximum(scene() - 80, 0), 3) | {"constraints": "nonnegative"},
    "colour": problems.coloured(5),
    "complex": blurred(scene() + 1j * scene(seed=1), 5),
    "two regularisers": blurred(scene(), 3) | {"regulariser": ["tv", FRAME]},
}
OTHERS = {
    "denoising": (noisy(scene(), 15), "gaussian_risk"),
    "denoising a line": (noisy(np.repeat(scene()[20], 20), 15), "gcv"),
    "synthesis": (blurred(scene(), 3) | {"regulariser": FRAME | {"form": "synthesis"}}, "gcv"),
    "saturation": (problems.saturated(15), "gaussian_risk"),
    "uneven noise": (counted(100, is_blurred=False) | {"fidelity": "gaussian"}, "gaussian_risk"),
    "single counts": (counted(1), "poisson_risk"),
    "single counts, no blur": (counted(2, is_blurred=False), "poisson_risk"),
    "few counts": (counted(10), "poisson_risk"),
    "many counts": (counted(1000), "poisson_risk"),
    "counts with a gain": (scaled(counted(100), 6.5), "poisson_risk"),
    "complex lasso": (sparse(100, 200, 0.05, is_complex=True), "gcv"),
    "ridge": (sparse(200, 100, 0.3) | {"regulariser": "ridge"}, "gcv"),
    "low rank": (problems.low_rank(0.5), "gcv"),
    "completion": (with_holes(problems.low_rank(0.3), 0.4), "held_out"),
    "inpainting": (with_holes(noisy(scene(), 15), 0.4), "held_out"),
    "k-space": (k_space(10), "held_out"),
    "k-space of coils": (k_space(10, coils=3), "held_out"),
    "impulses": (problems.with_impulses(0.2), "held_out"),
}


@pytest.mark.parametrize("name", DEBLURRING)
def test_deblurring_is_near_the_best_of_a_sweep(server: "Server", name: str) -> None:
    job = solve(server, DEBLURRING[name])
    assert (job["result"]["stop"], warnings(job)) == ("converged", [])
    assert {trial["criterion"] for trial in trials(server, job)} == {"gcv"}
    assert loss(server, DEBLURRING[name], job) <= WORST_DEBLURRING_DB


@pytest.mark.parametrize("name", OTHERS)
def test_other_problems_are_near_the_best_of_a_sweep(server: "Server", name: str) -> None:
    spec, criterion = OTHERS[name]
    job = solve(server, spec)
    assert (job["result"]["stop"], warnings(job)) == ("converged", [])
    assert {trial["criterion"] for trial in trials(server, job)} == {criterion}
    assert loss(server, spec, job) <= WORST_OTHER_DB


@pytest.mark.parametrize(("rows", "columns", "sigma"), [(100, 300, 0.03), (300, 100, 0.1)])
def test_small_lassos_are_near_the_best_on_average(server: "Server", rows: int, columns: int, sigma: float) -> None:
    """With so few measurements, any one score is noisy."""
    specs = [sparse(rows, columns, sigma, seed=seed) for seed in range(12)]
    assert np.mean([loss(server, spec, solve(server, spec)) for spec in specs]) <= WORST_OTHER_DB


@pytest.mark.parametrize("name", ["tv", "unknown boundary", "frame"])
def test_deblurring_takes_at_most_ten_times_the_work_of_one_solve(server: "Server", name: str) -> None:
    automatic = solve(server, DEBLURRING[name])["result"]
    plain = solve(server, weighted(DEBLURRING[name], automatic["weights"]))["result"]
    assert plain["operator_calls"] < automatic["operator_calls"] <= 10 * plain["operator_calls"]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("spec", "power"),
    [
        pytest.param(blurred(scene(), 3), 1, id="deblurring"),
        pytest.param(k_space(10), 1, id="k-space"),
        pytest.param(sparse(100, 300, 0.03), 1, id="lasso"),
        pytest.param(sparse(200, 100, 0.3) | {"regulariser": "ridge"}, 0, id="ridge"),
        pytest.param(scaled(counted(100), 6.5), 0, id="counts"),
    ],
)
def test_the_weight_follows_the_scale_of_the_data(server: "Server", spec: Json, power: int, scale: float) -> None:
    plain, rescaled = solve(server, spec), solve(server, scaled(spec, scale))
    assert rescaled["result"]["weights"][0] == pytest.approx(plain["result"]["weights"][0] * scale**power, rel=0.05)
    assert psnr(rescaled) == pytest.approx(psnr(plain), abs=0.1)


def test_a_given_weight_stays_beside_an_automatic_one(server: "Server") -> None:
    job = solve(server, weighted(DEBLURRING["two regularisers"], [0.01, "auto"]))
    assert job["result"]["weights"][0] == 0.01
    assert {trial["weights"][0] for trial in trials(server, job)} == {0.01}
    assert psnr(job) > psnr(solve(server, weighted(DEBLURRING["two regularisers"], [0.01, 0]))) + 1


def test_a_second_observation_improves_the_answer(server: "Server") -> None:
    spec = blurred(scene(), 5)
    sharp = {"data": scene() + np.random.default_rng(4).normal(0, 5, (SIZE, SIZE))}
    both: Json = {"observations": [{name: spec[name] for name in ("data", "operator")}, sharp]}
    both |= {"regulariser": "tv", "reference": scene()}
    job = solve(server, both)
    assert psnr(job) > psnr(solve(server, spec))
    assert loss(server, both, job) <= WORST_OTHER_DB
