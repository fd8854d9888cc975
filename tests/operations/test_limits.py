# mypy: allow-untyped-defs
"""Each limit admits what is at it, and refuses what is past it with the flag to raise."""

import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from operating import (
    MIB,
    answer,
    assert_serves,
    connect,
    ended,
    head,
    noise,
    npy,
    post,
    problem_on,
    quick,
    refusal,
    shrinking,
    slow,
    solve,
    until,
    upload,
)

LIMITS = {
    "--max-spec": "20kB",
    "--max-upload": "100kB",
    "--max-decoded": "50kB",
    "--max-elements": "30000",
    "--max-nesting": "6",
    "--max-iterations": "100000000",
    "--max-run-time": "300ms",
}


@pytest.fixture(scope="module")
def limited(serve):
    return serve(*(word for pair in LIMITS.items() for word in pair))


def in_chunks(body):
    """With no declared length."""
    return (body[start : start + 4096] for start in range(0, len(body), 4096))


def claiming(shape, dtype="<f8"):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"shape": shape, "descr": dtype, "fortran_order": False})
    return file.getvalue()


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/plans", "/v1/operators"])
def test_a_spec_past_its_size_is_refused_however_it_comes(limited, route):
    body = json.dumps(quick()).ljust(20_001).encode()
    for options in ({"data": body}, {"data": in_chunks(body)}, {"files": {"spec": body}}):
        assert "--max-spec" in refusal(limited.request("POST", route, **options), 413, "too_large")


def test_a_spec_at_its_size_is_taken(limited):
    answer(limited.request("POST", "/v1/plans", data=json.dumps(quick()).ljust(20_000)))


def test_an_upload_past_its_size_is_refused_however_it_comes(limited):
    upload(limited, noise(12_000))
    file = npy(noise(13_000))
    for options in ({"data": file}, {"data": in_chunks(file)}, {"files": {"data": file}}):
        assert "--max-upload" in refusal(limited.request("POST", "/v1/arrays", **options), 413, "too_large")
    until(lambda: not list((limited.data_dir / "staging").iterdir()))


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/arrays"])
@pytest.mark.parametrize("headers", [(), ("Expect: 100-continue",)])
def test_a_declared_length_is_refused_before_the_body_is_sent(server, route, headers):
    with connect(server) as connection:
        connection.sendall(head(f"POST {route}", f"Content-Length: {1 << 40}", *headers))
        assert problem_on(connection)["code"] == "too_large"


def test_a_client_that_sends_on_still_gets_its_refusal(limited):
    refusal(limited.upload(bytes(32 * MIB)), 413, "too_large")


def test_a_file_that_is_read_whole_has_a_lower_limit(limited):
    assert "--max-decoded" in refusal(limited.upload(b"1.25,2.5\n" * 6000), 413, "too_large")
    refusal(limited.upload(gzip.compress(npy(np.zeros(12_000)))), 413, "too_large")


def test_elements_are_limited(limited):
    upload(limited, np.zeros(30_000, np.uint8))
    assert "30000" in refusal(limited.upload(npy(np.zeros(30_001, np.uint8))), 413, "too_large")
    refusal(post(limited, quick(operator={"type": "downsample", "factor": 10**9})), 413, "too_large")


def test_nesting_is_limited(limited, server):
    solve(limited, shrinking(noise((1,) * 5).tolist()))
    assert "--max-nesting" in refusal(post(limited, shrinking(noise((1,) * 6).tolist())), 413, "too_large")
    for opening, closing in (("[", "]"), ('{"data":', "}")):
        reply = server.request("POST", "/v1/jobs", data=opening * 100_000 + "1" + closing * 100_000)
        assert reply.status_code in (400, 413), reply.text
    assert_serves(server)


def test_iterations_are_limited(limited, server):
    solve(limited, quick(solver={"max_iterations": 10**8}))
    problem = answer(post(limited, quick(solver={"max_iterations": 10**8 + 1})), 422)
    assert problem["pointer"] == "/solver/max_iterations" and "100000000" in problem["detail"]
    solve(server, quick(solver={"max_iterations": 10**6}))


@pytest.mark.parametrize("asked", [None, 3600])
def test_a_solve_stops_at_the_run_time_with_its_iterate(limited, asked):
    job = solve(limited, slow(asked))
    assert job["result"]["stop"] == "time_limit" and "solution" in job["result"]["outputs"]
    assert ("time_limit_lowered" in [warning["code"] for warning in job["warnings"]]) == bool(asked)


def test_labels_parts_and_headers_are_limited(server):
    refusal(post(server, quick(labels={"notes": "x" * 65_536})), 413, "too_large")
    parts = {"spec": json.dumps(quick())} | {f"part{number}": b"1" for number in range(1024)}
    assert "1024 parts" in refusal(server.request("POST", "/v1/jobs", files=parts), 400, "invalid_request")
    assert server.request("GET", "/v1/jobs", headers={"X-Padding": "x" * MIB}).status_code == 431


def test_a_multipart_body_with_no_boundary_in_it_is_not_held(server):
    headers = {"Content-Type": "multipart/form-data; boundary=absent"}
    refusal(server.request("POST", "/v1/arrays", data=bytes(8 * MIB), headers=headers), 400, "invalid_request")


def test_a_limit_can_come_from_the_environment(launch):
    refusal(post(launch(environment={"RESOLVENT_MAX_SPEC": "100"}), quick()), 413, "too_large")


@pytest.mark.parametrize("cap", ["--as", "--data"])
def test_refusals_hold_under_a_memory_cap(launch, cap):
    server = launch(wrapper=["prlimit", f"{cap}={1024 * MIB}"])
    sparse = {"shape": [10**5, 10**5], "rows": [0], "columns": [0], "values": [1]}
    gigabyte_of_zeros = gzip.compress(claiming((1 << 27,))) + gzip.compress(bytes(16 * MIB)) * 64
    requests = [
        lambda: server.upload(claiming((10**6, 10**6))),
        lambda: server.upload(gigabyte_of_zeros),
        lambda: server.request("POST", "/v1/jobs", data=bytes(65 * MIB)),
        lambda: post(server, shrinking(sparse)),
        lambda: post(server, slow(operator={"type": "downsample", "factor": 1000})),
        lambda: post(server, slow(operator={"type": "downsample", "factor": 300})),
        lambda: post(server, quick(data=[[1, 2]], operator={"type": "radon", "angles": [0], "size": 40_000})),
    ]
    with ThreadPoolExecutor(len(requests)) as pool:
        for reply in pool.map(lambda request: request(), requests * 2):
            refusal(reply, 413, "too_large")
    assert_serves(server)


@pytest.mark.parametrize("cap", ["--as", "--data"])
def test_whatever_is_admitted_under_a_memory_cap_fits(launch, cap):
    server = launch("--workers", "2", wrapper=["prlimit", f"{cap}={512 * MIB}"])
    for side in range(512, 4096, 256):
        spec = slow(data={"id": upload(server, np.eye(side, dtype=np.uint8))}, solver={"max_iterations": 1})
        replies = [post(server, spec) for _ in range(2)]
        if not replies[0].ok:
            break
        assert [ended(server, answer(reply, 202)["id"])["state"] for reply in replies] == ["succeeded"] * 2
    refusal(replies[0], 413, "too_large")
    assert side > 1024

    file, text = npy(np.zeros(2 * MIB)), json.dumps(shrinking([1] * 4 * MIB), separators=(",", ":"))
    bodies = [("/v1/arrays", file)] * 8 + [("/v1/plans", text)] * 2
    with ThreadPoolExecutor(len(bodies)) as pool:
        replies = list(pool.map(lambda body: server.request("POST", body[0], data=body[1]), bodies))
    assert [reply.status_code for reply in replies] == [201] * 8 + [413] * 2
    assert_serves(server)
