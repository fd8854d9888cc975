# mypy: allow-untyped-defs
"""`resolvent load`, against a real server and through a proxy that spoils its answers."""

import json
import select
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import requests
from operating import PATIENCE, listed, npy, reserved_port


@pytest.fixture
def load(command):
    def run(url, *flags, passes=True):
        finished = command("load", "--server", url, "--json", *flags)
        assert finished.returncode == (0 if passes else 1), finished.stdout + finished.stderr
        return json.loads(finished.stdout)

    return run


def jobs_of(server, report):
    return listed(server, label=f"load={report['run']}")


@contextmanager
def proxy(server, alter):
    """`alter(method, path, status, body)` gives the status and the body that the tester sees."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with requests.Session() as session:
                session.trust_env = False
                url, headers = server.url + self.path, dict(self.headers)
                reply = session.request(self.command, url, data=sent, headers=headers, timeout=PATIENCE)
            status, body = alter(self.command, self.path, reply.status_code, reply.content)
            self.send_response(status)
            self.send_header("Content-Type", reply.headers.get("Content-Type", "text/plain"))
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_DELETE = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{mock.server_port}"
        finally:
            mock.shutdown()


def test_a_closed_loop_runs_its_count_and_reports_percentiles(server, load):
    report = load(server.url, "--jobs", "60", "--concurrency", "4", "--download-every", "1")
    assert [report[name] for name in ("started", "right", "wrong", "lost", "faults")] == [60, 60, 0, 0, []]
    assert report["jobs_per_second"] == pytest.approx(60 / report["seconds"])
    latencies = [report["latency_ms"][name] for name in ("p50", "p90", "p99", "p99.9", "max")]
    assert latencies == sorted(latencies) and latencies[0] > 0
    jobs = jobs_of(server, report)
    assert len({job["spec"]["data"]["id"] for job in jobs}) == 60
    assert len({job["spec"]["operator"]["matrix"]["id"] for job in jobs}) == 1


def test_the_report_is_text_by_default(server, command):
    printed = command("load", "--server", server.url, "--jobs", "5").stdout
    assert "5 started: 5 right, 0 wrong, 0 lost" in printed and "jobs/s" in printed and "p99" in printed


def test_a_duration_bounds_the_run(server, load):
    report = load(server.url, "--duration", "300ms", "--concurrency", "2", "--delete")
    assert report["right"] == report["started"] > 0 and not jobs_of(server, report)


def test_an_open_loop_keeps_its_pace_and_counts_refusals(launch, load):
    server = launch("--workers", "1", "--max-queue", "1")
    report = load(server.url, "--rate", "200", "--jobs", "30", "--mix", "long", "--long-time", "1s")
    assert report["started"] == report["right"] + report["refused"] == 30 and report["refused"] > 0
    assert len(jobs_of(server, report)) == report["right"]


def test_a_closed_loop_waits_out_a_full_queue(launch, load):
    report = load(launch("--workers", "1", "--max-queue", "1").url, "--jobs", "20", "--concurrency", "8")
    assert (report["right"], report["refused"]) == (20, 0)


def test_a_mix_is_seeded_and_subscribers_follow_each_job(server, load):
    flags = ("--jobs", "12", "--mix", "lasso=2,deblur=1", "--subscribers", "3", "--poll", "--download-every", "1")
    reports = [load(server.url, *flags, "--seed", seed) for seed in ("5", "5", "6")]
    first, same, other = ({job["spec"]["data"]["id"] for job in jobs_of(server, report)} for report in reports)
    assert first == same != other
    report = reports[0]
    assert {job["spec"]["operator"]["type"] for job in jobs_of(server, report)} == {"matrix", "convolution"}
    assert report["right"] == 12 and report["events"] >= 12 * 3 * 3 and report["most_open_streams"] >= 1
    assert report["status_latency_ms"]["p99"] > 0


def test_a_node_that_is_away_is_passed_over(server, load):
    with reserved_port() as port:
        report = load(f"http://127.0.0.1:{port},{server.url}", "--jobs", "4", "--concurrency", "1")
    assert report["right"] == 4 and report["retries"] > 0


def test_no_server_is_an_error(command):
    with reserved_port() as port:
        failed = command("load", "--server", f"http://127.0.0.1:{port}")
    assert failed.returncode == 1 and "cannot be reached" in failed.stderr


def test_an_address_beyond_loopback_is_refused_before_any_connection(server, command, load):
    # 0.0.0.0 is not loopback, yet a connection to it stays on this machine.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        refused = command("load", "--server", f"http://127.0.0.1:{port}", "--server", f"http://0.0.0.0:{port}")
        assert refused.returncode == 1 and "--allow-remote" in refused.stderr
        assert not select.select([listener], [], [], 0)[0]
    assert load(server.url.replace("127.0.0.1", "0.0.0.0"), "--jobs", "2", "--allow-remote")["right"] == 2
    assert "[default: http://127.0.0.1:8080]" in command("load", "--help").stdout


@pytest.mark.parametrize(
    "flags", [("--jobs", "0"), ("--jobs", "10000001"), ("--rate", "inf"), ("--concurrency", "5000"), ("--mix", "mri")]
)
def test_a_run_out_of_bounds_is_a_usage_error(server, command, flags):
    assert command("load", "--server", server.url, *flags).returncode == 2


def test_a_job_that_never_ends_is_lost(launch, load):
    report = load(launch("--workers", "0").url, "--jobs", "2", "--poll", "--timeout", "2s", passes=False)
    assert (report["right"], report["lost"]) == (0, 2)


def wrong_objective(method, path, status, body):
    return status, body.replace(b'"objective":', b'"objective":-')


def wrong_solution(method, path, status, body):
    return status, npy(np.zeros(64)) if "/outputs/" in path else body


def failed_job(method, path, status, body):
    return status, body.replace(b'"state":"succeeded"', b'"state":"failed"')


def repeated_event(method, path, status, body):
    return status, body.split(b"\n\n")[0] + b"\n\n" + body if path.endswith("/events") else body


def second_ending(method, path, status, body):
    return status, body.replace(b'"finished_at":"2', b'"finished_at":"3') if "label=" in path else body


def forgotten_job(method, path, status, body):
    return status, b'{"jobs": [], "next": null}' if "label=" in path else body


@pytest.mark.parametrize(
    ("alter", "wrong", "fault"),
    [
        (wrong_objective, 3, "its objective is"),
        (wrong_solution, 3, "its solution is off"),
        (failed_job, 3, "failed"),
        (repeated_event, 3, "came after"),
        (second_ending, 0, "ended twice"),
        (forgotten_job, 0, "no longer listed"),
    ],
)
def test_a_wrong_answer_is_reported(server, load, alter, wrong, fault):
    with proxy(server, alter) as url:
        report = load(url, "--jobs", "3", "--download-every", "1", "--subscribers", "1", passes=False)
    assert report["wrong"] == wrong and fault in report["faults"][0]


def test_a_lost_reply_is_retried_and_makes_no_second_job(server, load):
    statuses = iter([502, 503])

    def drop_two(method, path, status, body):
        spoilt = next(statuses, None) if (method, path) == ("POST", "/v1/jobs") else None
        return (spoilt, b"") if spoilt else (status, body)

    with proxy(server, drop_two) as url:
        report = load(url, "--jobs", "3", "--concurrency", "1")
    assert (report["right"], report["retries"], len(jobs_of(server, report))) == (3, 2, 3)
