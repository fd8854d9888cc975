"""NATS servers on loopback."""

import json
import shutil
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
import requests
from cluster_processes import Process, free_port, until

Json = dict[str, Any]


def program() -> str:
    found = shutil.which("nats-server", path=sysconfig.get_path("scripts")) or shutil.which("nats-server")
    return found or pytest.fail("nats-server is missing; install tests/requirements.txt")


class NatsServer:
    """It keeps its ports and its data across restarts."""

    def __init__(self, folder: Path, name: str = "nats") -> None:
        self.name, self.stem = name, folder / name
        self.port, self.route_port, self.monitor_port = free_port(), free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.settings: Json = {
            "server_name": name,
            "listen": self.address,
            "http": f"127.0.0.1:{self.monitor_port}",
            "jetstream": {"store_dir": str(self.stem), "sync_interval": "always"},
        }
        self.process: Process | None = None

    def start(self) -> None:
        if self.process and self.process.is_running:
            return
        file = self.stem.with_suffix(".conf")
        file.write_text(json.dumps(self.settings, indent=2))
        self.process = Process([program(), "--config", file], self.stem)

    def kill(self) -> None:
        if self.process:
            self.process.kill()

    def monitor(self, path: str) -> Json:
        """Empty while the server is away or unwell."""
        with requests.Session() as session:
            session.trust_env = False
            try:
                reply = session.get(f"http://127.0.0.1:{self.monitor_port}/{path}", timeout=10)
            except requests.ConnectionError:
                return {}
        return reply.json() if reply.ok else {}

    def wait(self) -> None:
        process = self.process
        assert process
        until(f"{self.name} to be well", lambda: self.monitor("healthz") or not process.is_running)
        assert process.is_running, process.log


class NatsCluster:
    def __init__(self, folder: Path) -> None:
        self.servers = [NatsServer(folder, f"nats-{number}") for number in (1, 2, 3)]
        self.url = ",".join(f"nats://{server.address}" for server in self.servers)
        routes = [f"nats://127.0.0.1:{server.route_port}" for server in self.servers]
        for server in self.servers:
            # A client that learnt of the other servers would find its way round a proxy.
            cluster = {"name": "test", "listen": f"127.0.0.1:{server.route_port}", "no_advertise": True}
            server.settings["cluster"] = cluster | {"routes": routes}

    def start(self) -> None:
        """Starts those that are not running."""
        for server in self.servers:
            server.start()

    def wait(self) -> None:
        for server in self.servers:
            server.wait()

    def kill(self) -> None:
        for server in self.servers:
            server.kill()

    def copies(self, prefix: str) -> Iterator[tuple[str, Json]]:
        """Each server's name with each stream that it holds."""
        for server in self.servers:
            for account in server.monitor("jsz?streams=true&consumers=true").get("account_details", []):
                yield from ((server.name, each) for each in account.get("stream_detail", []) if prefix in each["name"])

    def streams(self, prefix: str) -> dict[str, Json]:
        """As their leaders see them, by the last word of their names: state, arrays, events and queue."""
        led = [stream for name, stream in self.copies(prefix) if stream["cluster"].get("leader") == name]
        return {stream["name"].rpartition("-")[2]: stream for stream in led}

    def consumers(self, prefix: str) -> list[Json]:
        """Those of the queue, as their leaders see them."""
        queues = [(name, stream) for name, stream in self.copies(prefix) if stream["name"].endswith("queue")]
        held = [(name, consumer) for name, queue in queues for consumer in queue.get("consumer_detail", [])]
        return [consumer for name, consumer in held if consumer["cluster"].get("leader") == name]

    def leader(self, prefix: str, kind: str) -> NatsServer:
        name = until(f"a leader of {kind}", lambda: self.streams(prefix).get(kind))["cluster"]["leader"]
        return next(server for server in self.servers if server.name == name)
