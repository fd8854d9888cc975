"""Lost replies, busy and restarted servers, newer servers, keys and proxies."""

import json
import socket
import threading
import time
from collections.abc import Callable, Iterator
from email.utils import formatdate
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from client_proxy import Proxy, answer, cut_in_half, lose_reply, rewrite
from client_support import DATA, ENDLESS, SHRINK, SHRUNK, iterating, jobs, until
from conftest import Server
from numpy.testing import assert_allclose

from resolvent import Client, RequestError, ResolventError, UnreachableError

KEY = "secret-of-the-test"


@pytest.fixture
def proxy(server: Server) -> Iterator[Proxy]:
    with Proxy(server.url) as running:
        yield running


@pytest.fixture
def pauses(monkeypatch: pytest.MonkeyPatch) -> list[float]:
    """The seconds that the client means to sleep for, which it is spared."""
    asked: list[float] = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked


def test_a_lost_reply_does_not_post_the_job_twice(server: Server, proxy: Proxy) -> None:
    proxy.spoil("POST", "/v1/jobs", lose_reply, cut_in_half)
    result = Client(proxy.url, retry_for=60).solve(np.array(DATA), labels={"test": "lost reply"}, **SHRINK)
    assert_allclose(result.solution, SHRUNK, atol=1e-4)
    assert len(proxy.seen("POST", "/v1/jobs")) == 3
    assert sum(job["spec"].get("labels") == {"test": "lost reply"} for job in jobs(server)) == 1


def test_broken_uploads_and_downloads_are_repeated(proxy: Proxy, tmp_path: Path) -> None:
    client, data = Client(proxy.url, retry_for=60), np.arange(2.0, 1000)
    proxy.spoil("POST", "/v1/arrays", lose_reply, answer(502, b"<h1>Bad Gateway</h1>"))
    proxy.spoil("GET", "/solution", cut_in_half, lose_reply)
    proxy.spoil("GET", "format=csv", cut_in_half)
    job = client.submit(client.upload(data), **SHRINK)
    job.save(tmp_path / "x.csv")
    assert_allclose(job.result().solution, data - 1, atol=1e-2)
    assert_allclose(np.loadtxt(tmp_path / "x.csv"), data - 1, atol=1e-2)
    assert not any(proxy.faults.values())


def test_retry_after_is_honoured_as_seconds_or_a_date(proxy: Proxy, pauses: list[float]) -> None:
    later = formatdate(time.time() + 5000, usegmt=True)
    proxy.spoil("POST", "/v1/jobs", answer(429, Retry_After="7"), answer(503, Retry_After=later))
    assert Client(proxy.url, retry_for=10_000).solve(DATA, **SHRINK).converged
    assert [7 <= pauses[0] < 8, 4000 < pauses[1] < 5001, len(pauses)] == [True, True, 2]
    assert len({request.headers["Idempotency-Key"] for request in proxy.seen("POST", "/v1/jobs")}) == 1


@pytest.mark.parametrize("status", [400, 429, 500])
def test_what_waiting_will_not_mend_is_raised_at_once(proxy: Proxy, pauses: list[float], status: int) -> None:
    proxy.spoil("POST", "/v1/jobs", answer(status, b"<p>Not <b>today</b></p>", Retry_After="3600"))
    with pytest.raises(RequestError, match="Not today") as caught:
        Client(proxy.url).solve(DATA, **SHRINK)
    assert (caught.value.status, caught.value.code, pauses) == (status, "unexpected_reply", [])


def test_a_really_full_queue_is_waited_for(launch: Callable[..., Server]) -> None:
    server = launch("--workers", "0", "--max-queue", "1")
    first = Client(server.url).submit(DATA, **SHRINK)
    with pytest.raises(RequestError, match="queue_full"):
        Client(server.url, retry_for=0).submit(DATA, **SHRINK)

    def make_room() -> None:
        until(lambda: server.log.read_text().count('"status":429') >= 2)
        first.cancel()

    threading.Thread(target=make_room, daemon=True).start()
    assert Client(server.url).submit(DATA, **SHRINK).status()["state"] == "queued"


def test_an_upload_that_is_refused_early_says_why(launch: Callable[..., Server]) -> None:
    with pytest.raises(RequestError, match="--max-upload"):
        Client(launch("--max-upload", "1MiB").url).upload(np.broadcast_to(1.0, (4000, 4000)))


def test_something_other_than_resolvent_is_reported(proxy: Proxy) -> None:
    proxy.spoil("POST", "/v1/jobs", answer(200, b"<html>Sign in</html>"), answer(301, Location=f"{proxy.url}/moved"))
    with pytest.raises(ResolventError, match="not JSON"):
        Client(proxy.url).solve(DATA)
    with pytest.raises(RequestError, match="/moved"):
        Client(proxy.url).solve(DATA)
    assert len(proxy.requests) == 2


def test_an_absent_server_is_named_without_its_password() -> None:
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        client = Client(f"http://ada:hunter2@{address}", retry_for=0.1)
        with pytest.raises(UnreachableError, match=f"http://{address} .*refused.*resolvent serve"):
            client.solve(DATA)
    assert "hunter2" not in repr(client)


def test_a_cut_stream_resumes_with_no_gap_or_repeat(server: Server, proxy: Proxy) -> None:
    job = Client(server.url).submit(**iterating(200, report_every=1))
    whole = list(job.events())
    proxy.spoil("GET", "/events", cut_in_half, answer(503), cut_in_half, rewrite(lambda body: body[: len(body) // 2]))
    assert list(Client(proxy.url).job(job.id).events()) == whole
    resumed = [int(request.headers.get("Last-Event-ID", 0)) for request in proxy.seen("GET", "/events")]
    assert resumed[0] < resumed[1] == resumed[2] < resumed[3] < resumed[4]


def test_a_stream_that_only_ever_closes_is_given_up(proxy: Proxy) -> None:
    job = Client(proxy.url, retry_for=0.2).submit(DATA, **SHRINK)
    proxy.spoil("GET", "/events", *[answer(200)] * 1000)
    with pytest.raises(UnreachableError) as caught:
        list(job.events())
    assert caught.value.job_id == job.id


def restart(server: Server) -> None:
    address = urlsplit(server.url).netloc
    server.stop()
    server.start("--listen", address)


def test_a_stream_resumes_across_a_restart(launch: Callable[..., Server]) -> None:
    server = launch()
    job = Client(server.url).submit(**ENDLESS)
    runs, restarting = 0, threading.Thread(target=restart, args=(server,))
    for event in job.events():
        if event.data == {"state": "running"}:
            runs += 1
            (restarting.start if runs == 1 else job.cancel)()
    restarting.join()
    assert (runs, event.name, event.data["state"]) == (2, "done", "cancelled")


def test_a_result_is_awaited_across_a_restart(launch: Callable[..., Server]) -> None:
    server = launch("--workers", "0")
    job = Client(server.url).submit(DATA, **SHRINK)
    (restarting := threading.Thread(target=restart, args=(server,))).start()
    assert_allclose(job.result().solution, SHRUNK, atol=1e-4)
    restarting.join()


def test_a_newer_servers_fields_and_events_are_ignored(proxy: Proxy) -> None:
    novel_field = rewrite(lambda body: json.dumps(json.loads(body) | {"novel": [1]}).encode())
    novel_events = rewrite(
        lambda body: (
            (b": comment\n\nevent: novel\nretry: 5\ndata: not JSON\n\n" + body)
            .replace(b"data: {", b'data: {"novel": 1,\ndata: ')
            .replace(b"\n", b"\r\n")
        )
    )
    proxy.spoil("POST", "/v1/arrays", novel_field)
    proxy.spoil("POST", "/v1/jobs", novel_field)
    proxy.spoil("GET", "/events", novel_events, novel_events)
    client = Client(proxy.url)
    job = client.submit(client.upload(DATA), **SHRINK)
    assert_allclose(job.result(progress=True).solution, SHRUNK, atol=1e-4)
    assert {event.name for event in job.events()} == {"state", "progress", "done"}
    assert not any(proxy.faults.values())


def test_the_key_comes_from_the_argument_or_the_environment(
    launch: Callable[..., Server], monkeypatch: pytest.MonkeyPatch
) -> None:
    server = launch(environment={"RESOLVENT_API_KEYS": f"ada={KEY}"})
    monkeypatch.setenv("RESOLVENT_SERVER", server.url.removeprefix("http://") + "/")
    monkeypatch.setenv("RESOLVENT_API_KEY", f"{KEY}\n")
    assert Client().solve(DATA, progress=True, **SHRINK).record["submitted_by"] == "ada"
    assert KEY not in repr(Client())
    for key in ("", "another-secret"):
        with pytest.raises(RequestError, match="RESOLVENT_API_KEY") as caught:
            Client(api_key=key).solve(DATA, **SHRINK)
        assert caught.value.code == "unauthorised"
    with pytest.raises(ValueError, match="^an API key has only ASCII characters, and no spaces$"):
        Client(api_key="two\nlines")


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_passes_by_the_environments_proxy(
    server: Server, proxy: Proxy, monkeypatch: pytest.MonkeyPatch, host: str
) -> None:
    for name in ("http_proxy", "all_proxy", "no_proxy"):
        for spelt in (name, name.upper()):
            monkeypatch.setenv(spelt, "" if name == "no_proxy" else proxy.url)
    assert Client(server.url.replace("127.0.0.1", host)).solve(DATA, **SHRINK).converged
    assert proxy.requests == []
