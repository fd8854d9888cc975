# mypy: allow-untyped-defs
"""What is deleted, by whom, and the space that it frees."""

import time

from numpy.testing import assert_array_equal
from operating import (
    MIB,
    answer,
    cancel,
    delete,
    exists,
    listed,
    metrics,
    noise,
    quick,
    refusal,
    running,
    shrinking,
    slow,
    solve,
    state,
    submit,
    terminate,
    until,
    upload,
)

# Retention sweeps twice a second at most; this lets a sweep show that it takes nothing.
SEVERAL_SWEEPS = 1.2


def folder_size(server):
    files = (path for path in server.data_dir.rglob("*") if path.is_file())
    try:
        return sum(file.stat().st_size for file in files)
    except FileNotFoundError:
        return folder_size(server)


def test_nothing_expires_unless_asked(launch):
    server = launch("--retain-at-least", "0")
    job, array_id = solve(server, quick()), upload(server, noise(8))
    time.sleep(SEVERAL_SWEEPS)
    assert listed(server) == [job] and exists(server, f"/v1/arrays/{array_id}")


def test_what_is_young_stays(launch):
    server = launch("--retain-for", "1h", "--retain-size", "1GiB", "--retain-at-least", "0")
    job, array_id = solve(server, quick()), upload(server, noise(8))
    time.sleep(SEVERAL_SWEEPS)
    assert listed(server) == [job] and exists(server, f"/v1/arrays/{array_id}")


def test_age_takes_ended_jobs_and_unused_uploads_but_nothing_in_use(launch):
    server = launch("--workers", "1")
    old = solve(server, shrinking({"id": upload(server, noise(20_000))}))
    output = old["result"]["outputs"]["solution"]["id"]
    of_operator, of_running, of_queued = (
        upload(server, noise((3, 3))),
        upload(server, noise((8, 8))),
        upload(server, noise(8)),
    )
    matrix = {"operator": {"type": "matrix", "matrix": {"id": of_operator}}}
    answer(server.request("POST", "/v1/operators", json=matrix), 201)
    long = running(server, submit(server, slow(data={"id": of_running})))
    queued = [submit(server, shrinking({"id": array_id})) for array_id in (of_queued, output)]
    unused = upload(server, noise(9))
    server.stop()
    server.start("--workers", "0", "--retain-for", "200ms")

    until(lambda: metrics(server).get("expired_total") == 3)
    assert not exists(server, f"/v1/jobs/{old['id']}")
    assert not exists(server, f"/v1/arrays/{unused}") and not exists(server, f"/v1/arrays/{old['spec']['data']['id']}")
    assert [server.array(kept).size for kept in (of_operator, of_running, of_queued, output)] == [9, 64, 8, 20_000]
    assert {state(server, job_id) for job_id in (long, *queued)} == {"queued"}

    for job_id in (long, *queued):
        server.request("POST", f"/v1/jobs/{job_id}/cancel")
    until(lambda: not any(exists(server, f"/v1/arrays/{freed}") for freed in (of_running, of_queued, output)))
    assert not listed(server) and exists(server, f"/v1/arrays/{of_operator}")
    until(lambda: not list((server.data_dir / "arrays").iterdir()))


def test_size_takes_the_oldest_and_no_more_than_it_must(launch):
    server = launch("--workers", "1")
    in_use, job = upload(server, noise(MIB // 8)), solve(server, quick())
    running(server, submit(server, slow()))
    submit(server, shrinking({"id": in_use}))
    uploads = [upload(server, noise(MIB // 8, seed)) for seed in range(1, 6)]
    server.stop()
    server.start("--workers", "0", "--retain-size", "3.5MiB", "--retain-at-least", "0")
    until(lambda: not exists(server, f"/v1/arrays/{uploads[2]}"))
    time.sleep(SEVERAL_SWEEPS)
    assert [exists(server, f"/v1/arrays/{array_id}") for array_id in uploads] == [False] * 3 + [True] * 2
    assert not exists(server, f"/v1/jobs/{job['id']}")
    assert_array_equal(server.array(in_use), noise(MIB // 8))


def test_size_spares_what_a_client_has_had_no_time_to_use(launch):
    server = launch("--retain-size", "1", "--retain-at-least", "1h", "--retain-for", "4s")
    sent = time.monotonic()
    array_id = upload(server, noise(8))
    until(lambda: not exists(server, f"/v1/arrays/{array_id}"))
    assert time.monotonic() - sent > 3.9, "it went for its size and not its age"


def test_deleting_jobs_frees_their_space(launch):
    server = launch()
    terminate(server)
    empty = folder_size(server)
    server.start()
    jobs = [solve(server, shrinking(noise(size, seed).tolist())) for seed in range(6) for size in (10_000, 20_000)]
    assert folder_size(server) > 2 * MIB
    for job in jobs:
        delete(server, f"/v1/jobs/{job['id']}")
    until(lambda: folder_size(server) < empty + 100_000)


def test_deleting_spares_what_another_job_uses(launch):
    server = launch("--workers", "1")
    first, twin = solve(server, quick()), solve(server, quick())
    output = first["result"]["outputs"]["solution"]["id"]
    user = submit(server, slow(data={"id": output}, operator="identity"))
    for job in (first, twin):
        delete(server, f"/v1/jobs/{job['id']}")
        refusal(server.request("DELETE", f"/v1/arrays/{output}"), 409, "in_use")
    cancel(server, user)
    delete(server, f"/v1/jobs/{user}")
    assert not exists(server, f"/v1/arrays/{output}")
