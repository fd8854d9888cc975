"""Resolvent's processes: API nodes, workers and the load tester."""

import io
import json
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import requests
from cluster_nats import Json
from cluster_processes import PATIENCE, Process, until

GREETING = "listening on "


class Event(NamedTuple):
    id: int
    name: str
    data: Json


def npy(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


class Node(Process):
    """An API node, or a worker, which answers only probes and metrics."""

    url = ""

    def started(self) -> "Node":
        until("the node to start", lambda: self.output.endswith("\n") or not self.is_running)
        assert self.output.startswith(GREETING), self.log
        self.url = self.output.removeprefix(GREETING).strip()
        return self

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, timeout=2 * PATIENCE, **options)

    def json(self, method: str, path: str, **options: Any) -> Json:
        reply = self.request(method, path, **options)
        assert reply.ok, reply.text
        return reply.json()

    def status(self, path: str) -> int:
        return self.request("GET", path).status_code

    def metric(self, name: str) -> float:
        lines = self.request("GET", "/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"resolvent_{name}"))

    def post(self, spec: Json, **options: Any) -> str:
        return self.json("POST", "/v1/jobs", json=spec, **options)["id"]

    def job(self, id: str, **options: Any) -> Json:
        return self.json("GET", f"/v1/jobs/{id}", **options)

    def jobs(self, **query: object) -> list[Json]:
        return self.json("GET", "/v1/jobs", params=query)["jobs"]

    def running(self, id: str) -> Json:
        return until("the job to run", lambda: job if (job := self.job(id))["state"] == "running" else None)

    def ended(self, id: str, **headers: str) -> Json:
        job = self.job(id, headers=headers | {"Prefer": f"wait={PATIENCE}"})
        assert job["finished_at"], job
        return job

    def solve(self, spec: Json) -> Json:
        job = self.ended(self.post(spec))
        assert job["state"] == "succeeded", job["error"]
        return job

    def upload(self, array: np.ndarray) -> str:
        return self.json("POST", "/v1/arrays", data=npy(array))["id"]

    def array(self, path: str) -> np.ndarray:
        reply = self.request("GET", path)
        assert reply.ok, reply.text
        return np.load(io.BytesIO(reply.content))

    def solution(self, id: str) -> np.ndarray:
        return self.array(f"/v1/jobs/{id}/outputs/solution")

    def events(self, id: str, after: int = 0) -> Iterator[Event]:
        """The stream is open by the time this returns."""
        headers = {"Last-Event-ID": str(after)} if after else {}
        reply = self.request("GET", f"/v1/jobs/{id}/events", headers=headers, stream=True)
        assert reply.status_code == 200, reply.text
        return parsed(reply)


def parsed(stream: requests.Response) -> Iterator[Event]:
    fields: dict[str, str] = {}
    with stream:
        for line in stream.iter_lines(chunk_size=None):
            if line:
                name, _, value = line.decode().partition(":")
                fields[name] = value.strip()
            elif "data" in fields:
                yield Event(int(fields["id"]), fields["event"], json.loads(fields["data"]))
                fields = {}


class Load(Process):
    """`resolvent load`, which checks that each of its jobs ends once, with the known optimum."""

    def see_progress(self, api: Node) -> None:
        """Waits until a job that is posted from now on has succeeded."""
        now = datetime.now(UTC)

        def has_succeeded() -> bool:
            assert self.is_running, self.output + self.log
            reply = api.request("GET", "/v1/jobs?state=succeeded&label=load&limit=1")
            assert reply.status_code in (200, 503), reply.text
            return any(datetime.fromisoformat(job["created_at"]) > now for job in reply.json().get("jobs", []))

        until("a new job to succeed", has_succeeded)

    def finish(self) -> Json:
        """Starts no more jobs, and gives the report once every one has proved right."""
        self.child.send_signal(signal.SIGINT)
        assert self.child.wait(3 * PATIENCE) == 0, self.output + self.log
        report = json.loads(self.output)
        assert report["right"] == report["started"] > 0, report
        return report


class Service:
    """The processes that share one prefix in NATS."""

    def __init__(self, binary: Path, folder: Path, url: str, prefix: str, replicas: int | None) -> None:
        self.binary, self.folder, self.url, self.prefix, self.replicas = binary, folder, url, prefix, replicas
        self.numbers, self.cleanup = count(1), ExitStack()

    def stem(self, name: str) -> Path:
        return self.folder / f"{name}-{next(self.numbers)}"

    def launch(self, command: str, flags: Sequence[object], url: str | None = None) -> Node:
        """It does not wait for the node to start."""
        variables = {"RESOLVENT_NATS": url or self.url, "RESOLVENT_NATS_PREFIX": self.prefix}
        variables |= {"RESOLVENT_NATS_REPLICAS": str(self.replicas)} if self.replicas else {}
        variables |= {"RESOLVENT_WORKERS": "0" if command == "serve" else "1", "TMPDIR": str(self.folder)}
        node = Node([self.binary, command, "--listen", "127.0.0.1:0", *flags], self.stem(command), variables)
        self.cleanup.callback(node.kill)
        return node

    def api(self, *flags: object, url: str | None = None) -> Node:
        return self.launch("serve", flags, url).started()

    def worker(self, *flags: object, url: str | None = None) -> Node:
        return self.launch("worker", flags, url).started()

    def load(self, *apis: Node, mix: str = "lasso=8,deblur=2") -> Load:
        """It runs until `finish`. The loop is closed, so that a busy machine gathers no backlog."""
        flags = ["--server", ",".join(api.url for api in apis), "--concurrency", "6", "--mix", mix]
        flags += ["--duration", "10m", "--long-time", "500ms", "--subscribers", "1", "--download-every", "1", "--json"]
        load = Load([self.binary, "load", *flags], self.stem("load"))
        self.cleanup.callback(load.kill)
        return load
