# mypy: allow-untyped-defs
"""Which jobs get in, and which starts next."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from operating import (
    ADA,
    BOB,
    KEYS,
    MIB,
    answer,
    cancel,
    ended,
    in_starting_order,
    listed,
    metrics,
    moment,
    post,
    quick,
    refusal,
    running,
    slow,
    solve,
    state,
    submit,
    until,
)


def planned_memory(server, spec):
    return answer(server.request("POST", "/v1/plans", json=spec))["memory_bytes"]


def test_a_full_queue_answers_429_until_there_is_room(launch):
    server = launch("--workers", "0", "--max-queue", "3")
    first = submit(server, quick(), {"Idempotency-Key": "first"})
    submit(server, quick(1))
    submit(server, quick(2))
    full = post(server, quick(3))
    assert "--max-queue" in refusal(full, 429, "queue_full") and int(full.headers["Retry-After"]) >= 1
    refusal(post(server, quick(3), {"Idempotency-Key": "new"}), 429, "queue_full")
    assert submit(server, quick(), {"Idempotency-Key": "first"}) == first
    cancel(server, first)
    submit(server, quick(3))


def test_a_burst_does_not_overfill_the_queue(launch):
    server = launch("--workers", "0", "--max-queue", "5")
    with ThreadPoolExecutor(10) as pool:
        statuses = sorted(pool.map(lambda seed: post(server, quick(seed)).status_code, range(40)))
    assert statuses == [202] * 5 + [429] * 35 and len(listed(server)) == 5


def test_another_key_gets_into_a_full_queue(launch):
    server = launch("--workers", "0", "--max-queue", "20", *KEYS)
    assert [post(server, quick(), ADA).status_code for _ in range(21)] == [202] * 20 + [429]
    assert [post(server, quick(), BOB).status_code for _ in range(3)] == [202, 202, 429]


def test_a_job_that_can_never_fit_gets_413_with_both_figures(server, launch):
    spec = slow(side=256)
    small = launch("--memory", "8MiB")
    for route in ("/v1/jobs", "/v1/plans"):
        detail = refusal(small.request("POST", route, json=spec), 413, "too_large")
        needed, allowed = map(float, re.findall(r"([\d.]+) MiB", detail))
        assert needed == pytest.approx(planned_memory(server, spec) / MIB, abs=0.06) and allowed == 8
    assert not listed(small)


def test_a_job_starts_only_when_its_memory_is_free(server, launch):
    spec = slow(side=64)
    needed = planned_memory(server, spec)
    tight = launch("--workers", "3", "--memory", str(needed * 3 // 2))
    first = running(tight, submit(tight, spec))
    solve(tight, quick())
    second, small = submit(tight, spec), submit(tight, quick(1))
    until(lambda: metrics(tight)["memory_reserved_bytes"] == needed)
    assert (state(tight, second), state(tight, small)) == ("queued", "queued")

    freed = moment(cancel(tight, first), "finished")
    assert ended(tight, small)["state"] == "succeeded"
    assert moment(cancel(tight, running(tight, second)), "started") >= freed
    until(lambda: metrics(tight)["memory_reserved_bytes"] == 0)


def test_cancelling_a_job_that_waits_for_memory_lets_the_next_start(server, launch):
    spec = slow(side=64)
    tight = launch("--workers", "2", "--memory", str(planned_memory(server, spec) * 3 // 2))
    first = running(tight, submit(tight, spec))
    second, small = submit(tight, spec), submit(tight, quick())
    cancel(tight, second)
    assert (ended(tight, small)["state"], state(tight, first)) == ("succeeded", "running")


@pytest.mark.parametrize("restarts", [False, True])
def test_the_higher_priority_starts_first_and_equals_keep_their_order(launch, restarts):
    server = launch("--workers", "1")
    blocker = running(server, submit(server, slow()))
    low, plain = submit(server, quick(priority=-5)), submit(server, quick())
    high, zero, highest = (submit(server, quick(priority=priority)) for priority in (7, 0, 1000))
    if restarts:
        server.stop()
        server.start("--workers", "1")
    cancel(server, blocker)
    assert in_starting_order(server, [low, plain, high, zero, highest]) == [highest, high, plain, zero, low]


@pytest.mark.parametrize("priority", [1001, -1001, -(2**63), 0.5, "high"])
def test_a_priority_out_of_range_is_refused(server, priority):
    assert answer(post(server, quick(priority=priority)), 422)["pointer"] == "/priority"


def test_a_flood_from_one_key_does_not_starve_another_whatever_its_priority(launch):
    server = launch("--workers", "1", *KEYS)
    server.session.headers.update(ADA)
    flood = [submit(server, slow(priority=1000)) for _ in range(8)]
    running(server, flood[0])
    other = submit(server, quick(priority=-1000), BOB)
    cancel(server, flood[0])
    assert ended(server, other)["state"] == "succeeded"
    running(server, flood[1])
    assert {state(server, job_id) for job_id in flood[2:]} == {"queued"}


def test_a_free_worker_goes_to_the_key_with_fewer_running(launch):
    server = launch("--workers", "2", *KEYS)
    server.session.headers.update(ADA)
    flood = [submit(server, slow()) for _ in range(4)]
    running(server, flood[1])
    others = [submit(server, slow(), BOB) for _ in range(2)]
    cancel(server, flood[0])
    cancel(server, running(server, others[0]))
    running(server, others[1])
    assert [state(server, job_id) for job_id in flood[1:]] == ["running", "queued", "queued"]
