"""A private server with default settings, on a free loopback port and an empty folder."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from race.stopwatch import Run, Stopwatch
from scenarios.service import Json, Service, ServiceError

GREETING = "listening on "


@dataclass(frozen=True)
class Server:
    pid: int
    service: Service
    stopwatch: Stopwatch

    def upload(self, spec: Json) -> Json:
        """The spec with each array stored, and replaced by its id."""
        stored = dict(spec)
        for name, value in spec.items():
            if isinstance(value, np.ndarray):
                stored[name] = self.service.upload(value)
            elif isinstance(value, dict):
                stored[name] = self.upload(value)
        return stored

    def run(self, spec: Json, **solver: object) -> Run:
        run = self.stopwatch.time(spec | {"solver": solver})
        # Arrays are named by content, so a repeat would otherwise find its result stored and skip writing it.
        self.service.request("DELETE", f"/v1/jobs/{run.job['id']}")
        return run

    def memory(self, field: str) -> int:
        """A figure of the kernel's, such as VmHWM, in bytes."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return 1024 * int(status.split(f"{field}:")[1].split()[0])


@contextmanager
def fresh_server(binary: Path) -> Iterator[Server]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RESOLVENT_")}
    with tempfile.TemporaryDirectory(prefix="resolvent-speed-") as folder, Path(folder, "log").open("w") as log:
        command = [str(binary), "serve", "--listen", "127.0.0.1:0", "--data-dir", f"{folder}/data"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=environment, text=True) as process:
            try:
                assert process.stdout
                line = process.stdout.readline()
                if not line.startswith(GREETING):
                    raise ServiceError(f"the server did not start: {line}{Path(log.name).read_text()[-300:]}")
                service = Service(line.removeprefix(GREETING).strip())
                service.http.trust_env = False  # no proxy between two local processes
                with service.http, closing(Stopwatch(service.url)) as stopwatch:
                    yield Server(process.pid, service, stopwatch)
            finally:
                process.kill()  # its folder is thrown away, so there is nothing to drain
