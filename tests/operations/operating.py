# mypy: allow-untyped-defs
"""Jobs with known answers, and the requests and waits that the tests share."""

import io
import json
import socket
import time
from contextlib import contextmanager
from datetime import datetime
from http.client import HTTPResponse
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

PATIENCE = 60
WAIT = {"Prefer": f"wait={PATIENCE}"}
MIB = 1 << 20
WEIGHT = 0.5
SECRETS = {"ada": "secret-of-ada-5f1c", "bob": "secret-of-bob-90e7"}
KEYS = ("--api-keys", ",".join(f"{name}={secret}" for name, secret in SECRETS.items()))
ADA, BOB = ({"Authorization": f"Bearer {secret}"} for secret in SECRETS.values())


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def shrinking(data, **fields):
    """A job whose solution is `shrunk(data)`."""
    return {"data": data, "regulariser": {"type": "l1", "weight": WEIGHT}, "solver": {"tolerance": 1e-9}, **fields}


def shrunk(data):
    return np.sign(data) * np.maximum(np.abs(data) - WEIGHT, 0)


def quick(seed=0, **fields):
    return shrinking(noise(16, seed).tolist()) | fields


def slow(seconds=None, side=16, **fields):
    """It iterates for `seconds`, or until it is cancelled."""
    return {
        "data": noise((side, side)).round(2).tolist(),
        "operator": {"type": "convolution", "kernel": [[1, 2, 1], [2, 4, 2], [1, 2, 1]], "boundary": "periodic"},
        "regulariser": {"type": "tv", "weight": 0.05, "boundary": "periodic"},
        "solver": {"tolerance": 0, "max_iterations": 10**8} | ({"time_limit": seconds} if seconds else {}),
        **fields,
    }


def until(condition, pause=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {PATIENCE} s"
        time.sleep(pause)
    return value


def answer(reply, status=200):
    assert reply.status_code == status, reply.text
    return reply.json() if reply.content else None


def refusal(reply, status, code):
    """The `detail`."""
    problem = answer(reply, status)
    assert (reply.headers["Content-Type"], problem["code"]) == ("application/problem+json", code), problem
    return problem["detail"]


def post(server, spec, headers=None):
    return server.request("POST", "/v1/jobs", json=spec, headers=headers)


def submit(server, spec, headers=None):
    return answer(post(server, spec, headers), 202)["id"]


def solve(server, spec, headers=None):
    job = answer(post(server, spec, WAIT | (headers or {})))
    assert job["state"] == "succeeded", job["error"]
    return job


def read(server, job_id):
    return answer(server.request("GET", f"/v1/jobs/{job_id}"))


def state(server, job_id):
    return read(server, job_id)["state"]


def running(server, job_id):
    until(lambda: state(server, job_id) == "running")
    return job_id


def ended(server, job_id):
    job = answer(server.request("GET", f"/v1/jobs/{job_id}", headers=WAIT))
    assert job["finished_at"], f"the job is still {job['state']}"
    return job


def cancel(server, job_id):
    assert server.request("POST", f"/v1/jobs/{job_id}/cancel").ok
    return ended(server, job_id)


def delete(server, path):
    answer(server.request("DELETE", path), 204)


def exists(server, path):
    status = server.request("GET", path).status_code
    assert status in (200, 404)
    return status == 200


def listed(server, **query):
    """Of all pages, newest first."""
    jobs, cursor = [], None
    while True:
        page = answer(server.request("GET", "/v1/jobs", params={"limit": 1000, "cursor": cursor, **query}))
        jobs += page["jobs"]
        if not (cursor := page["next"]):
            return jobs


def moment(job, name):
    return datetime.fromisoformat(job[f"{name}_at"])


def in_starting_order(server, job_ids):
    return sorted(job_ids, key=lambda job_id: moment(ended(server, job_id), "started"))


def upload(server, array):
    return answer(server.upload(npy(array)), 201)["id"]


def solution(server, job):
    return server.array(job["result"]["outputs"]["solution"]["id"])


def assert_serves(server):
    assert_allclose(solution(server, solve(server, quick(99))), shrunk(noise(16, 99)), atol=1e-3)


def events(server, job_id):
    """Triples of id, name and data, once the stream has closed."""
    blocks = server.request("GET", f"/v1/jobs/{job_id}/events").content.decode().split("\n\n")
    fields = [dict(line.split(": ", 1) for line in block.split("\n")) for block in blocks if "data: " in block]
    return [(int(event["id"]), event["event"], json.loads(event["data"])) for event in fields]


def metrics(server):
    """By series, less the `resolvent_` that starts each."""
    lines = server.request("GET", "/metrics").text.splitlines()
    samples = (line.removeprefix("resolvent_").rsplit(" ", 1) for line in lines if line and line[0] != "#")
    return {series: float(value) for series, value in samples}


def log_lines(server):
    return [json.loads(line) for line in server.log.read_bytes().split(b"\n")[:-1]]


def terminate(server):
    server.process.terminate()
    assert server.process.wait(PATIENCE) == 0
    server.stop()


def peak_memory(server):
    return 1024 * int(Path(f"/proc/{server.process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


@contextmanager
def reserved_port():
    """A loopback port that only a server of the test's own will get, and that refuses connections meanwhile."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def connect(server, receive_buffer=None):
    connection = socket.socket()
    connection.settimeout(PATIENCE)
    if receive_buffer:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    connection.connect(("127.0.0.1", int(server.url.rsplit(":", 1)[1])))
    return connection


def head(line, *headers):
    return "\r\n".join([f"{line} HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()


def problem_on(connection):
    """The refusal that comes next on a bare socket."""
    with HTTPResponse(connection) as reply:
        reply.begin()
        problem = json.loads(reply.read())
    assert reply.status == problem["status"]
    return problem
