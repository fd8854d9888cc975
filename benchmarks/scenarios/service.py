"""The part of the HTTP API that the scenarios use."""

import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import requests
from numpy.typing import NDArray

Array = NDArray[Any]
Json = dict[str, Any]

WAIT_SECONDS = 300
WAIT = {"Prefer": f"wait={WAIT_SECONDS}"}


class ServiceError(Exception):
    """A request was refused, or a job did not succeed."""


class Service:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self.http = requests.Session()

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        reply = self.http.request(method, self.url + path, timeout=WAIT_SECONDS + 30, **options)
        if not reply.ok:
            raise ServiceError(f"{method} {path}: HTTP {reply.status_code}: {reply.text[:300]}")
        return reply

    def upload(self, array: Array) -> Json:
        """Stores an array, and returns what stands for it in a spec."""
        body = io.BytesIO()
        np.save(body, np.ascontiguousarray(array))
        return {"id": self.request("POST", "/v1/arrays", data=body.getvalue()).json()["id"]}

    def start(self, spec: Json) -> Json:
        return self.request("POST", "/v1/jobs", json=spec).json()

    def finish(self, job: Json) -> Json:
        """The job once it has succeeded."""
        while job["state"] in ("queued", "running"):
            job = self.request("GET", f"/v1/jobs/{job['id']}", headers=WAIT).json()
        if job["state"] != "succeeded":
            raise ServiceError(f"the job ended as {job['state']}: {(job['error'] or {}).get('detail')}")
        return job

    def solve(self, spec: Json) -> Json:
        return self.finish(self.request("POST", "/v1/jobs", json=spec, headers=WAIT).json())

    def event_names(self, job: Json) -> Iterator[str]:
        """The name of each server-sent event, until the job ends."""
        with self.request("GET", f"/v1/jobs/{job['id']}/events", stream=True) as stream:
            for line in stream.iter_lines():
                if line.startswith(b"event:"):
                    yield line.removeprefix(b"event:").strip().decode()

    def progress(self, job: Json) -> Iterator[Json]:
        """The data of each `progress` event, until the job ends."""
        with self.request("GET", f"/v1/jobs/{job['id']}/events", stream=True) as stream:
            fields: dict[bytes, bytes] = {}
            for line in stream.iter_lines(chunk_size=1 << 16):
                name, _, value = line.partition(b":")
                fields[name] = value.strip()
                if not line:
                    if fields.get(b"event") == b"progress":
                        yield json.loads(fields[b"data"])
                    fields = {}

    def output(self, job: Json, name: str = "solution") -> Array:
        """An output in double precision, so that measuring it adds no rounding."""
        reply = self.request("GET", f"/v1/jobs/{job['id']}/outputs/{name}", params={"format": "npy"})
        array = np.load(io.BytesIO(reply.content))
        return array.astype(np.result_type(array, float))
