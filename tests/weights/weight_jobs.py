"""Runs specs that hold NumPy arrays."""

import base64
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from weight_problems import Json

if TYPE_CHECKING:
    from conftest import Server

WAIT = {"Prefer": "wait=100"}


def packed(array: np.ndarray) -> Json:
    return {"shape": array.shape, "dtype": array.dtype.name, "base64": base64.b64encode(array.tobytes()).decode()}


def post(server: "Server", path: str, spec: Json, **headers: str) -> Json:
    body = json.dumps(spec, default=packed)
    return server.request("POST", path, data=body, headers=headers | {"Content-Type": "application/json"}).json()


def solve(server: "Server", spec: Json) -> Json:
    job = post(server, "/v1/jobs", spec, **WAIT)
    assert job.get("state") == "succeeded", job.get("error", job)
    return job


def solution(server: "Server", job: Json) -> np.ndarray:
    return server.array(job["result"]["outputs"]["solution"]["id"])


def psnr(job: Json) -> float:
    return job["result"]["quality"]["psnr"]


def warnings(job: Json) -> list[str]:
    return [warning["code"] for warning in job["warnings"]]


def events(server: "Server", job: Json) -> Iterator[tuple[str, Any]]:
    """Each one's name and data, as it happens."""
    with server.request("GET", f"/v1/jobs/{job['id']}/events", stream=True) as stream:
        name = ""
        for line in stream.iter_lines(chunk_size=None):
            field, _, value = line.decode().partition(":")
            if field == "event":
                name = value.strip()
            elif field == "data":
                yield name, json.loads(value)


def trials(server: "Server", job: Json) -> list[Json]:
    return [data for name, data in events(server, job) if name == "search"]


def weighted(spec: Json, weights: list[Any]) -> Json:
    listed = spec["regulariser"] if isinstance(spec["regulariser"], list) else [spec["regulariser"]]
    written = [{"type": each} if isinstance(each, str) else each for each in listed]
    return spec | {"regulariser": [each | {"weight": weight} for each, weight in zip(written, weights, strict=True)]}


def loss(server: "Server", spec: Json, job: Json) -> float:
    """In dB, against the top of a walk from the job's weights, both ways in steps of √2."""
    best, weights = psnr(job), np.array(job["result"]["weights"])
    for ratio in (2**-0.5, 2**0.5):
        last = psnr(job)
        for step in range(1, 30):
            reached = psnr(solve(server, weighted(spec, list(weights * ratio**step))))
            if reached <= last:
                break
            best, last = max(best, reached), reached
    return best - psnr(job)
