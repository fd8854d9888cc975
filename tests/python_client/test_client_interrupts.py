"""Ctrl-C, as a real signal to a real program."""

import signal
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pytest
from client_proxy import Proxy, Reply
from client_support import ENDLESS, python, states, until
from conftest import Server

from resolvent import Client


@contextmanager
def interrupted(program: str, url: str) -> Iterator[subprocess.Popen[str]]:
    """Runs the program, and presses Ctrl-C as the block ends."""
    with python(f"client, spec = Client(), {ENDLESS}\n{program}", RESOLVENT_SERVER=url) as process:
        try:
            yield process
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert errors.endswith("KeyboardInterrupt\n"), errors


@pytest.mark.parametrize(
    ("program", "count"),
    [
        ("client.solve(**spec)", 1),
        ("client.solve(progress=True, **spec)", 1),
        ("list(client.submit(**spec).events())", 1),
        ("list(client.map([spec] * 9, concurrency=3))", 3),
    ],
)
def test_ctrl_c_cancels_what_the_program_posted(launch: Callable[..., Server], program: str, count: int) -> None:
    server = launch("--workers", "0")
    with Proxy(server.url) as proxy, interrupted(program, proxy.url):
        until(lambda: proxy.seen("GET", ""))
    assert states(server) == ["cancelled"] * count


def test_ctrl_c_cancels_a_job_whose_id_has_not_come_back(launch: Callable[..., Server]) -> None:
    server, has_ended = launch(), threading.Event()

    def withhold(forward: Callable[[], Reply]) -> None:
        forward()
        has_ended.wait()

    with Proxy(server.url) as proxy:
        proxy.spoil("POST", "/v1/jobs", withhold)
        with interrupted("client.solve(**spec)", proxy.url):
            until(lambda: states(server) == ["running"])
        has_ended.set()
    assert states(server) == ["cancelled"]


def test_ctrl_c_spares_a_job_that_was_only_watched(launch: Callable[..., Server]) -> None:
    server = launch("--workers", "0")
    job = Client(server.url).submit(**ENDLESS)
    with Proxy(server.url) as proxy, interrupted(f"client.job({job.id!r}).result()", proxy.url):
        until(lambda: len(proxy.requests) == 2)
    assert states(server) == ["queued"]
