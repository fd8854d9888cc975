# mypy: allow-untyped-defs
"""No client holds a connection, or the server, by being slow."""

import json
import select
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from operating import (
    MIB,
    answer,
    assert_serves,
    connect,
    events,
    head,
    listed,
    metrics,
    npy,
    problem_on,
    quick,
    refusal,
    slow,
    solve,
    submit,
    until,
    upload,
)

MULTIPART = "Content-Type: multipart/form-data; boundary=edge"
FIRST_PART = b'--edge\r\nContent-Disposition: form-data; name="spec"\r\n\r\n'


@pytest.fixture(scope="module")
def impatient(serve):
    return serve("--client-timeout", "500ms")


def received(connection):
    """All that comes before the server closes it."""
    pieces = []
    with suppress(ConnectionResetError):
        while piece := connection.recv(MIB):
            pieces.append(piece)
    return b"".join(pieces)


def trickle(connection):
    """Sends a byte at a time, with no long pause, until the server has had enough."""
    until(lambda: select.select([connection], [], [], 0)[0] or not connection.send(b"x"), pause=0.05)


@pytest.mark.parametrize("sent", [b"", b"GET /healthz HTTP/1.1\r\nHost: local"])
def test_unfinished_headers_lose_the_connection(impatient, sent):
    with connect(impatient) as connection:
        connection.sendall(sent)
        assert b"200 OK" not in received(connection)


def test_trickled_headers_lose_the_connection(impatient):
    with connect(impatient) as connection, suppress(ConnectionError):
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Long: ")
        trickle(connection)
        assert b"200 OK" not in received(connection)


def test_an_idle_connection_is_closed(impatient):
    with connect(impatient) as connection:
        connection.sendall(head("GET /healthz"))
        assert received(connection).endswith(b"ok\n")


@pytest.mark.parametrize("trickles", [False, True])
@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/arrays"])
@pytest.mark.parametrize("headers", [(), (MULTIPART,)])
def test_a_slow_body_gets_408(impatient, route, headers, trickles):
    with connect(impatient) as connection:
        connection.sendall(head(f"POST {route}", "Content-Length: 100000", *headers) + FIRST_PART)
        if trickles:
            trickle(connection)
        problem = problem_on(connection)
    assert (problem["status"], problem["code"]) == (408, "too_slow") and "--client-timeout" in problem["detail"]


def test_a_steady_upload_may_outlast_the_timeout(launch):
    def steadily(file):
        for start in range(0, len(file), 1000):
            time.sleep(0.05)
            yield file[start : start + 1000]

    answer(launch("--client-timeout", "2s").upload(steadily(npy(np.zeros(6000)))), 201)


def test_a_wait_and_a_stream_may_outlast_the_timeout(launch):
    server = launch("--client-timeout", "500ms", "--workers", "1")
    server.session.headers["Connection"] = "close"
    solve(server, slow(1))
    submit(server, slow(1))
    assert events(server, submit(server, quick()))[-1][1] == "done"


def test_a_body_that_breaks_off_makes_no_job(launch):
    server, body = launch(), json.dumps(quick()).encode()
    with connect(server) as connection:
        connection.sendall(head("POST /v1/jobs", f"Content-Length: {len(body) + 1}") + body)
    until(lambda: metrics(server).get('requests_total{status="400"}'))
    assert not listed(server)


def test_a_reader_that_stalls_loses_the_connection(launch):
    server = launch("--client-timeout", "1s")
    server.session.headers["Connection"] = "close"
    array_id = upload(server, np.zeros(2 * MIB))
    with connect(server, receive_buffer=4096) as connection:
        connection.sendall(head(f"GET /v1/arrays/{array_id}/data"))
        assert connection.recv(12) == b"HTTP/1.1 200"
        until(lambda: metrics(server)["connections"] == 1)
        assert len(received(connection)) < 16 * MIB


def test_a_subscriber_that_stalls_holds_up_nobody(server):
    job_id = submit(server, slow(side=4, solver={"tolerance": 0, "max_iterations": 3000, "report_every": 1}))
    with connect(server, receive_buffer=1024) as connection:
        connection.sendall(head(f"GET /v1/jobs/{job_id}/events"))
        _, name, job = events(server, job_id)[-1]
    assert (name, job["result"]["iterations"]) == ("done", 3000)


@pytest.mark.parametrize(
    ("flags", "wrapper", "count"), [(("--max-connections", "8"), (), 8), ((), ("prlimit", "--nofile=200"), 40)]
)
def test_too_many_connections_get_503_until_some_close(launch, flags, wrapper, count):
    server = launch(*flags, wrapper=wrapper)
    with ExitStack() as held:
        first, *_ = [held.enter_context(connect(server)) for _ in range(count)]
        reply = server.request("GET", "/v1/jobs")
        assert "--max-connections" in refusal(reply, 503, "too_many_connections") and reply.headers["Retry-After"]
        first.sendall(head("GET /healthz"))
        assert first.recv(12) == b"HTTP/1.1 200"
    until(lambda: server.request("GET", "/healthz").ok)
    assert_serves(server)
