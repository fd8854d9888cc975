"""Solves one problem with the automatic weight, and along a sweep of given ones."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from race.server import Server
from scenarios.service import Json

# The sweep's weights are powers of this.
RATIO = math.sqrt(2)
# A sweep ends on each side once the PSNR is this far below its best, or has not risen for so many steps.
FALL_DB = 0.1
LEVEL_STEPS = 6
LEAST_RISE_DB = 0.002


@dataclass(frozen=True)
class Solve:
    job: Json
    cpu_seconds: float

    @property
    def result(self) -> Json:
        return self.job["result"]

    @property
    def psnr(self) -> float:
        return self.result["quality"]["psnr"]


@dataclass(frozen=True)
class Cost:
    """`plain` is a solve from scratch at the weight or the bound that `automatic` chose."""

    automatic: Solve
    plain: Solve

    @property
    def time_ratio(self) -> float:
        return self.automatic.cpu_seconds / self.plain.cpu_seconds

    @property
    def call_ratio(self) -> float:
        return self.automatic.result["operator_calls"] / self.plain.result["operator_calls"]


@dataclass(frozen=True)
class Comparison:
    automatic: Solve
    cost: Cost
    trials: list[Json]
    best_weight: float
    best_psnr: float

    @property
    def weight(self) -> float:
        return self.automatic.result["weights"][0]

    @property
    def loss(self) -> float:
        return max(self.best_psnr - self.automatic.psnr, 0)

    @property
    def is_uncertain(self) -> bool:
        return any(warning["code"] == "choice_uncertain" for warning in self.automatic.job["warnings"])


def weighted(spec: Json, weight: float | str) -> Json:
    return spec | {"regulariser": spec["regulariser"] | {"weight": weight}}


def bounded(spec: Json, epsilon: float) -> Json:
    return spec | {"formulation": {"type": "constrained", "epsilon": epsilon}}


def peak(psnr_at: Callable[[float], float], start: float) -> tuple[float, float]:
    """The best weight and its PSNR, from a walk on the grid both ways and one more solve at the parabola's top."""
    first = round(math.log(start, RATIO))
    found = {first: psnr_at(RATIO**first)}
    for side in (-1, 1):
        step, level = first, 0
        while level < LEVEL_STEPS and (step == first or found[step] > max(found.values()) - FALL_DB):
            step, best = step + side, max(found.values())
            found[step] = psnr_at(RATIO**step)
            level = 0 if found[step] > best + LEAST_RISE_DB else level + 1
    top = max(found, key=found.__getitem__)
    below, above = (found[top] - found.get(top + side, found[top]) for side in (-1, 1))
    between = RATIO ** (top + ((below - above) / (below + above) / 2 if below and above else 0))
    return max((RATIO**top, found[top]), (between, psnr_at(between)), key=lambda point: point[1])


class Bench:
    """With a `cache` folder, each PSNR of a sweep is kept there for later runs."""

    def __init__(self, server: Server, cache: Path | None) -> None:
        self.server, self.cache = server, cache

    def cpu_seconds(self) -> float:
        """Of all the server's threads, on the clock that Linux's `clock_getcpuclockid` names."""
        return time.clock_gettime(~self.server.pid << 3 | 2)

    def solve(self, stored: Json) -> Solve:
        before = self.cpu_seconds()
        job = self.server.service.solve(stored)
        return Solve(job, self.cpu_seconds() - before)

    def trials(self, solve: Solve) -> list[Json]:
        lines = self.server.service.request("GET", f"/v1/jobs/{solve.job['id']}/events").text.split("\n\n")
        events = [dict(line.partition(":")[::2] for line in event.splitlines()) for event in lines]
        return [json.loads(event["data"]) for event in events if event.get("event", "").strip() == "search"]

    def swept(self, stored: Json) -> float:
        # Arrays are named by their content, so the spec says all that the result depends on.
        name = hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()
        if self.cache and (self.cache / name).exists():
            return float((self.cache / name).read_text())
        psnr = self.solve(stored).psnr
        if self.cache:
            (self.cache / name).write_text(repr(psnr))
        return psnr

    def cost(self, stored: Json) -> Cost:
        """Without the reference, since scoring each progress event against it would add to both times."""
        blind = {name: value for name, value in stored.items() if name != "reference"}
        # Fills the operator's cache, so that neither solve pays for a factorisation that both need.
        self.solve(weighted(blind, 1) | {"formulation": "penalised", "solver": {"max_iterations": 1}})
        automatic = self.solve(blind)
        if "formulation" in blind:
            return Cost(automatic, self.solve(bounded(blind, automatic.result["epsilon"])))
        return Cost(automatic, self.solve(weighted(blind, automatic.result["weights"][0])))

    def compare(self, spec: Json) -> Comparison:
        stored = self.server.upload(spec)
        automatic = self.solve(stored)
        chosen = automatic.result["weights"][0]
        top = peak(lambda weight: self.swept(weighted(stored, weight)), chosen)
        best = max(top, (chosen, automatic.psnr), key=lambda point: point[1])
        return Comparison(automatic, self.cost(stored), self.trials(automatic), *best)
