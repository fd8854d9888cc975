"""One run of a compose file, under a name and on loopback ports of its own."""

import json
import os
import shlex
import socket
import subprocess
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest
import requests

Json = dict[str, Any]

DOCKER = Path(__file__).resolve().parents[2] / "docker"
PATIENCE = 90


def plain_environment() -> dict[str, str]:
    ours = ("RESOLVENT_", "NATS_", "COMPOSE_", "RUST_IMAGE", "BASE_IMAGE")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)}


def attempt(*command: object) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, env=plain_environment(), check=False)


def run(*command: object) -> str:
    done = attempt(*command)
    assert done.returncode == 0, f"{command} failed: {done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout


def succeeds(*command: str) -> bool:
    try:
        return attempt(*command).returncode == 0
    except FileNotFoundError:
        return False


def until(what: str, look: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not look():
        if time.monotonic() > deadline:
            pytest.fail(f"waited {PATIENCE} s in vain for {what}")
        time.sleep(0.2)


def compose_command() -> list[str]:
    if chosen := os.environ.get("RESOLVENT_TEST_COMPOSE"):
        return shlex.split(chosen)
    return ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]


class Project:
    def __init__(self, file: str, images: dict[str, str], folder: Path) -> None:
        self.name = f"resolvent-test-{uuid.uuid4().hex[:8]}"
        # In place of a user's docker/.env.
        self.env_file = folder / "env"
        self.command = [*compose_command(), "--file", DOCKER / file, "--env-file", self.env_file, "-p", self.name]
        with ExitStack() as probes:
            ports = [probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(2)]
        self.urls = [f"http://127.0.0.1:{port}" for port in ports]
        self.variables = images | {"RESOLVENT_PORT": str(ports[0]), "RESOLVENT_SECOND_PORT": str(ports[1])}

    def compose(self, *words: object) -> str:
        self.env_file.write_text("".join(f"{name}={value}\n" for name, value in self.variables.items()))
        return run(*self.command, *words)

    def containers(self, service: str | None = None) -> list[Json]:
        labels = [f"project={self.name}", *([f"service={service}"] if service else [])]
        ids = run("docker", "ps", "--all", "--quiet", *(f"--filter=label=com.docker.compose.{each}" for each in labels))
        return json.loads(run("docker", "inspect", *ids.split())) if ids else []

    def up(self, *flags: str) -> None:
        """Returns once every health check passes."""
        self.compose("up", "--detach", *flags)

        def is_well(container: Json) -> bool:
            state = container["State"]
            return state["Status"] == "running" and state.get("Health", {"Status": "healthy"})["Status"] == "healthy"

        until("the containers to be healthy", lambda: all(map(is_well, self.containers())))

    def request(self, method: str, path: str, node: int = 0, **options: Any) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.urls[node] + path, timeout=2 * PATIENCE, **options)

    def json(self, method: str, path: str, node: int = 0, **options: Any) -> Any:
        reply = self.request(method, path, node, **options)
        assert reply.ok, reply.text
        return reply.json()

    def remove(self) -> None:
        # Pytest shows this when a test has failed.
        print(self.compose("logs", "--no-color", "--tail", 20))
        self.compose("down", "--volumes", "--rmi", "local", "--timeout", 0)
