"""Child processes, their ports, and waiting for them."""

import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import pytest

T = TypeVar("T")

# Only a hang takes this long, even on a busy machine.
PATIENCE = 60

# Below the range that outgoing connections draw from, so that none takes a port while its server restarts.
UNTRIED_PORTS = random.SystemRandom().sample(range(20_000, 30_000), 10_000)


def free_port() -> int:
    while True:
        port = UNTRIED_PORTS.pop()
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def until(what: str, look: Callable[[], T | None], seconds: float = PATIENCE) -> T:
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            pytest.fail(f"waited {seconds} s in vain for {what}")
        time.sleep(0.05)
    return found


class Process:
    """Its output goes to two files that start with `stem`."""

    def __init__(self, command: Sequence[object], stem: Path, variables: dict[str, str] | None = None) -> None:
        self.output_file, self.log_file = stem.with_suffix(".out"), stem.with_suffix(".log")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RESOLVENT_")}
        with self.output_file.open("wb") as output, self.log_file.open("ab") as log:
            self.child = subprocess.Popen(
                [str(word) for word in command], stdout=output, stderr=log, env=environment | (variables or {})
            )

    @property
    def output(self) -> str:
        return self.output_file.read_text()

    @property
    def log(self) -> str:
        return self.log_file.read_text()

    @property
    def is_running(self) -> bool:
        return self.child.poll() is None

    def pause(self) -> None:
        self.child.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.child.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()

    def terminate(self) -> int:
        self.child.terminate()
        return self.child.wait(PATIENCE)
