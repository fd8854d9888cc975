"""Solving, following, cancelling and saving one job."""

import io
import pickle
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from client_support import DATA, ENDLESS, INFEASIBLE, SHRINK, SHRUNK, iterating, jobs, states
from conftest import Server
from numpy.testing import assert_allclose, assert_array_equal

from resolvent import Client, ConvergenceWarning, JobError, RequestError, ResolventWarning

pytestmark = pytest.mark.filterwarnings("error::resolvent.ResolventWarning")

UNNORMALISED = {"type": "convolution", "kernel": [1, 2, 1]}


def test_a_result_holds_the_arrays_and_the_figures(server: Server) -> None:
    with Client(server.url) as client:
        result = client.solve(data=np.array(DATA), reference=DATA, **SHRINK)
    assert_allclose(result.solution, SHRUNK, atol=1e-4)
    assert result.solution.flags.writeable
    assert (result.stop, result.converged, result.weights) == ("converged", True, [1])
    assert result.objective == pytest.approx(4.125)
    assert result.quality["mse"] == pytest.approx(0.75, abs=1e-3)
    assert result.record == server.request("GET", f"/v1/jobs/{result.job_id}").json()
    assert f"converged after {result.iterations} iterations" in repr(result)
    assert_array_equal(pickle.loads(pickle.dumps(result)).solution, result.solution)


def test_a_recorded_spec_repeats_the_job(server: Server) -> None:
    client = Client(server.url)
    first = client.deblur(np.arange(9.0), [0.25, 0.5, 0.25], weight=0.01)
    assert {name: array.shape for name, array in first.outputs.items()} == {"solution": (9,), "extended": (11,)}
    assert_array_equal(client.solve(**first.record["spec"]).solution, first.solution)


def test_a_refusal_carries_the_explanation(server: Server) -> None:
    with pytest.raises(RequestError, match="did you mean `weight`") as caught:
        Client(server.url).solve(DATA, regulariser={"type": "tv", "wieght": 1})
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.code, error.status, error.pointer) == ("unknown_field", 422, "/regulariser/wieght")


def test_a_failed_job_raises(server: Server) -> None:
    job = Client(server.url).submit(**INFEASIBLE)
    with pytest.raises(JobError) as caught:
        job.result()
    assert (caught.value.code, caught.value.job_id) == ("infeasible", job.id)
    assert caught.value.detail == job.status()["error"]["detail"]


def test_each_warning_comes_once_and_points_at_the_caller(server: Server) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = Client(server.url).solve(**iterating(3) | {"data": DATA, "operator": UNNORMALISED})
    assert [(each.category, getattr(each.message, "code", None), each.filename) for each in caught] == [
        (ResolventWarning, "kernel_normalised", __file__),
        (ConvergenceWarning, "max_iterations", __file__),
    ]
    assert (result.converged, result.stop, result.iterations) == (False, "max_iterations", 3)


def test_a_warning_made_an_error_leaves_no_job_running(server: Server) -> None:
    with pytest.raises(ResolventWarning, match="kernel_normalised"):
        Client(server.url).solve(**ENDLESS | {"data": DATA, "operator": UNNORMALISED})
    assert states(server)[-1] == "cancelled"


def test_events_run_from_queued_to_done(server: Server) -> None:
    job = Client(server.url).submit(np.repeat([0.0, 4.0], 10) + np.sin(np.arange(20) ** 2) / 5, regulariser="tv")
    events = list(job.events())
    assert list(dict.fromkeys(event.name for event in events)) == ["state", "search", "progress", "done"]
    assert (events[0].data, events[-1].data["id"]) == ({"state": "queued"}, job.id)


def test_a_running_job_that_is_cancelled_keeps_its_iterate(server: Server) -> None:
    job = Client(server.url).submit(**ENDLESS)
    for event in job.events():
        if event.name == "progress":
            job.cancel()
    with pytest.warns(ConvergenceWarning, match="cancelled"):
        result = job.result()
    assert (result.stop, result.solution.shape) == ("cancelled", (12, 12))


def test_a_queued_job_that_is_cancelled_has_no_result(launch: Callable[..., Server]) -> None:
    job = Client(launch("--workers", "0").url).submit(DATA, **SHRINK)
    job.cancel()
    with pytest.raises(JobError) as caught:
        job.result()
    assert caught.value.code == "cancelled"


def test_another_client_collects_a_job_and_deletes_it_with_its_data(server: Server) -> None:
    client = Client(server.url)
    job = client.job(Client(server.url).submit([7.25, 8.25], **SHRINK).id)
    result = job.result()
    assert_allclose(result.solution, [6.25, 7.25], atol=1e-4)
    job.cancel()
    job.delete()
    job.delete()
    assert server.download(result.record["spec"]["data"]["id"]).status_code == 404
    with pytest.raises(RequestError, match="not_found"):
        client.job(job.id)


def test_a_callers_key_returns_the_first_job(server: Server) -> None:
    first, second = (Client(server.url).submit(DATA, idempotency_key="python-client", **SHRINK) for _ in range(2))
    assert first.id == second.id
    with pytest.raises(RequestError, match="idempotency_conflict"):
        Client(server.url).submit([1.0], idempotency_key="python-client", **SHRINK)


def test_a_plan_posts_no_job(server: Server) -> None:
    before = jobs(server)[-1:]
    planned = Client(server.url).plan(DATA, operator=UNNORMALISED, regulariser="tv")
    assert (planned["solution_shape"], planned["warnings"][0]["code"]) == ([3], "kernel_normalised")
    assert [job["id"] for job in jobs(server)[-1:]] == [job["id"] for job in before]


def test_an_output_is_saved_in_the_format_of_its_extension(server: Server, tmp_path: Path) -> None:
    client = Client(server.url)
    job = client.submit(np.array([[3.1, -2], [0, 900]]), **SHRINK)
    job.save(tmp_path / "x.mat")
    solution = job.result().solution
    assert_array_equal(scipy.io.loadmat(tmp_path / "x.mat")["solution"], solution)
    for name in ("x.TIF", "x.cfl"):
        with pytest.warns(ResolventWarning, match="format_loss"):
            job.save(tmp_path / name)
        assert_allclose(server.array(client.upload(tmp_path / name).id), solution, atol=1e-4)
    with pytest.raises(RequestError, match="npy"):
        job.save(tmp_path / "x.docx")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.TIF", "x.cfl", "x.hdr", "x.mat"]


def test_threads_share_a_client(server: Server) -> None:
    client = Client(server.url)
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(lambda value: client.solve([value], **SHRINK).solution[0], range(2, 14)))
    assert_allclose(solutions, range(1, 13), atol=1e-3)


class Terminal(io.StringIO):
    def isatty(self) -> bool:
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_the_bar_is_drawn_only_on_request(server: Server, monkeypatch: pytest.MonkeyPatch, stream: type) -> None:
    monkeypatch.setattr(sys, "stderr", screen := stream())
    monkeypatch.setenv("COLUMNS", "80")
    Client(server.url).solve(DATA, **SHRINK)
    assert screen.getvalue() == ""
    result = Client(server.url).solve(DATA, progress=True, **SHRINK)
    last = screen.getvalue().splitlines()[-1].rstrip()
    assert last == f"[{'#' * 20}] 100% converged after {result.iterations} iterations"
    assert ("\r" in screen.getvalue(), screen.getvalue()[-1]) == (stream is Terminal, "\n")
