"""What a client sees of the search, and how it is stopped."""

from typing import TYPE_CHECKING

import numpy as np
import pytest
from weight_jobs import events, post, psnr, solution, solve, trials, warnings, weighted
from weight_problems import FRAME, blurred, scene, with_holes

if TYPE_CHECKING:
    from conftest import Server

SPEC = blurred(scene(), 3)


def test_trials_come_before_progress_and_surround_the_choice(server: "Server") -> None:
    job = solve(server, SPEC)
    names, made = [name for name, _ in events(server, job) if name != "state"], trials(server, job)
    assert names == ["search"] * len(made) + ["progress"] * names.count("progress") + ["done"]
    assert all(trial["iterations"] > 0 and trial["score"] > 0 for trial in made)
    tried = sorted(trial["weights"] for trial in made)
    best = tried.index(min(made, key=lambda trial: trial["score"])["weights"])
    assert tried[best - 1] < job["result"]["weights"] < tried[best + 1]


def test_auto_is_the_default_and_repeats_exactly(server: "Server") -> None:
    default, stated = solve(server, SPEC), solve(server, SPEC | {"regulariser": {"type": "tv", "weight": "auto"}})
    assert default["spec"] == stated["spec"]
    assert default["result"]["weights"] == stated["result"]["weights"]
    assert np.array_equal(solution(server, default), solution(server, stated))


def test_the_answer_is_the_solve_at_the_reported_weight(server: "Server") -> None:
    job = solve(server, SPEC)
    again = solve(server, weighted(SPEC, job["result"]["weights"]))
    assert not trials(server, again)
    assert job["result"]["objective"] == pytest.approx(again["result"]["objective"], rel=1e-3)
    assert psnr(job) == pytest.approx(psnr(again), abs=0.05)


def test_the_reference_has_no_say(server: "Server") -> None:
    blind = {name: value for name, value in SPEC.items() if name != "reference"}
    assert solve(server, blind)["result"]["weights"] == solve(server, SPEC)["result"]["weights"]


def test_max_iterations_limits_the_last_solve_alone(server: "Server") -> None:
    result = solve(server, SPEC | {"solver": {"max_iterations": 2}})["result"]
    assert (result["stop"], result["iterations"]) == ("max_iterations", 2)
    assert result["weights"] == solve(server, SPEC)["result"]["weights"]


def test_a_path_ends_at_the_chosen_weight(server: "Server") -> None:
    result = solve(server, SPEC | {"solver": {"path": 3}})["result"]
    assert [result["path"][-1]["weight"]] == result["weights"] == solve(server, SPEC)["result"]["weights"]


@pytest.mark.parametrize(
    "spec",
    [SPEC, with_holes(SPEC, 0.5), SPEC | {"formulation": {"type": "constrained", "noise": "auto"}}],
    ids=["gcv", "held out", "noise"],
)
def test_a_time_limit_ends_the_search(server: "Server", spec: dict[str, object]) -> None:
    job = solve(server, spec | {"solver": {"time_limit": 1e-6}})
    assert job["result"]["stop"] == "time_limit"
    assert set(warnings(job)) == {"time_limit", "choice_uncertain"}
    assert not trials(server, job)
    assert job["result"]["operator_calls"] < 50


def test_cancelling_ends_the_search(server: "Server") -> None:
    job = post(server, "/v1/jobs", blurred(scene(384), 1, "unknown") | {"regulariser": FRAME})
    next(name for name, _ in events(server, job) if name == "search")
    server.request("POST", f"/v1/jobs/{job['id']}/cancel")
    *_, (_, job) = events(server, job)
    assert (job["state"], job["result"]["stop"], job["result"]["iterations"]) == ("cancelled", "cancelled", 0)
    assert "choice_uncertain" in warnings(job)
    assert psnr(job) > 25
