"""The round trip of a job that is too small for solving to matter."""

import numpy as np

from race.options import Options
from race.report import Section, milliseconds
from race.server import fresh_server
from scenarios.service import Json

SIZE, WARM_UP, JOBS = 16, 20, 300
ASKED_MS, NEAR_MS = 2, 2.5

METHOD = f"""
{JOBS} jobs, one after another, following {WARM_UP} that are not counted. Each shrinks {SIZE} new numbers, given in the
spec, under an ℓ1 weight. The time covers both requests, as above. Near {ASKED_MS} ms is taken to mean a median of at
most {NEAR_MS} ms.
"""
COLUMNS = ("job", "median (ms)", "asked (ms)", "best (ms)", "95th percentile (ms)", "solve (ms)", "taken off (ms)")


def tiny_spec(seed: int) -> Json:
    data = np.random.default_rng(seed).standard_normal(SIZE)
    return {"data": data.tolist(), "regulariser": {"type": "l1", "weight": 0.5}}


def measure(options: Options) -> Section:
    section, name = Section("A tiny job", METHOD, COLUMNS), f"{SIZE} unknowns"
    with section.attempt(name), fresh_server(options.binary) as server:
        # No two results are alike, so these need no deleting, whose writes would delay the next job.
        runs = [server.stopwatch.time(tiny_spec(seed)) for seed in range(WARM_UP + JOBS)][WARM_UP:]
        best, median, slow = np.percentile([run.seconds for run in runs], [0, 50, 95])
        solve, overhead = np.median([(run.solve_seconds, run.overhead) for run in runs], axis=0)
        shortfall = f"the median round trip is {milliseconds(median)} ms, where near {ASKED_MS} ms is asked"
        figure = section.judge(milliseconds(median), 1e3 * median <= NEAR_MS, shortfall)
        section.add(name, figure, f"near {ASKED_MS}", *map(milliseconds, (best, slow, solve, overhead)))
    return section
