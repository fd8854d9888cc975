"""Measures the service under load with `resolvent load`, and prints the table of docs/operations.md."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from race.server import Server, fresh_server
from scenarios.service import Json

Row = tuple[str, str]
Sample = dict[str, float]

CORES = len(os.sched_getaffinity(0))
ENDED = 'jobs_total{state="succeeded"}'
SAMPLE_SECONDS = 0.25
LISTINGS = 7


@dataclass(frozen=True)
class Bench:
    binary: Path
    scale: float

    def count(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def seconds(self, full: float) -> str:
        return f"{max(1.0, full * self.scale):g}s"

    def load(self, server: Server, **flags: object) -> tuple[Json, list[Sample]]:
        """The tester's report, and the server's metrics while it ran. A wrong or lost job ends the benchmark."""
        command = [str(self.binary), "load", "--server", server.service.url, "--json"]
        for name, value in flags.items():
            command += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        samples = []
        with ThreadPoolExecutor(1) as pool:
            tester = pool.submit(subprocess.run, command, capture_output=True, text=True)
            while not tester.done():
                time.sleep(SAMPLE_SECONDS)
                samples.append(metrics(server))
        finished = tester.result()
        if finished.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{finished.stdout}{finished.stderr}")
        return json.loads(finished.stdout), samples


def metrics(server: Server) -> Sample:
    lines = server.service.request("GET", "/metrics").text.splitlines()
    pairs = (line.removeprefix("resolvent_").rsplit(" ", 1) for line in lines if line and line[0] != "#")
    return {ENDED: 0} | {series: float(value) for series, value in pairs}


def percentiles(latencies: Json) -> str:
    return f"p50 {latencies['p50']:.1f} ms, p99 {latencies['p99']:.1f} ms"


def mebibytes(sample: Sample) -> str:
    return f"{sample['memory_resident_bytes'] / 2**20:.0f}"


def listing_time(server: Server, query: str) -> str:
    seconds = []
    for _ in range(LISTINGS):
        began = time.perf_counter()
        server.service.request("GET", f"/v1/jobs?{query}")
        seconds.append(time.perf_counter() - began)
    return f"{1e3 * statistics.median(seconds):.1f} ms"


def many_jobs(bench: Bench, server: Server) -> Iterator[Row]:
    report, samples = bench.load(server, jobs=bench.count(100_000), concurrency=64, duration="140s")
    count, label = report["right"], f"label=load={report['run']}"
    rate = f"{report['jobs_per_second']:,.0f} jobs/s"
    yield f"{count:,} lasso jobs, 64 in flight", f"{rate}; {percentiles(report['latency_ms'])}"

    marks = [count * percent // 100 for percent in (10, 25, 50, 75, 100)]
    resident = [mebibytes(min(samples, key=lambda sample: abs(sample[ENDED] - mark))) for mark in marks]
    yield "resident memory after 10, 25, 50, 75 and 100% of them", f"{', '.join(resident)} MiB"

    cursor = server.service.request("GET", "/v1/jobs?limit=1000").json()["jobs"][-1]["id"]
    for name, query in {
        "the first page": "",
        "a later page": f"cursor={cursor}",
        "by the label that all have": label,
        "by state": "state=succeeded",
        "by that label and a state that none has": f"{label}&state=failed",
        "by a bare label key that none has": "label=absent",
    }.items():
        yield f"listing them: {name}", listing_time(server, query)


def steady_rate(bench: Bench, server: Server) -> Iterator[Row]:
    rate = bench.count(1000)
    report, _ = bench.load(server, rate=rate, duration=bench.seconds(15), timeout="20s")
    missed = f"{report['refused'] + report['skipped']:,} of {report['started']:,} refused or skipped"
    yield f"{rate:,} lasso jobs a second, open loop", f"{percentiles(report['latency_ms'])}; {missed}"


def open_streams(bench: Bench, server: Server) -> Iterator[Row]:
    flags = {"jobs": 2, "concurrency": 2, "subscribers": bench.count(500), "long_time": bench.seconds(10)}
    report, samples = bench.load(server, mix="long", poll=True, **flags)
    fullest = max(samples, key=lambda sample: (sample["event_streams"], sample["memory_resident_bytes"]))
    delivered = f"{report['events']:,} events, {report['resumed_streams']} streams broken, {mebibytes(fullest)} MiB"
    yield f"{fullest['event_streams']:,.0f} open event streams on two running jobs", delivered
    yield "status reads meanwhile", percentiles(report["status_latency_ms"])


def busy_workers(bench: Bench, server: Server) -> Iterator[Row]:
    flags = {"concurrency": 2 * CORES, "duration": bench.seconds(12), "long_time": "1s"}
    report, _ = bench.load(server, mix="long", poll=True, **flags)
    yield "status reads while every worker is busy", percentiles(report["status_latency_ms"])


def processor() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return names[0].partition(": ")[2] if names else platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The data folders go in TMPDIR, which must be a disk.")
    parser.add_argument("binary", type=Path, help="a release build")
    parser.add_argument("--scale", type=float, default=1, help="shrinks every count and time, for a trial")
    arguments = parser.parse_args()
    bench = Bench(arguments.binary.resolve(), arguments.scale)
    print(f"On {CORES} cores of {processor()}, shared with the tester:\n\n| load | measured |\n|---|---|")
    for measure in (many_jobs, steady_rate, open_streams, busy_workers):
        with fresh_server(bench.binary) as server:
            for load, measured in measure(bench, server):
                print(f"| {load} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
