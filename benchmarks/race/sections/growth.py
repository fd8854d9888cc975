"""How time and peak memory grow with the number of pixels."""

import math
from dataclasses import dataclass

import numpy as np

from race.options import Options
from race.report import ABSENT, Section, milliseconds
from race.sections.iteration import with_default_boundaries
from race.sections.latency import tiny_spec
from race.server import fresh_server
from race.workloads import WORKLOADS
from scenarios.service import Json

FACTORS = (1, 10, 64)
SERVERS = (5, 2, 1)
PLANES = ((512, 512), (1620, 1620), (4096, 4096))
VOLUMES = ((64, 128, 128), (135, 270, 288), (256, 512, 512))
SOLVER = {"tolerance": 0, "max_iterations": 15, "precision": "float32"}
ASKED_BUFFERS = 16
PLAN_MARGIN = GROWTH_MARGIN = 0.25

METHOD = f"""
The data of a workload, tiled to about 1, 10 and 64 times its pixels and uploaded as float32, solved for
{SOLVER["max_iterations"]} iterations in float32. Each job has a fresh server; the time is the best of {SERVERS[0]},
{SERVERS[1]} and {SERVERS[2]} of them at the three sizes, and the memory is the most.

*Peak* is the server's `VmHWM` once the result is fetched. *Job* is that less what the server held before the upload,
having solved one tiny job, so it includes the data and the result. *Buffers* is the job's memory in float32 arrays of
the data's size, and is to stay under {ASKED_BUFFERS} for TV deblurring. *Plan* is `memory_bytes` from `POST /v1/plans`
against the job's memory, and is to be within {PLAN_MARGIN:.0%}. Time is to grow as n log n and memory as n: each is
short where it grows over {GROWTH_MARGIN:.0%} more than that from the smallest size.
"""
COLUMNS = (
    "problem",
    "time (ms)",
    "solve (ms)",
    "time growth",
    "n log n",
    "peak (MiB)",
    "job (MiB)",
    "memory growth",
    "n",
    "buffers",
    "plan (MiB)",
    "plan's error",
)


@dataclass(frozen=True)
class Cost:
    pixels: int
    seconds: float
    solve_seconds: float
    peak_bytes: int
    job_bytes: int
    planned_bytes: int


def tiled(spec: Json, shape: tuple[int, ...]) -> Json:
    data = spec["data"].astype(np.float32)
    return spec | {"data": np.pad(data, [(0, n - k) for n, k in zip(shape, data.shape, strict=True)], "wrap")}


def cost_on_fresh_server(options: Options, spec: Json) -> Cost:
    with fresh_server(options.binary) as server:
        server.run(tiny_spec(0))  # starts the threads and the store, which no plan counts
        idle = server.memory("VmRSS")
        stored = server.upload(spec)
        run = server.run(stored, **SOLVER)
        peak = server.memory("VmHWM")
        plan = server.service.request("POST", "/v1/plans", json=stored | {"solver": SOLVER}).json()
    return Cost(spec["data"].size, run.seconds, run.solve_seconds, peak, peak - idle, plan["memory_bytes"])


def cost_of(options: Options, spec: Json, servers: int) -> Cost:
    costs = [cost_on_fresh_server(options, spec) for _ in range(servers)]
    fast, large = min(costs, key=lambda cost: cost.seconds), max(costs, key=lambda cost: cost.job_bytes)
    return Cost(fast.pixels, fast.seconds, fast.solve_seconds, large.peak_bytes, large.job_bytes, large.planned_bytes)


def mebibytes(count: int) -> str:
    return f"{count / 2**20:,.1f}"


def growth_cells(section: Section, what: str, growth: float, law: str, expected: float) -> tuple[str, str]:
    shortfall = f"{what} grows {growth:.1f} times, where {law} grows {expected:.1f} times"
    return section.judge(f"{growth:.1f}", growth <= (1 + GROWTH_MARGIN) * expected, shortfall), f"{expected:.1f}"


def add_size(section: Section, name: str, cost: Cost, base: Cost | None, most_buffers: float) -> None:
    time_cells = memory_cells = (ABSENT, ABSENT)
    if base:
        n = cost.pixels / base.pixels
        n_log_n = n * math.log(cost.pixels) / math.log(base.pixels)
        time_cells = growth_cells(section, f"the time of {name}", cost.seconds / base.seconds, "n log n", n_log_n)
        memory_cells = growth_cells(section, f"the memory of {name}", cost.job_bytes / base.job_bytes, "n", n)
    buffers, miss = cost.job_bytes / (4 * cost.pixels), cost.planned_bytes / cost.job_bytes - 1
    too_many = f"{name} holds {buffers:.1f} buffers, where under {most_buffers} is asked"
    too_far = f"the plan of {name} is off by {miss:+.0%}, where within {PLAN_MARGIN:.0%} is asked"
    section.add(
        name,
        milliseconds(cost.seconds),
        milliseconds(cost.solve_seconds),
        *time_cells,
        mebibytes(cost.peak_bytes),
        mebibytes(cost.job_bytes),
        *memory_cells,
        section.judge(f"{buffers:.1f}", buffers < most_buffers, too_many),
        mebibytes(cost.planned_bytes),
        section.judge(f"{miss:+.0%}", abs(miss) <= PLAN_MARGIN, too_far),
    )


def measure(options: Options) -> Section:
    section = Section("Growth", METHOD, COLUMNS)
    deblur = WORKLOADS["tv_deblur"].build().spec
    families = (
        ("tv_deblur", deblur, PLANES, ASKED_BUFFERS),
        ("tv_deblur with the unknown boundary", with_default_boundaries(deblur), PLANES, ASKED_BUFFERS),
        ("poisson_3d", WORKLOADS["poisson_3d"].build().spec, VOLUMES, math.inf),
    )
    for family, spec, shapes, most_buffers in families:
        base = None
        for factor, servers, shape in zip(FACTORS, SERVERS, shapes, strict=True):
            if factor > options.max_growth:
                break
            name = f"{family} at {'×'.join(map(str, shape))}"
            with section.attempt(name):
                cost = cost_of(options, tiled(spec, shape), servers)
                add_size(section, name, cost, base, most_buffers)
                base = cost if factor == 1 else base
    return section
