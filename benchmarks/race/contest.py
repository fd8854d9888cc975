"""Times Resolvent on one problem, cold and warm, taking turns with a peer if there is one."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from race.problems import Problem
from race.report import Section
from race.server import fresh_server
from race.stopwatch import Run, fastest
from scenarios.service import Array

ROUNDS, RUNS_IN_A_ROUND = 3, 3
# A job slower than this is not worth the minutes that its repeats would take.
SLOW_SECONDS = 3
# Idle BLAS and OpenMP threads spin for a while, on the cores that the next contestant needs.
SETTLE_SECONDS = 0.2


@dataclass(frozen=True)
class Peer:
    """`run` gives the seconds taken and the solution."""

    name: str
    iterations: int | None
    run: Callable[[], tuple[float, Array]]


@dataclass(frozen=True)
class Contest:
    """The fastest run of each kind."""

    cold: Run
    warm: Run
    peer: tuple[float, Array] | None

    def error(self, problem: Problem, optimum: float) -> float:
        return max(problem.error(run.solution, optimum) for run in (self.cold, self.warm))


def tuned_peer(workload: str, problem: Problem) -> Peer:
    from race.peers import tuned  # imported late, so that a run without the peers does not need them

    return tuned.prepare(workload, problem.spec)


def hold(binary: Path, problem: Problem, peer: Peer | None) -> Contest:
    """Rounds alternate between the two, so that a drift in the machine's speed falls on both."""
    cold: list[Run] = []
    warm: list[Run] = []
    rival: list[tuple[float, Array]] = []
    for _ in range(ROUNDS):
        with fresh_server(binary) as server:
            spec = server.upload(problem.spec)
            time.sleep(SETTLE_SECONDS)
            cold.append(server.run(spec, tolerance=problem.target))
            warm.append(server.run(spec, tolerance=problem.target))
            is_slow = fastest(warm).seconds > SLOW_SECONDS
            runs = 1 if is_slow else RUNS_IN_A_ROUND
            warm += [server.run(spec, tolerance=problem.target) for _ in range(runs - 1)]
        if peer:
            rival += [peer.run() for _ in range(runs)]
        if is_slow:
            break
    return Contest(fastest(cold), fastest(warm), min(rival, key=lambda run: run[0], default=None))


def judge_error(section: Section, name: str, error: float, target: float) -> str:
    shortfall = f"{name} has a true error of {error:.2e}, over its target of {target:.0e}"
    return section.judge(f"{error:.1e}", error <= target, shortfall)
