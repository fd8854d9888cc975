# mypy: allow-untyped-defs
"""A disk that is full, or that gives back other bytes than it was given."""

import os
import resource
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from operating import (
    MIB,
    answer,
    assert_serves,
    cancel,
    delete,
    ended,
    listed,
    log_lines,
    noise,
    npy,
    post,
    quick,
    read,
    refusal,
    running,
    shrinking,
    shrunk,
    slow,
    solution,
    solve,
    state,
    submit,
    until,
    upload,
)

LARGE = noise(20_000)
DAMAGES = {
    "flipped": lambda file: file.write_bytes(file.read_bytes()[:-1] + b"\x01"),
    "truncated": lambda file: os.truncate(file, 1000),
    "missing": Path.unlink,
}


@pytest.fixture
def cramped(launch, tmp_path):
    """A server with one worker and a private disk of 8 MiB, which `data_dir` leads to."""
    (tmp_path / "data").mkdir()
    mount = 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"'
    wrapper = ["unshare", "-rm", "sh", "-c", mount, str(tmp_path / "data")]
    if subprocess.run(["env", *wrapper, "true"], check=False, capture_output=True).returncode:
        pytest.skip("no tmpfs can be mounted here; the tests with a limit on file size stand in")
    server = launch("--workers", "1", "--max-decoded", "16MiB", folder=tmp_path, wrapper=wrapper)
    server.data_dir = Path(f"/proc/{server.process.pid}/root{server.data_dir}")
    return server


def fill(server):
    """As another program would, to the last byte."""
    ballast = server.data_dir / "ballast"
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(8 * MIB))
    return ballast


def limit_files(server, size):
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def has_logged(server, message):
    return any(message in line["message"] for line in log_lines(server))


def test_a_disk_full_of_uploads_refuses_clearly_and_deleting_mends_it(cramped):
    job = solve(cramped, quick())
    stored: list[str] = []
    while (reply := cramped.upload(npy(noise(50_000, len(stored))))).ok:
        stored.append(reply.json()["id"])
    assert "delete jobs or arrays" in refusal(reply, 503, "disk_full") and reply.headers["Retry-After"]
    refusal(cramped.upload(npy(noise(MIB))), 503, "disk_full")
    assert not list((cramped.data_dir / "staging").iterdir())
    assert read(cramped, job["id"]) == job
    assert_array_equal(cramped.array(stored[-1]), noise(50_000, len(stored) - 1))
    for array_id in stored[:3]:
        delete(cramped, f"/v1/arrays/{array_id}")
    upload(cramped, noise(50_000, 100))
    assert_serves(cramped)


def test_a_disk_that_something_else_filled_recovers_unaided(cramped):
    job = solve(cramped, quick())
    ballast = fill(cramped)
    refusal(post(cramped, quick(1)), 503, "disk_full")
    refusal(cramped.request("GET", "/readyz"), 503, "disk_full")
    assert cramped.request("GET", "/healthz").ok and listed(cramped) == [job]
    assert_allclose(solution(cramped, job), shrunk(noise(16)), atol=1e-3)
    ballast.unlink()
    assert cramped.request("GET", "/readyz").ok
    assert_serves(cramped)


def test_accepted_jobs_wait_for_space(cramped):
    first, second = running(cramped, submit(cramped, slow(2))), submit(cramped, quick())
    ballast = fill(cramped)
    until(lambda: has_logged(cramped, "cannot be stored yet") or has_logged(cramped, "no job can be claimed"))
    ballast.unlink()
    assert solution(cramped, ended(cramped, first)).shape == (16, 16)
    assert_allclose(solution(cramped, ended(cramped, second)), shrunk(noise(16)), atol=1e-3)


def test_a_job_whose_outputs_never_fit_can_be_cancelled(cramped):
    spec = quick(data=[1, 2], operator={"type": "downsample", "factor": 600_000})
    job_id = submit(cramped, spec | {"solver": {"max_iterations": 1, "precision": "float64"}})
    until(lambda: has_logged(cramped, "cannot be stored yet"))
    assert state(cramped, job_id) == "running"
    assert cancel(cramped, job_id)["state"] == "cancelled"
    assert_serves(cramped)


def test_a_file_past_the_size_limit_is_refused_and_the_service_recovers(launch):
    server = launch()
    limit_files(server, 2 * MIB)
    refusal(server.upload(npy(noise(300_000))), 503, "disk_full")
    assert not list((server.data_dir / "staging").iterdir())
    assert_serves(server)
    limit_files(server, resource.RLIM_INFINITY)
    upload(server, noise(300_000))


def test_a_database_that_cannot_be_written_loses_nothing(launch):
    server = launch("--workers", "0")
    accepted = submit(server, quick())
    limit_files(server, 1)
    assert "disk" in answer(post(server, quick(1)), 503)["detail"]
    limit_files(server, resource.RLIM_INFINITY)
    later = submit(server, quick(2))
    server.stop()
    server.start()
    assert [job["id"] for job in listed(server)] == [later, accepted]
    assert [ended(server, job_id)["state"] for job_id in (accepted, later)] == ["succeeded"] * 2


@pytest.mark.parametrize("flags", [(), ("--max-decoded", "64KiB")], ids=["whole", "streamed"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_not_served_and_a_new_upload_mends_it(launch, damage, flags):
    server = launch(*flags)
    array_id = upload(server, LARGE)
    DAMAGES[damage](server.data_dir / "arrays" / array_id)
    for reply in (
        server.download(array_id),
        server.download(array_id, "csv"),
        post(server, shrinking({"id": array_id})),
    ):
        assert array_id in refusal(reply, 500, "corrupt_array")
    until(lambda: has_logged(server, "checksum"))
    assert upload(server, LARGE) == array_id
    assert_array_equal(server.array(array_id), LARGE)
    solve(server, shrinking({"id": array_id}))


def test_a_damaged_array_in_the_database_is_not_served(launch):
    server, small = launch(), noise(16)
    array_id = upload(server, small)
    server.stop()
    with closing(sqlite3.connect(server.data_dir / "resolvent.sqlite")) as database, database:
        database.execute("UPDATE arrays SET bytes = zeroblob(size)")
    server.start()
    refusal(server.download(array_id), 500, "corrupt_array")
    upload(server, small)
    assert_array_equal(server.array(array_id), small)


def test_a_queued_job_whose_input_was_damaged_fails_alone(launch):
    server = launch("--workers", "0")
    array_id = upload(server, LARGE)
    job_id = submit(server, shrinking({"id": array_id}))
    server.stop()
    DAMAGES["flipped"](server.data_dir / "arrays" / array_id)
    server.start()
    assert ended(server, job_id)["error"]["code"] == "corrupt_array"
    assert_serves(server)
