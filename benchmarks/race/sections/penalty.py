"""Iterations with the automatic penalty, against the best fixed one of a sweep."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from race.options import Options
from race.problems import Problem
from race.report import ABSENT, Section
from race.server import Server, fresh_server
from race.workloads import WORKLOADS
from scenarios.service import Json

ASKED = 1.3
# The best penalties of a separate ADMM, about which the sweeps are centred.
CENTRES = {"tv_deblur": 0.0025, "frame_deblur": 0.004, "mri_tv": 0.003}
STEPS_EACH_WAY = 6
MOST_ITERATIONS = 512

METHOD = f"""
The sweep runs ADMM with {2 * STEPS_EACH_WAY + 1} fixed values of `penalty`, each √2 times the last. *To the target* is
the least `max_iterations` that gives a true error within the target, found by bisection with `tolerance: 0`: it judges
the penalty alone. *To the stop* is the count at which a job with the target as its tolerance ends by itself, among
those that do meet the target: it judges the stopping rule too.
"""
COLUMNS = ("workload", "iterations", "automatic", "best fixed", "at penalty", "ratio", "asked, at most")

# The iterations that some solver settings take, or None if that is over a limit.
Count = Callable[[Json, int], int | None]


@dataclass(frozen=True)
class Trial:
    server: Server
    spec: Json
    problem: Problem
    optimum: float
    precision: str

    def to_target(self, solver: Json, limit: int) -> int | None:
        def is_enough(count: int) -> bool:
            # Left to itself, a tolerance of 0 would change the precision.
            run = self.server.run(self.spec, **solver, tolerance=0, max_iterations=count, precision=self.precision)
            return self.problem.error(run.solution, self.optimum) <= self.problem.target

        # Most penalties are beaten already, which one run shows. Doubling keeps a far limit cheap.
        low, high = 1, limit if solver else 8
        while not is_enough(high):
            if high >= limit:
                return None
            low, high = high + 1, min(2 * high, limit)
        return bisect_left(range(high), True, low, key=is_enough)

    def to_stop(self, solver: Json, limit: int) -> int | None:
        run = self.server.run(self.spec, **solver, tolerance=self.problem.target, max_iterations=limit)
        met = self.problem.error(run.solution, self.optimum) <= self.problem.target
        return run.iterations if met and run.result["stop"] == "converged" else None


def sweep(count: Count, centre: float, limit: int) -> tuple[int, str] | None:
    """The least count, and its penalty as a cell. It works outwards, so that an early best cuts the rest short."""
    best = None
    for step in sorted(range(-STEPS_EACH_WAY, STEPS_EACH_WAY + 1), key=abs):
        penalty = centre * 2 ** (step / 2)
        found = count({"algorithm": "admm", "penalty": penalty}, max(best[0] - 1, 1) if best else limit)
        if found and (not best or found < best[0]):
            best = found, f"{penalty:.2g}" + (", the end of the sweep" if abs(step) == STEPS_EACH_WAY else "")
    return best


def add_count(section: Section, name: str, kind: str, count: Count) -> None:
    automatic = count({}, MOST_ITERATIONS)
    fixed = sweep(count, CENTRES[name], min(4 * (automatic or MOST_ITERATIONS), MOST_ITERATIONS))
    if not automatic:
        ratio = section.judge("none", False, f"{name} has no count {kind}, as the automatic penalty misses the target")
    elif not fixed:
        ratio = "no fixed penalty meets the target"
    else:
        shortfall = f"{name} takes {automatic} iterations {kind}, over {ASKED} times the {fixed[0]} of a fixed penalty"
        ratio = section.judge(f"{automatic / fixed[0]:.2f}", automatic <= ASKED * fixed[0], shortfall)
    section.add(name, kind, automatic or ABSENT, *(fixed or (ABSENT, ABSENT)), ratio, ASKED)


def measure(options: Options) -> Section:
    section = Section("Against the best fixed penalty", METHOD, COLUMNS)
    for name in (name for name in options.workloads if name in CENTRES):
        problem = WORKLOADS[name].build()
        with section.attempt(name), fresh_server(options.binary) as server:
            spec = server.upload(problem.spec)
            precision = server.run(spec, tolerance=problem.target).job["plan"]["precision"]
            trial = Trial(server, spec, problem, WORKLOADS[name].optimum, precision)
            add_count(section, name, "to the target", trial.to_target)
            add_count(section, name, "to the stop", trial.to_stop)
    return section
