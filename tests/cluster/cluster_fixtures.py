"""The fixtures of this folder. They are a plugin because mypy takes only one module named conftest."""

import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest
from cluster_nats import NatsCluster, NatsServer
from cluster_nodes import Service


@pytest.fixture(scope="module")
def nats_cluster(tmp_path_factory: pytest.TempPathFactory) -> Iterator[NatsCluster]:
    cluster = NatsCluster(tmp_path_factory.mktemp("nats"))
    yield cluster
    cluster.kill()


@pytest.fixture
def cluster(binary: Path, nats_cluster: NatsCluster, tmp_path: Path) -> Iterator[Service]:
    """New streams, with three replicas, on three NATS servers that are all well."""
    nats_cluster.start()
    nats_cluster.wait()
    service = Service(binary, tmp_path, nats_cluster.url, uuid.uuid4().hex[:8], replicas=3)
    with service.cleanup:
        yield service


@pytest.fixture
def lone_nats(tmp_path: Path) -> Iterator[NatsServer]:
    """Not yet started, so that a test can change its settings."""
    server = NatsServer(tmp_path)
    yield server
    server.kill()


@pytest.fixture
def on_lone_nats(binary: Path, lone_nats: NatsServer, tmp_path: Path) -> Iterator[Service]:
    service = Service(binary, tmp_path, f"nats://{lone_nats.address}", "resolvent", replicas=None)
    with service.cleanup:
        yield service
