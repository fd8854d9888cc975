"""Times a job from posting its spec to holding its result."""

import io
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

import numpy as np

from scenarios.service import WAIT, WAIT_SECONDS, Array, Json, ServiceError

HEADERS = WAIT | {"Content-Type": "application/json"}
REPLAYS = 5


@dataclass(frozen=True)
class Run:
    """`seconds` has had `overhead`, the client's own, taken off."""

    seconds: float
    overhead: float
    job: Json
    npy: bytes

    @property
    def result(self) -> Json:
        return self.job["result"]

    @property
    def iterations(self) -> int:
        return self.result["iterations"]

    @property
    def solve_seconds(self) -> float:
        return self.result["seconds"]["solve"]

    @property
    def solution(self) -> Array:
        return np.load(io.BytesIO(self.npy))


def fastest(runs: Iterable[Run]) -> Run:
    return min(runs, key=lambda run: run.seconds)


class Replay:
    """Stands in for a socket: it drops what is sent, and answers at once with each body in turn."""

    def __init__(self, *bodies: bytes) -> None:
        self.replies = [b"HTTP/1.1 200 OK\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body) for body in bodies]

    def sendall(self, _data: bytes) -> None:
        pass

    def makefile(self, _mode: str) -> io.BytesIO:
        return io.BytesIO(self.replies.pop(0))


def fetch(connection: HTTPConnection, path: str, body: bytes | None = None) -> bytes:
    connection.request("POST" if body else "GET", path, body, HEADERS if body else {})
    reply = connection.getresponse()
    content = reply.read()
    if reply.status >= 400:
        raise ServiceError(f"{path}: HTTP {reply.status}: {content[:300].decode(errors='replace')}")
    return content


def round_trip(connection: HTTPConnection, spec: bytes) -> tuple[float, bytes, bytes]:
    """The seconds taken, the job and its solution."""
    start = time.perf_counter()
    reply = fetch(connection, "/v1/jobs", spec)
    job = json.loads(reply)
    if job["state"] != "succeeded":
        raise ServiceError(f"job {job['state']}: {job['error'] or f'not done in {WAIT_SECONDS} s'}")
    npy = fetch(connection, f"/v1/jobs/{job['id']}/outputs/solution")
    return time.perf_counter() - start, reply, npy


def client_overhead(spec: bytes, reply: bytes) -> float:
    """The same calls with no server. The array is left out, so that moving it counts against the service."""
    connection = HTTPConnection("127.0.0.1")
    connection.sock = Replay(*(reply, b"") * REPLAYS)
    return min(round_trip(connection, spec)[0] for _ in range(REPLAYS))


class Stopwatch:
    def __init__(self, url: str) -> None:
        self.connection = HTTPConnection(urlsplit(url).netloc, timeout=WAIT_SECONDS + 30)

    def close(self) -> None:
        self.connection.close()

    def connect(self) -> None:
        """Makes sure of the connection before the clock starts, as a server may drop an idle one."""
        try:
            fetch(self.connection, "/healthz")
        except (OSError, HTTPException):
            self.connection.close()
            fetch(self.connection, "/healthz")

    def time(self, spec: Json) -> Run:
        body = json.dumps(spec).encode()
        self.connect()
        seconds, reply, npy = round_trip(self.connection, body)
        overhead = client_overhead(body, reply)
        return Run(seconds - overhead, overhead, json.loads(reply), npy)
