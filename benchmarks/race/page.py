"""Puts the sections together as the performance page."""

import os
import platform
import subprocess
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from race.options import Options
from race.report import Section, paragraphs, table_head, table_row
from race.stopwatch import REPLAYS
from race.workloads import WORKLOADS

INTRODUCTION = """
`benchmarks/speed.py` writes this page from one run, so change the program and not the page. Times on a shared machine
drift as much as twofold: compare figures within a table, not between runs. The ratios depend on the processor too: on
the imaging workloads they are about 30% higher on a recent EPYC than on a first-generation one (family 23).
"""
ARGUMENTS = """
`BINARY` is a release build of `resolvent`. `DATA` is a folder with the public files `cameraman.png`, `house.png` and
`jasper-ridge.mat`, which the variants use. The program needs Linux. `--sections` and `--only` pick sections and
workloads, and `--no-peers` times Resolvent alone.
"""
METHOD = f"""
The program starts its own servers, with default settings, and uploads the arrays beforehand. On an open loopback
connection, the clock starts before `POST /v1/jobs` with `Prefer: wait`, and stops when the last byte of the solution
has come from a second request, as `npy`. So it covers checking the spec, storing the job and its result, solving and
sending. Each job is then deleted, so that a repeat has to store its result again.

The client is Python's `http.client`. Its own overhead is taken off each time: the best of {REPLAYS} runs of the same
two calls against replies held in memory, with no socket and an empty array. System calls and moving the array stay in
Resolvent's time. *Solve* is the server's own `seconds.solve`.

The *true error* is |objective − optimum| / optimum, with the objective of the returned array evaluated by NumPy in
float64. Under a bound on the misfit, it is the relative excess over that bound if that is worse. The optima of the
four imaging workloads come from long float64 runs of a separate ADMM, and dual bounds certify the other three.
"""


PROFILE = """
From `perf record` on the server and from the job's events, poisson_3d spends about 45% of its time in four 3-D
transforms an iteration, and most of the rest in passes that are bound by memory traffic. A fifth of the solve has
gone by the end of the first iteration: the first guess, the spectra and the first measurement. Each later measurement
costs about one more iteration, since the candidate is clipped and so must be blurred again. Next to try: judge the
unclipped iterate until the end is near, and fold the Poisson and nonnegativity passes into the transforms.

frame_deblur spends about two thirds of its time in the pass over the frame's twelve bands, which is bound by memory
traffic, and a seventh in transforms. It meets the target some ten iterations before it stops, because the error
estimate is about twice the true error there. Next to try: measure the penalty's movement on a sample of the lines, and
a tighter estimate for tight frames.

Growth in time outruns n log n where the smallest size fits in the processor's cache and the larger ones do not.

Periodic TV deblurring holds 13.5 buffers: the data in float64 (2), four iterates and scratch vectors,
the state of TV (3), and spectra (4.5). The unknown boundary adds the data and its mask on the larger grid, in float64
(4), and a second split with its transform and weights (7). The rest is what the allocator keeps, which on a small image
outweighs them all. Next to try: keep float32 uploads in float32, and the mask as its rectangle.
"""


def system_field(file: str, name: str) -> str:
    lines = Path(file).read_text().splitlines()
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), platform.machine())


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1].strip()


def conditions(options: Options) -> dict[str, str]:
    """Read before the run, so that the load is that of other programs."""
    memory = int(system_field("/proc/meminfo", "MemTotal").split()[0]) / 2**20
    is_wide = "avx512f" in system_field("/proc/cpuinfo", "flags").split()
    return {
        "processor": f"{system_field('/proc/cpuinfo', 'model name')}, {len(os.sched_getaffinity(0))} cores",
        "its family, and AVX-512": f"{system_field('/proc/cpuinfo', 'cpu family')}, {'with' if is_wide else 'without'}",
        "memory": f"{memory:.0f} GiB",
        "file system of the store": output_of("df", "--output=fstype", tempfile.gettempdir()),
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "binary": output_of(str(options.binary), "--version"),
        "load average at the start": f"{os.getloadavg()[0]:.2f}",
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
    }


def shortfalls(sections: list[Section]) -> str:
    found = [f"- {section.title}: {' '.join(line.split())}." for section in sections for line in section.shortfalls]
    return "## What falls short\n\n" + ("\n".join(found) or "Every figure measured in this run meets its aim.")


def render(sections: list[Section], machine: dict[str, str], flags: list[str]) -> str:
    command = " ".join(["python benchmarks/speed.py BINARY DATA", *flags, "--page docs/performance.md"])
    problems = (table_row(name, workload.description) for name, workload in WORKLOADS.items())
    parts = [
        "# Performance",
        paragraphs(INTRODUCTION),
        f"```sh\npip install -r benchmarks/race/requirements.txt\n{command}\n```",
        paragraphs(ARGUMENTS),
        shortfalls(sections),
        "## Hardware",
        "\n".join([table_head("item", "in this run"), *(table_row(*item) for item in machine.items())]),
        "## Method",
        paragraphs(METHOD),
        "\n".join([table_head("workload", "problem"), *problems]),
        *(section.markdown() for section in sections),
        "## Where the time and the memory go",
        paragraphs(PROFILE),
    ]
    return "\n\n".join(parts) + "\n"
