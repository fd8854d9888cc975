# mypy: allow-untyped-defs
"""Folders of earlier releases open whole; others are refused and left alone."""

import hashlib
import json
import tarfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from operating import (
    WAIT,
    answer,
    assert_serves,
    delete,
    ended,
    events,
    in_starting_order,
    listed,
    noise,
    post,
    quick,
    read,
    refusal,
    shrunk,
    solution,
    solve,
)

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(params=["format-1"])
def expected(request, tmp_path):
    """Unpacks a folder as `tmp_path / "data"`, and gives what the release that made it said of it."""
    with tarfile.open(FIXTURES / f"{request.param}.tar.xz") as packed:
        for member in packed:
            if file := packed.extractfile(member):
                (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / member.name).write_bytes(file.read())
    return json.loads((tmp_path / "expected.json").read_text())


def assert_holds(found, earlier):
    """A later release may add fields."""
    if isinstance(earlier, dict):
        for name, value in earlier.items():
            assert_holds(found[name], value)
    elif isinstance(earlier, list):
        for pair in zip(found, earlier, strict=True):
            assert_holds(*pair)
    elif isinstance(earlier, float):
        assert found == pytest.approx(earlier, rel=1e-15, abs=0)
    else:
        assert found == earlier


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def test_an_earlier_folder_opens_whole(launch, tmp_path, expected):
    server, names = launch("--workers", "0", folder=tmp_path), expected["names"]
    requeued = {"state": "queued", "started_at": None}
    assert_holds(listed(server), [job | requeued if job["state"] == "running" else job for job in expected["jobs"]])
    for job_id, history in expected["events"].items():
        assert_holds(events(server, job_id), history)
    for array_id, digest in expected["sha256"].items():
        assert hashlib.sha256(server.array(array_id).tobytes()).hexdigest() == digest
    assert_holds(answer(server.request("GET", "/v1/operators"))["operators"], [expected["operator"]])

    assert [job["id"] for job in listed(server, label="stain=α-tubulin")] == [names["labelled"]]
    assert [job["error"]["code"] for job in listed(server, state="failed")] == ["infeasible", "interrupted"]
    retry = expected["retry"]
    assert answer(post(server, retry["spec"], WAIT | {"Idempotency-Key": retry["key"]}))["id"] == names["labelled"]
    refusal(server.request("DELETE", f"/v1/arrays/{expected['uploads']['small']}"), 409, "in_use")


def test_an_earlier_folder_carries_on(launch, tmp_path, expected):
    server, names = launch("--workers", "1", folder=tmp_path), expected["names"]
    assert in_starting_order(server, [names["running"], names["queued"]]) == [names["queued"], names["running"]]
    assert ended(server, names["running"])["state"] == "succeeded"
    assert_allclose(solution(server, ended(server, names["queued"])), shrunk(noise(16, 3)), atol=1e-3)

    earlier = read(server, names["with_operator"])
    for spec in (earlier["spec"], quick(data=[1, 2, 3, 4], operator={"id": expected["operator"]["id"]})):
        assert solve(server, spec)["result"]["objective"] == pytest.approx(earlier["result"]["objective"])

    for job in listed(server):
        delete(server, f"/v1/jobs/{job['id']}")
    delete(server, f"/v1/arrays/{expected['uploads']['large']}")
    assert not list((server.data_dir / "arrays").iterdir())


def test_a_newer_folder_is_refused_untouched(command, tmp_path, expected):
    (tmp_path / "data/format-version").write_text("1000\n")
    before = contents(tmp_path)
    refused = command("serve", "--listen", "127.0.0.1:0", "--data-dir", "data")
    assert refused.returncode == 1 and "format version 1000" in refused.stderr and "newer release" in refused.stderr
    assert contents(tmp_path) == before


def test_somebody_elses_folder_is_refused_untouched(command, tmp_path):
    (tmp_path / "arrays").mkdir()
    (tmp_path / "arrays/thesis.npy").write_bytes(b"the only copy")
    before = contents(tmp_path)
    refused = command("serve", "--listen", "127.0.0.1:0", "--data-dir", ".")
    assert refused.returncode == 1 and "not Resolvent's" in refused.stderr
    assert contents(tmp_path) == before


def test_a_second_server_on_one_folder_is_refused(launch, command):
    server = launch()
    upload_in_progress = server.data_dir / "staging/upload"
    upload_in_progress.touch()
    refused = command("serve", "--listen", "127.0.0.1:0", "--data-dir", str(server.data_dir))
    assert refused.returncode == 1 and "in use by another server" in refused.stderr
    assert upload_in_progress.exists()
    assert_serves(server)
