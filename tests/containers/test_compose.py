"""Builds docker/Dockerfile on stand-in base images, and runs both compose files.

RESOLVENT_TEST_COMPILE=1 compiles in the build stage, starting from any release build in CARGO_TARGET_DIR.
RESOLVENT_TEST_COMPOSE names another Compose program.
"""

import io
import json
import os
import signal
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import stand_ins
from compose_project import DOCKER, PATIENCE, Json, Project, attempt, plain_environment, run, succeeds, until

pytestmark = pytest.mark.skipif(not succeeds("docker", "info"), reason="no Docker engine answers `docker info`")

SHRINKAGE = {"data": [3.0, -2.0, 0.5], "regulariser": {"type": "l1", "weight": 1}}
ENDLESS = {
    "data": np.random.default_rng(0).random((24, 24)).tolist(),
    "operator": {"type": "convolution", "kernel": [[0.25, 0.25], [0.25, 0.25]]},
    "regulariser": {"type": "tv", "weight": 0.01},
    "solver": {"tolerance": 0, "max_iterations": 1_000_000_000},
}
KEY = {"Authorization": "Bearer a-test-secret"}


@pytest.fixture(scope="module")
def images(binary: Path) -> Iterator[dict[str, str]]:
    """The stand-ins by their variables, and the image built on them, whose layers Compose's builds then reuse."""
    suffix, names = uuid.uuid4().hex[:8], ("built", "rust", "base", "nats")
    tags = {f"{name.upper()}_IMAGE": f"resolvent-test-{name}:{suffix}" for name in names}
    try:
        stand_ins.make_base(tags["BASE_IMAGE"], binary)
        stand_ins.make_nats(tags["NATS_IMAGE"])
        if os.environ.get("RESOLVENT_TEST_COMPILE"):
            target = Path(os.environ.get("CARGO_TARGET_DIR", DOCKER.parent / "target"))
            stand_ins.make_real_rust(tags["RUST_IMAGE"], binary, target)
        else:
            stand_ins.make_prebuilt_rust(tags["RUST_IMAGE"], binary)
        flags = [f"--build-arg={name}={tags[name]}" for name in ("RUST_IMAGE", "BASE_IMAGE")]
        flags += ["--force-rm", "--network=none", f"--file={DOCKER / 'Dockerfile'}", f"--tag={tags['BUILT_IMAGE']}"]
        print(run("docker", "build", *flags, DOCKER.parent))
        yield tags
    finally:
        for tag in tags.values():
            stand_ins.remove(tag)


@pytest.fixture
def one_node(images: dict[str, str], tmp_path: Path) -> Iterator[Project]:
    yield (project := Project("compose.yaml", images, tmp_path))
    project.remove()


@pytest.fixture
def many_nodes(images: dict[str, str], tmp_path: Path) -> Iterator[Project]:
    yield (project := Project("compose.cluster.yaml", images, tmp_path))
    project.remove()


def solve(project: Project, **headers: str) -> Json:
    job = project.json("POST", "/v1/jobs", json=SHRINKAGE, headers=headers | {"Prefer": f"wait={PATIENCE}"})
    assert job["state"] == "succeeded", job
    return job


def assert_kept(project: Project, job: Json, node: int, **headers: str) -> None:
    assert project.json("GET", f"/v1/jobs/{job['id']}", node, headers=headers) == job
    solution = project.request("GET", f"/v1/jobs/{job['id']}/outputs/solution", node, headers=headers)
    assert np.load(io.BytesIO(solution.content)) == pytest.approx([2, -1, 0], abs=0.01)


def assert_spools(project: Project) -> None:
    """An upload of over 64 MiB waits in a file."""
    np.save(file := io.BytesIO(), np.ones((17, 1024, 1024), np.float32))
    assert project.json("POST", "/v1/arrays", data=file.getvalue())["shape"] == [17, 1024, 1024]


def assert_confined(project: Project, *services: str) -> None:
    for container in project.containers():
        bindings = [each for port in container["NetworkSettings"]["Ports"].values() for each in port or []]
        assert all(binding["HostIp"] == "127.0.0.1" for binding in bindings)
    for service in services:
        for container in project.containers(service):
            status = run(
                "docker", "exec", container["Id"], "sh", "-c", "while read line; do echo $line; done </proc/1/status"
            )
            assert "Uid: 10001 10001 10001 10001" in status
            assert "CapEff: 0000000000000000" in status


def test_the_image_alone_is_closed_and_its_health_check_can_fail(images: dict[str, str]) -> None:
    command = ["docker", "run", "--rm", "--network=none", images["BUILT_IMAGE"]]
    served = attempt(*command)
    assert served.returncode == 1 and "there is no API key" in served.stderr
    checked = attempt(*command, "health")
    assert checked.returncode == 1 and "cannot be reached" in checked.stderr


@pytest.mark.parametrize("file", ["compose.yaml", "compose.cluster.yaml"])
def test_a_compose_file_needs_no_variable(file: str, tmp_path: Path) -> None:
    project = Project(file, {}, tmp_path)
    project.variables.clear()
    assert "8080" in project.compose("config")


def test_one_node(one_node: Project) -> None:
    one_node.up()
    assert_confined(one_node, "resolvent")
    job = solve(one_node)
    assert_kept(one_node, job, node=0)
    assert_spools(one_node)

    # A job that outlasts the drain is put back before Docker's grace period ends in a kill.
    endless = f"/v1/jobs/{one_node.json('POST', '/v1/jobs', json=ENDLESS)['id']}"
    until("the job to run", lambda: one_node.json("GET", endless)["state"] == "running")
    one_node.compose("stop")
    assert [container["State"]["ExitCode"] for container in one_node.containers()] == [0]
    one_node.compose("down")

    one_node.variables["RESOLVENT_API_KEYS"] = "lab=a-test-secret"
    one_node.up()
    assert one_node.request("GET", "/v1/jobs").status_code == 401
    assert_kept(one_node, job, node=0, **KEY)
    assert one_node.json("POST", f"{endless}/cancel", headers=KEY)["state"] == "cancelled"


def test_the_cluster(many_nodes: Project, binary: Path) -> None:
    many_nodes.up("--scale", "worker=2")
    assert len(many_nodes.containers("worker")) == 2
    assert_confined(many_nodes, "api-1", "api-2", "worker")
    job = solve(many_nodes)
    assert_kept(many_nodes, job, node=1)
    assert_spools(many_nodes)

    many_nodes.up("--scale", "worker=3")
    workers = [container["Id"] for container in many_nodes.containers("worker")]
    assert len(workers) == 3
    survive_kills(many_nodes, binary, workers)

    many_nodes.compose("down")
    many_nodes.variables |= {"RESOLVENT_API_KEYS": "lab=a-test-secret", "NATS_PASSWORD": "0123abcd"}
    many_nodes.up()
    assert many_nodes.request("GET", "/v1/jobs", node=1).status_code == 401
    assert_kept(many_nodes, job, node=1, **KEY)
    solve(many_nodes, **KEY)
    assert "0123abcd" not in many_nodes.compose("logs")


def survive_kills(project: Project, binary: Path, workers: list[str]) -> None:
    def see_progress() -> None:
        now = datetime.now(UTC)

        def has_succeeded() -> bool:
            jobs = project.request("GET", "/v1/jobs?state=succeeded&limit=1").json().get("jobs", [])
            return any(datetime.fromisoformat(job["created_at"]) > now for job in jobs)

        until("a new job to succeed", has_succeeded)

    def has_ended_a_job(worker: str) -> bool:
        return "job ended" in attempt("docker", "logs", worker).stderr

    flags = ["--server", ",".join(project.urls), "--duration", "10m", "--concurrency", "8", "--subscribers", "1"]
    flags += ["--mix", "lasso=3,deblur=1,long=2", "--long-time", "1s", "--download-every", "1", "--json"]
    with ExitStack() as running:
        load = running.enter_context(
            subprocess.Popen([binary, "load", *flags], stdout=subprocess.PIPE, text=True, env=plain_environment())
        )
        running.callback(load.kill)
        until("every worker to end a job", lambda: all(map(has_ended_a_job, workers)))
        run("docker", "kill", workers[0], project.containers("nats-1")[0]["Id"])
        see_progress()
        load.send_signal(signal.SIGINT)
        report = json.loads(load.communicate(timeout=2 * PATIENCE)[0])
    assert load.returncode == 0 and report["right"] == report["started"], report
