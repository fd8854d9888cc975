"""Many inputs with one shared operator."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pytest
from client_proxy import Proxy, answer
from client_support import DATA, ENDLESS, INFEASIBLE, SHRINK, iterating, states
from conftest import Server
from numpy.testing import assert_allclose

from resolvent import Client, JobError, RequestError, ResolventError, Result, UnreachableError


def summary(outcomes: Iterable[Result | ResolventError]) -> list[float | str]:
    """The first entry of each solution, or the error's code."""
    return [round(float(each.solution.flat[0]), 2) if isinstance(each, Result) else each.code for each in outcomes]


def test_the_operator_is_uploaded_once_and_factored_once(server: Server) -> None:
    random = np.random.default_rng(5)
    matrix, signals = random.normal(size=(60, 20)), random.normal(size=(6, 20))
    with Proxy(server.url) as proxy:
        results = list(Client(proxy.url).map(signals @ matrix.T, operator=matrix, solver={"tolerance": 1e-10}))
    solved = [result for result in results if isinstance(result, Result)]
    assert_allclose([result.solution for result in solved], signals, atol=1e-4)
    assert [result.record["result"]["cache"] for result in solved].count("miss") == 1
    assert len(proxy.seen("POST", "/v1/arrays")) == 1
    assert max(len(request.body) for request in proxy.seen("POST", "/v1/jobs")) < matrix.nbytes / 4


def test_inputs_are_read_only_as_needed_and_may_reuse_a_buffer(server: Server) -> None:
    buffer = np.ones(1)

    def frames() -> Iterator[np.ndarray]:
        while True:
            buffer[0] += 1
            yield buffer

    results = Client(server.url).map(frames(), concurrency=3, **SHRINK)
    for count in range(1, 6):
        assert summary([next(results)]) == [count]
        assert buffer[0] - 1 == count + 2
    results.close()


@pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning")
def test_a_failure_takes_only_its_own_place(server: Server, capsys: pytest.CaptureFixture[str]) -> None:
    inputs: list[Any] = [[2.0], [np.nan], "no-such-file.npy", INFEASIBLE, np.array(["a"]), iterating(2), [3.0]]
    outcomes = list(Client(server.url).map(inputs, concurrency=2, progress=True, **SHRINK))
    assert summary(outcomes) == [
        1,
        "invalid_value",
        "invalid_input",
        "infeasible",
        "invalid_input",
        "max_iterations",
        2,
    ]
    refused, unread, failed = outcomes[1:4]
    assert isinstance(refused, RequestError)
    assert isinstance(unread, ResolventError) and isinstance(unread.__cause__, FileNotFoundError)
    assert isinstance(failed, JobError) and failed.job_id
    assert capsys.readouterr().err.endswith("100% 7 of 7 jobs, 5 failed\n")


def test_an_input_may_replace_fields(server: Server) -> None:
    client = Client(server.url)
    sweep = [{"regulariser": {"type": "l1", "weight": weight}} for weight in (0.5, 2)]
    assert summary(client.map([*sweep, {"id": client.upload([9.0]).id}], data=DATA, **SHRINK)) == [2.5, 1, 8]


def test_a_broken_source_of_inputs_loses_no_result(server: Server) -> None:
    def frames() -> Iterator[list[float]]:
        yield from ([2.0], [3.0])
        raise EOFError

    results = Client(server.url).map(frames(), **SHRINK)
    assert summary([next(results), next(results)]) == [1, 2]
    with pytest.raises(EOFError):
        next(results)


def test_leaving_early_cancels_the_rest(launch: Callable[..., Server]) -> None:
    server = launch("--workers", "1")
    for outcome in Client(server.url).map([[2.0], ENDLESS, ENDLESS, ENDLESS], concurrency=3, **SHRINK):
        assert summary([outcome]) == [1]
        break
    assert states(server) == ["succeeded", "cancelled", "cancelled"]


def test_a_full_queue_waits_for_an_earlier_job(server: Server) -> None:
    with Proxy(server.url) as proxy:
        proxy.spoil("POST", "/v1/jobs", lambda forward: forward(), answer(429, b'{"code": "queue_full"}'))
        assert summary(Client(proxy.url, retry_for=0).map([[2.0], [3.0], [4.0]], **SHRINK)) == [1, 2, 3]


def test_an_outage_is_waited_out_once(server: Server) -> None:
    with Proxy(server.url) as proxy:
        proxy.spoil("POST", "/v1/jobs", *[lambda _: None] * 1000)
        outcomes = list(Client(proxy.url, retry_for=0.3).map([[2.0]] * 5, **SHRINK))
    assert [type(outcome) for outcome in outcomes] == [UnreachableError] * 5
    keys = [request.headers["Idempotency-Key"] for request in proxy.requests]
    assert keys.count(keys[0]) > 1
    assert len(keys) == keys.count(keys[0]) + 4


def test_bad_arguments_are_refused_at_the_call(server: Server) -> None:
    with pytest.raises(ValueError, match="concurrency"):
        Client(server.url).map([DATA], concurrency=0)
    with pytest.raises(TypeError, match="one input"):
        Client(server.url).map("frame.tif")
