"""Makes the checkout's `resolvent` importable, and holds the jobs that several modules post."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import numpy as np
from conftest import Server, clean_environment

PROJECT = Path(__file__).parents[2] / "clients" / "python"
sys.path.insert(0, str(PROJECT))

Json = dict[str, Any]

# The solution is the data, moved towards zero by 1.
SHRINK: Json = {"regulariser": {"type": "l1", "weight": 1}, "solver": {"tolerance": 1e-10}}
DATA, SHRUNK = [3.0, -2.0, 0.5], [2.0, -1.0, 0.0]
# It is accepted, and fails once it runs.
INFEASIBLE: Json = {
    "data": [-1.0, -1.0],
    "regulariser": "l1",
    "constraints": "nonnegative",
    "formulation": {"type": "constrained", "epsilon": 0.1},
}


def iterating(count: int, **solver: Any) -> Json:
    """A job that takes exactly so many iterations."""
    return {
        "data": np.random.default_rng(0).random((12, 12)).tolist(),
        "operator": {"type": "convolution", "kernel": [[0.25, 0.25], [0.25, 0.25]]},
        "regulariser": {"type": "tv", "weight": 0.01},
        "solver": {"tolerance": 0, "max_iterations": count, **solver},
    }


ENDLESS = iterating(1_000_000_000)


def jobs(server: Server) -> list[Json]:
    """Oldest first."""
    return server.request("GET", "/v1/jobs").json()["jobs"][::-1]


def states(server: Server) -> list[str]:
    return [job["state"] for job in jobs(server)]


def until(condition: Callable[[], object]) -> None:
    deadline = monotonic() + 60
    while not condition():
        assert monotonic() < deadline, "the condition never came true"
        sleep(0.01)


def python(program: str, **variables: str) -> subprocess.Popen[str]:
    """Starts a program that has `Client`, and for which SIGINT is Ctrl-C even if this process ignores it."""
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); from resolvent import Client\n"
    return subprocess.Popen(
        [sys.executable, "-c", start + program],
        env=clean_environment() | {"PYTHONPATH": str(PROJECT)} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
