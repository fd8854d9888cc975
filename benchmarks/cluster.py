"""Measures what a job costs on NATS and on the embedded store, and what a second worker adds. Prints Markdown.

python cluster.py BINARY [--seconds 4]

It needs Linux, two cores, and nats-server, which tests/requirements.txt installs. The stores lie in the temporary
folder: set TMPDIR to measure another disk.
"""

import argparse
import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import requests

from race.report import ABSENT, table_head, table_row

Json = dict[str, Any]

GREETING = "listening on "
NATS = shutil.which("nats-server", path=sysconfig.get_path("scripts")) or shutil.which("nats-server")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("RESOLVENT_")}
IN_FLIGHT = 32
# Replicas and NATS's sync_interval; no replicas is the embedded store.
STORES = {
    "embedded": (0, ""),
    "NATS, 1 replica, every write synced": (1, "always"),
    "NATS, 3 replicas, every write synced": (3, "always"),
    "NATS, 1 replica, default sync": (1, "2m"),
    "NATS, 3 replicas, default sync": (3, "2m"),
}


def call(method: str, url: str, **options: Any) -> Json:
    with requests.Session() as session:
        session.trust_env = False
        reply = session.request(method, url, timeout=60, **options)
    reply.raise_for_status()
    return reply.json()


def free_ports(count: int) -> list[int]:
    with ExitStack() as probes:
        return [probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Deployment:
    """Processes on loopback, which end with `cleanup`."""

    def __init__(self, binary: Path, cleanup: ExitStack) -> None:
        self.binary, self.cleanup = binary, cleanup
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="resolvent-cluster-")))
        self.processes: list[subprocess.Popen[str]] = []
        self.monitors: list[str] = []
        self.store: list[object] = ["--data-dir", self.folder / "data"]
        self.url = ""

    def spawn(self, *command: object) -> subprocess.Popen[str]:
        with (self.folder / "log").open("a") as log:
            words = [str(word) for word in command]
            process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=log, env=ENVIRONMENT, text=True)
        self.processes.append(self.cleanup.enter_context(process))
        self.cleanup.callback(process.kill)
        return process

    def start_nats(self, replicas: int, sync_interval: str) -> None:
        addresses = [f"127.0.0.1:{port}" for port in free_ports(3 * replicas)]
        clients, routes, self.monitors = (addresses[kind::3] for kind in range(3))
        for number, (client, route, monitor) in enumerate(zip(clients, routes, self.monitors, strict=True)):
            folder = self.folder / f"nats-{number}"
            settings: Json = {"server_name": folder.name, "listen": client, "http": monitor}
            settings["jetstream"] = {"store_dir": str(folder), "sync_interval": sync_interval}
            if replicas > 1:
                settings["cluster"] = {"name": "bench", "listen": route, "routes": [f"nats://{to}" for to in routes]}
            folder.with_suffix(".conf").write_text(json.dumps(settings, indent=2))
            self.spawn(NATS, "--config", folder.with_suffix(".conf"))
        self.store = ["--nats", ",".join(clients), "--nats-replicas", replicas]

    def start_node(self, command: str, workers: int, launcher: Sequence[object] = ()) -> str:
        node = self.spawn(*launcher, self.binary, command, "--listen", "127.0.0.1:0", "--workers", workers, *self.store)
        assert node.stdout
        if not (line := node.stdout.readline()).startswith(GREETING):
            sys.exit(f"`resolvent {command}` did not start: {(self.folder / 'log').read_text()[-500:]}")
        return line.removeprefix(GREETING).strip()

    def load(self, seconds: float, concurrency: int, mix: str = "lasso") -> Json:
        flags = ["--duration", f"{round(1000 * seconds)}ms", "--concurrency", str(concurrency), "--mix", mix]
        command = [str(self.binary), "load", "--server", self.url, "--json", *flags]
        done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, check=False)
        if done.returncode:
            sys.exit(f"`resolvent load` failed: {done.stdout}{done.stderr}")
        return json.loads(done.stdout)

    def processor_seconds(self) -> float:
        fields = [
            Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split() for process in self.processes
        ]
        return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")

    def messages(self) -> int:
        """Between Resolvent and NATS, both ways, and not those among the NATS servers."""
        clients = [each for monitor in self.monitors for each in call("GET", f"http://{monitor}/connz")["connections"]]
        return sum(client["in_msgs"] + client["out_msgs"] for client in clients)


@contextmanager
def deployed(binary: Path, replicas: int, sync_interval: str) -> Iterator[Deployment]:
    """On NATS it has no worker yet."""
    with ExitStack() as cleanup:
        deployment = Deployment(binary, cleanup)
        if replicas:
            deployment.start_nats(replicas, sync_interval)
        deployment.url = deployment.start_node("serve", workers=0 if replicas else 2)
        yield deployment


def print_costs(binary: Path, seconds: float) -> None:
    columns = ["round trip, ms", f"jobs/s, {IN_FLIGHT} in flight", "CPU a job, ms", "NATS messages a job"]
    print(table_head("store", *columns))
    for name, (replicas, sync_interval) in STORES.items():
        with deployed(binary, replicas, sync_interval) as deployment:
            if replicas:
                deployment.start_node("worker", workers=2)
            deployment.load(seconds / 8, IN_FLIGHT)
            round_trip = deployment.load(seconds / 2, 1)["latency_ms"]["p50"]
            processor, messages = deployment.processor_seconds(), deployment.messages()
            report = deployment.load(seconds, IN_FLIGHT)
            processor = 1000 * (deployment.processor_seconds() - processor) / report["right"]
            per_job = f"{(deployment.messages() - messages) / report['right']:.0f}" if replicas else ABSENT
        cells = f"{round_trip:.1f}", f"{report['jobs_per_second']:,.0f}", f"{processor:.1f}", per_job
        print(table_row(name, *cells), flush=True)


def fixed_work(url: str) -> Callable[[], None]:
    """Solves a job whose work does not depend on the clock, as that of the load tester's long jobs does."""
    np.save(file := io.BytesIO(), np.random.default_rng(0).random((256, 256), dtype=np.float32))
    spec = {
        "data": {"id": call("POST", f"{url}/v1/arrays", data=file.getvalue())["id"]},
        "operator": {"type": "convolution", "kernel": np.full((5, 5), 0.04).tolist(), "boundary": "periodic"},
        "solver": {"tolerance": 0, "max_iterations": 300},
    }

    def solve() -> None:
        # Equal outputs would be stored only once.
        regulariser = {"type": "tv", "weight": np.random.default_rng().uniform(0.01, 0.02)}
        job = call("POST", f"{url}/v1/jobs", json=spec | {"regulariser": regulariser}, headers={"Prefer": "wait=50"})
        assert job["state"] == "succeeded" and job["result"]["iterations"] == 300, job

    return solve


def closed_loop(solve: Callable[[], None], seconds: float, clients: int = 4) -> float:
    """Jobs a second."""
    began = time.monotonic()

    def client(_: int) -> int:
        solved = 0
        while time.monotonic() < began + seconds:
            solve()
            solved += 1
        return solved

    with ThreadPoolExecutor(clients) as pool:
        return sum(pool.map(client, range(clients))) / (time.monotonic() - began)


def print_scaling(binary: Path, seconds: float, cores: list[int]) -> None:
    rates: dict[str, list[float]] = {"256² deblurring, 300 iterations": [], "32×64 lasso": []}
    with deployed(binary, 3, "always") as deployment:
        solve, (large, small) = fixed_work(deployment.url), rates.values()
        for core in cores:
            deployment.start_node("worker", workers=1, launcher=["taskset", "--cpu-list", core])
            closed_loop(solve, seconds / 8)
            large.append(closed_loop(solve, 2 * seconds))
            small.append(deployment.load(seconds, IN_FLIGHT)["jobs_per_second"])
    print(table_head("job", "one worker, jobs/s", "two workers, jobs/s", "ratio"))
    for name, (one, two) in rates.items():
        print(table_row(name, f"{one:,.1f}", f"{two:,.1f}", f"{two / one:.2f}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--seconds", type=float, default=4, help="the length of one measurement of throughput")
    args, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    if not (args.binary.is_file() and os.access(args.binary, os.X_OK)):
        parser.error(f"{args.binary} is not a program")
    if not 1 <= args.seconds <= 600:
        parser.error("give 1 to 600 --seconds")
    if not NATS or len(cores) < 2:
        parser.error("it needs two cores and nats-server; install tests/requirements.txt")
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    print_costs(args.binary.resolve(), args.seconds)
    print()
    print_scaling(args.binary.resolve(), args.seconds, [cores[0], cores[-1]])
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    version = subprocess.check_output([NATS, "--version"], text=True).split()[-1]
    print(
        f"\nOn {len(cores)} cores ({models[0].split(': ')[1] if models else os.uname().machine}), with NATS {version}."
    )


if __name__ == "__main__":
    main()
