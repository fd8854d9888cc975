# mypy: allow-untyped-defs
"""kill -9 and SIGTERM lose nothing that was accepted."""

import itertools
import json
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import requests
from numpy.testing import assert_allclose
from operating import (
    PATIENCE,
    WAIT,
    answer,
    cancel,
    ended,
    events,
    in_starting_order,
    listed,
    log_lines,
    noise,
    npy,
    quick,
    read,
    refusal,
    reserved_port,
    running,
    shrinking,
    shrunk,
    slow,
    solution,
    state,
    submit,
    terminate,
    until,
)

ONE_WORKER = ("--workers", "1")
KILLS = 50
CLIENTS = 4


def data_of(number):
    """Every fourth is too large for the database, as is its solution."""
    return noise(17_000 if number % 4 == 0 else 16, number)


class Pipeline:
    """Posts jobs until told to stop, each under its own key until it is accepted, and notes all that it is told."""

    def __init__(self, url):
        self.url, self.numbers, self.stopping = url, itertools.count(), threading.Event()
        self.accepted, self.endings, self.retries = {}, [], 0

    def insist(self, session, method, path, **options):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                reply = session.request(method, self.url + path, timeout=2 * PATIENCE, **options)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                self.retries += 1
                time.sleep(0.02)
                continue
            assert reply.ok, reply.text
            if (job := reply.json())["finished_at"]:
                self.endings.append(job)
            return job
        raise AssertionError("the server did not come back")

    def run(self):
        with requests.Session() as session:
            session.trust_env = False
            while not self.stopping.is_set():
                number = next(self.numbers)
                parts = {"spec": json.dumps(shrinking({"part": "y"})), "y": npy(data_of(number))}
                headers = {"Idempotency-Key": f"job-{number}"} | (WAIT if number % 3 == 0 else {})
                job_id = self.insist(session, "POST", "/v1/jobs", files=parts, headers=headers)["id"]
                self.accepted[job_id] = number
                if number % 3 == 1:
                    self.insist(session, "GET", f"/v1/jobs/{job_id}", headers=WAIT)


def test_fifty_kills_under_load_end_every_accepted_job_once(launch):
    moments = random.Random(7)
    with reserved_port() as port, ThreadPoolExecutor(CLIENTS) as pool:
        flags = ("--listen", f"127.0.0.1:{port}", "--workers", "2")
        server = launch(*flags)
        pipeline = Pipeline(server.url)
        clients = [pool.submit(pipeline.run) for _ in range(CLIENTS)]
        try:
            for kill in range(KILLS):
                if kill % 5 == 4:
                    # No job meets a sixth kill, which would rightly fail it.
                    for job in listed(server, state="queued") + listed(server, state="running"):
                        ended(server, job["id"])
                # The clients are back at work.
                seen = len(pipeline.endings)
                until(lambda seen=seen: len(pipeline.endings) > seen or any(client.done() for client in clients))
                time.sleep(moments.uniform(0, 0.08))
                server.stop()
                server.start(*flags)
        finally:
            pipeline.stopping.set()
        for client in clients:
            client.result()

    jobs = {job["id"]: ended(server, job["id"]) for job in listed(server)}
    assert jobs.keys() == pipeline.accepted.keys() and len(jobs) == next(pipeline.numbers)
    assert all(jobs[ending["id"]] == ending for ending in pipeline.endings)
    restarted = 0
    for job_id, job in jobs.items():
        assert job["state"] == "succeeded", job["error"]
        assert_allclose(solution(server, job), shrunk(data_of(pipeline.accepted[job_id])), atol=1e-3)
        ids, names, _ = zip(*events(server, job_id), strict=True)
        assert list(ids) == sorted(set(ids)) and names.index("done") == len(names) - 1
        restarted += ids[0] > 1
    assert restarted and pipeline.retries, "no kill fell on a job"

    arrays = [(job["spec"]["data"], job["result"]["outputs"]["solution"]) for job in jobs.values()]
    assert {file.name for file in (server.data_dir / "arrays").iterdir()} == {
        array["id"] for pair in arrays if pair[1]["shape"] == [17_000] for array in pair
    }
    assert not list((server.data_dir / "staging").iterdir())


def test_an_interrupted_job_goes_to_the_back_of_the_queue(launch):
    server = launch(*ONE_WORKER)
    interrupted = running(server, submit(server, slow()))
    waiting = [submit(server, quick(seed)) for seed in range(3)]
    server.stop()
    server.start(*ONE_WORKER)
    cancel(server, running(server, interrupted))
    assert in_starting_order(server, [interrupted, *waiting]) == [*waiting, interrupted]


def test_a_job_fails_at_its_sixth_interruption_and_spares_its_neighbour(launch):
    server = launch("--workers", "2")
    culprit, neighbour = submit(server, slow()), submit(server, slow())
    for _ in range(5):
        running(server, culprit)
        running(server, neighbour)
        server.stop()
        server.start("--workers", "2")
    running(server, culprit)
    assert state(server, neighbour) == "queued"
    server.stop()
    server.start("--workers", "2")

    job = read(server, culprit)
    assert (job["state"], job["error"]["code"]) == ("failed", "interrupted")
    assert events(server, culprit)[-1][1:] == ("done", job)
    running(server, neighbour)


def test_sigterm_lets_a_running_job_end_and_starts_no_other(launch):
    server = launch(*ONE_WORKER, "--drain", "10m")
    first = running(server, submit(server, slow()))
    waiting = submit(server, quick())
    server.process.terminate()
    until(lambda: not server.request("GET", "/readyz").ok)
    refusal(server.request("GET", "/readyz"), 503, "shutting_down")
    late = submit(server, quick(1))
    assert state(server, first) == "running"
    last_word = answer(server.request("POST", f"/v1/jobs/{first}/cancel"))
    assert server.process.wait(PATIENCE) == 0
    server.stop()

    server.start("--workers", "0")
    assert read(server, first) == last_word and last_word["result"]
    assert (state(server, waiting), state(server, late)) == ("queued", "queued")


def test_sigterm_requeues_the_rest_in_place_and_is_no_interruption(launch):
    flags = (*ONE_WORKER, "--drain", "50ms")
    server = launch(*flags)
    long, waiting = submit(server, slow()), submit(server, quick())
    for _ in range(7):
        running(server, long)
        with server.request("GET", f"/v1/jobs/{long}/events", stream=True) as stream:
            server.process.terminate()
            assert b"event: done" not in stream.content
        terminate(server)
        server.start(*flags)
    running(server, long)
    assert state(server, waiting) == "queued"
    assert sum(line["message"] == "job put back in the queue" for line in log_lines(server)) == 7
