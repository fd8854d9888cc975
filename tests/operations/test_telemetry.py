# mypy: allow-untyped-defs
"""Request ids, the log and the metrics."""

import re
import uuid
from pathlib import Path

import pytest
from operating import (
    ADA,
    KEYS,
    MIB,
    cancel,
    log_lines,
    metrics,
    noise,
    post,
    quick,
    running,
    slow,
    solve,
    submit,
    terminate,
    until,
)

MANUAL = Path(__file__).parents[2] / "docs"


def test_every_reply_has_a_request_id_of_its_own(server):
    replies = [server.request("GET", path) for path in ("/healthz", "/v1/jobs", "/nowhere", "/v1/jobs?limit=0")]
    replies.append(server.request("GET", "/v1/jobs", headers={"Origin": "null"}))
    assert len({uuid.UUID(reply.headers["X-Request-Id"]) for reply in replies}) == len(replies)


@pytest.mark.parametrize(("given", "is_kept"), [("plate-7:well.3", True), ("two words", False), ("x" * 129, False)])
def test_a_callers_request_id_is_kept_if_it_is_plain(server, given, is_kept):
    returned = server.request("GET", "/v1/jobs", headers={"X-Request-Id": given}).headers["X-Request-Id"]
    assert (returned == given) == is_kept


def test_the_log_leads_from_a_request_to_its_jobs_end(launch):
    server = launch(*KEYS)
    job = solve(server, quick(), ADA | {"X-Request-Id": "plate-7"})
    refused = post(server, quick()).headers["X-Request-Id"]
    server.request("GET", "/healthz")
    terminate(server)

    lines = log_lines(server)
    requests = {line["request_id"]: line for line in lines if line["message"] == "request"}
    assert requests.keys() == {"plate-7", refused} and requests[refused]["status"] == 401
    expected = {"method": "POST", "path": "/v1/jobs", "status": 200, "key": "ada", "created": f"/v1/jobs/{job['id']}"}
    assert expected.items() <= requests["plate-7"].items() and requests["plate-7"]["seconds"] > 0
    [ending] = [line for line in lines if line["message"] == "job ended"]
    assert (ending["span"]["job"], ending["state"], ending["level"]) == (job["id"], "succeeded", "INFO")


def test_a_log_that_nobody_reads_does_not_stop_the_server(launch):
    # The log goes to the pipe of standard output, which is read for one line only.
    server = launch("--log", "resolvent_server=info", wrapper=["sh", "-c", 'exec "$@" 2>&1', "sh"])
    for _ in range(300):
        assert server.request("GET", "/" + "x" * 200, headers={"X-Request-Id": "y" * 128}).status_code == 404
    solve(server, quick())


def test_metrics_follow_the_work(launch):
    server = launch("--workers", "1", "--memory", "100MiB")
    idle = metrics(server)
    assert [idle[name] for name in ("queue_depth", "jobs_running", "cache_hits_total", "solve_seconds_count")] == [
        0
    ] * 4
    assert idle["memory_limit_bytes"] == 100 * MIB and idle["memory_resident_bytes"] > MIB

    long = running(server, submit(server, slow()))
    matrix = {"type": "matrix", "matrix": noise((16, 24)).tolist()}
    for seed in range(3):
        submit(server, quick(seed, operator=matrix, solver={"algorithm": "admm"}))
    with server.request("GET", f"/v1/jobs/{long}/events", stream=True):
        until(lambda: metrics(server)["jobs_running"] == 1)
        busy = metrics(server)
        assert (busy["queue_depth"], busy["event_streams"]) == (3, 1)
        assert busy["memory_reserved_bytes"] > 0 and busy["connections"] >= 2
    until(lambda: metrics(server)["event_streams"] == 0)

    cancel(server, long)
    until(lambda: metrics(server)["solve_seconds_count"] == 4)
    done = metrics(server)
    assert (done['jobs_total{state="succeeded"}'], done['jobs_total{state="cancelled"}']) == (3, 1)
    assert (done["cache_hits_total"], done["cache_misses_total"], done["queue_depth"]) == (2, 2, 0)
    assert done['queue_seconds_bucket{le="+Inf"}'] == done['requests_total{status="202"}'] == 4
    assert min(done["queue_seconds_sum"], done["solve_seconds_sum"], done["cache_bytes"]) > 0


def test_the_manual_names_every_metric_and_flag(server, command):
    manual = "".join(page.read_text() for page in MANUAL.glob("*.md"))
    solve(server, quick())
    names = re.findall(r"# TYPE resolvent_(\w+)", server.request("GET", "/metrics").text)
    for name in ("serve", "worker", "load"):
        names += re.findall(r"^ +(--[\w-]+)", command(name, "--help").stdout, re.MULTILINE)
    assert [name for name in names if not re.search(f"`{name}[` =]", manual)] == []
