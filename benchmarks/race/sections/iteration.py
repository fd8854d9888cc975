"""The cost of one iteration of TV deblurring."""

import os

from race.options import Options
from race.report import Section, milliseconds
from race.server import Server, fresh_server
from race.workloads import WORKLOADS
from scenarios.service import Json, ServiceError

FEW, MANY, REPEATS = 20, 120, 5
ASKED_OF_FFTW, ASKED_OF_PERIODIC = 2, 3

METHOD = f"""
The data and the 9×9 kernel of tv_deblur, at 512² in float32. An iteration's time is the difference between the solve
times of {MANY} and of {FEW} iterations with `tolerance: 0`, each the best of {REPEATS}, over {MANY - FEW}. Resolvent
may use every core. FFTW's pair is a planned float32 real transform and its inverse, at its best. *Periodic* is so in
both the blur and the differences; *unknown boundary* leaves both at their defaults.
"""
COLUMNS = ("one iteration or pair", "time (ms)", "against", "ratio", "asked, at most")


def with_default_boundaries(spec: Json) -> Json:
    return spec | {
        name: {key: value for key, value in spec[name].items() if key != "boundary"}
        for name in ("operator", "regulariser")
    }


def solve_seconds(server: Server, spec: Json, iterations: int) -> float:
    run = server.run(spec, tolerance=0, max_iterations=iterations, precision="float32")
    if run.iterations != iterations:
        raise ServiceError(f"a tolerance of 0 ran {run.iterations} iterations of {iterations}")
    return run.solve_seconds


def iteration_seconds(server: Server, specs: list[Json]) -> list[float]:
    """The specs take turns, so that a drift in the machine's speed falls on all."""
    cases = [(spec, count) for spec in specs for count in (FEW, MANY)]
    rounds = [[solve_seconds(server, *case) for case in cases] for _ in range(REPEATS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    return [(many - few) / (MANY - FEW) for few, many in zip(best[::2], best[1::2], strict=True)]


def add_ratio(section: Section, name: str, seconds: float, other: str, other_seconds: float, asked: float) -> None:
    ratio = seconds / other_seconds
    shortfall = f"{name} costs {ratio:.2f} times as much as {other}, where at most {asked} is asked"
    section.add(name, milliseconds(seconds), other, section.judge(f"{ratio:.2f}", ratio <= asked, shortfall), asked)


def measure(options: Options) -> Section:
    section = Section("One iteration", METHOD, COLUMNS)
    problem = WORKLOADS["tv_deblur"].build()
    with section.attempt("tv_deblur"):
        with fresh_server(options.binary) as server:
            spec = server.upload(problem.spec)
            periodic, unknown = iteration_seconds(server, [spec, with_default_boundaries(spec)])
        if options.with_peers:
            from race.peers.fftw import pair_seconds  # imported late, so that a run without the peers does not need it

            shape, cores = problem.spec["data"].shape, len(os.sched_getaffinity(0))
            floor = pair_seconds(shape, 1)
            section.add("FFTW on one thread", milliseconds(floor))
            section.add(f"FFTW on {cores} threads", milliseconds(pair_seconds(shape, cores)))
            add_ratio(section, "periodic", periodic, "FFTW on one thread", floor, ASKED_OF_FFTW)
        else:
            section.add("periodic", milliseconds(periodic))
        add_ratio(section, "unknown boundary", unknown, "periodic", periodic, ASKED_OF_PERIODIC)
    return section
