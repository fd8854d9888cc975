# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Keys, the checks that stand in for them, and users' text."""

import json
import re

import pytest
import yaml
from operating import (
    ADA,
    BOB,
    KEYS,
    SECRETS,
    WAIT,
    answer,
    assert_serves,
    connect,
    delete,
    events,
    head,
    listed,
    log_lines,
    noise,
    post,
    problem_on,
    quick,
    read,
    refusal,
    solve,
    terminate,
    upload,
)

SECRET = SECRETS["ada"]
PUBLIC = {"/healthz", "/readyz", "/openapi.yaml"}
AWKWARD = '<script>alert(1)</script>\r\nSet-Cookie: a=b\n\nevent: done\ndata: {"level":"ERROR"}\x1b[2J\u202e'


@pytest.fixture(scope="module")
def locked(serve):
    return serve(*KEYS)


@pytest.fixture(scope="module")
def keyless(serve):
    return serve("--allow-host", "lab.example")


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_every_route_but_the_public_ones_needs_a_key(locked):
    routes = yaml.safe_load(locked.request("GET", "/openapi.yaml").content)["paths"]
    assert "/metrics" in routes and "/v1/jobs" in routes
    for route, methods in routes.items():
        for method in methods:
            reply = locked.request(method, re.sub(r"\{\w+\}", "1", route))
            if route in PUBLIC:
                assert reply.status_code == 200
            else:
                refusal(reply, 401, "unauthorised")
                assert reply.headers["WWW-Authenticate"] == "Bearer"
    assert locked.request("GET", "/docs/").status_code == 200


@pytest.mark.parametrize(
    "header",
    [
        "Bearer",
        f"Bearer {SECRET[:-1]}",
        f"Bearer {SECRET}x",
        f"Bearer ada={SECRET}",
        "Bearer é",
        f"Basic {SECRET}",
        SECRET,
    ],
)
def test_a_wrong_key_gets_401_and_is_not_repeated(locked, header):
    reply = post(locked, quick(), {"Authorization": header})
    refusal(reply, 401, "unauthorised")
    assert SECRET[:-1] not in reply.text


def test_a_public_path_does_not_lead_to_a_private_one(locked):
    with connect(locked) as connection:
        connection.sendall(head("GET /docs/../v1/jobs"))
        assert problem_on(connection)["status"] in (401, 404)


def test_a_body_without_a_key_is_refused_unread(locked):
    with connect(locked) as connection:
        connection.sendall(head("POST /v1/arrays", "Content-Length: 1000000000"))
        assert problem_on(connection)["status"] == 401


def test_all_keys_share_one_workspace(launch):
    server = launch(*KEYS)
    server.session.headers.update(ADA)
    array_id, first = upload(server, noise(8)), solve(server, quick())
    server.session.headers.update(BOB)
    solve(server, quick(data={"id": array_id}))
    assert read(server, first["id"]) == first
    assert [job["submitted_by"] for job in listed(server)] == ["bob", "ada"]
    delete(server, f"/v1/jobs/{first['id']}")


def test_keys_come_from_a_file_and_the_environment(launch, tmp_path):
    (tmp_path / "keys").write_text(f"# The imaging group\r\n\r\nada = {SECRET}\r\n")
    variables = {"RESOLVENT_API_KEYS": f"bob={SECRETS['bob']}"}
    server = launch("--api-keys-file", str(tmp_path / "keys"), environment=variables)
    assert [solve(server, quick(), key)["submitted_by"] for key in (ADA, BOB)] == ["ada", "bob"]


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_no_key_reaches_the_log_or_the_disk(launch, log_format):
    server, wrong = launch(*KEYS, "--log", "trace", "--log-format", log_format), "a-key-of-another-server"
    job = solve(server, quick(), ADA)
    post(server, quick(), bearer(wrong))
    post(server, quick(), {"Authorization": SECRET})
    server.request("GET", "/v1/jobs", params={"access_token": SECRET})
    server.request("GET", "/v1/jobs", params={"api_key": SECRET}, headers=BOB)
    written = server.request("GET", "/metrics", headers=ADA).content
    terminate(server)
    written += b"".join(path.read_bytes() for path in server.log.parent.rglob("*") if path.is_file())
    assert job["id"] in server.log.read_text()
    assert not [secret for secret in (*SECRETS.values(), wrong) if secret.encode() in written]


@pytest.mark.parametrize("keys", [SECRET, "ada=tiny-1", f"a b={SECRET}", f"ada={SECRET},bob={SECRET}"])
def test_an_unusable_key_stops_the_start_and_is_not_printed(command, keys):
    refused = command("serve", "--listen", "127.0.0.1:0", "--api-keys", keys)
    assert refused.returncode == 1 and "cannot be used" in refused.stderr
    assert keys.split("=")[-1] not in refused.stderr + refused.stdout


def test_an_empty_key_file_does_not_open_the_server(command, tmp_path):
    (tmp_path / "keys").write_text("# none yet\n")
    assert "holds no key" in command("serve", "--listen", "127.0.0.1:0", "--api-keys-file", "keys").stderr


@pytest.mark.parametrize("name", ["serve", "jobs", "load"])
def test_help_hides_keys(command, name):
    shown = command(name, "--help", RESOLVENT_API_KEYS=f"ada={SECRET}", RESOLVENT_API_KEY=SECRET).stdout
    assert "RESOLVENT_API_KEY" in shown and SECRET not in shown


def test_the_commands_send_a_key(locked, command, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(quick()))
    for arguments in (["jobs"], ["run", "spec.json", "-o", "out.npy"], ["load", "--jobs", "2"]):
        refused = command(*arguments, "--server", locked.url)
        assert refused.returncode == 1 and "API key" in refused.stderr
        assert command(*arguments, "--server", locked.url, RESOLVENT_API_KEY=SECRET).returncode == 0
    assert command("health", "--server", locked.url).stdout == "ready\n"


def test_listening_beyond_loopback_needs_keys_or_consent(launch, command, tmp_path):
    everywhere = ("--listen", "0.0.0.0:0")
    for variables in ({}, {"RESOLVENT_API_KEYS": "", "RESOLVENT_ALLOW_ANONYMOUS": "false"}):
        refused = command("serve", *everywhere, **variables)
        assert refused.returncode == 1 and "--allow-anonymous" in refused.stderr and not list(tmp_path.iterdir())
    solve(launch(*everywhere, *KEYS), quick(), ADA)

    anonymous = launch(*everywhere, "--allow-anonymous")
    assert_serves(anonymous)
    solve(anonymous, quick(), {"Host": "resolvent:8080"})
    refusal(post(anonymous, quick(), {"Host": "other.example"}), 403, "forbidden")
    terminate(anonymous)
    assert any(line["level"] == "WARN" and "no API keys" in line["message"] for line in log_lines(anonymous))


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8080", "app.localhost", "[::1]:80", "lab.example:443"])
def test_without_keys_its_own_names_are_answered(keyless, host):
    answer(keyless.request("GET", "/v1/jobs", headers={"Host": host}))


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.example", "x.lab.example", "a@localhost", "other"]
)
def test_without_keys_other_names_are_refused(keyless, host):
    assert "--allow-host" in refusal(keyless.request("GET", "/v1/jobs", headers={"Host": host}), 403, "forbidden")
    assert keyless.request("GET", "/healthz", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_without_keys_another_sites_page_can_do_nothing(keyless, headers):
    as_a_form = {
        "data": json.dumps(quick(labels={"from": "page"})),
        "headers": headers | {"Content-Type": "text/plain"},
    }
    for method in ("POST", "GET", "OPTIONS"):
        reply = keyless.request(method, "/v1/jobs", **as_a_form)
        refusal(reply, 403, "forbidden")
        assert "Access-Control-Allow-Origin" not in reply.headers
    assert not listed(keyless, label="from=page")
    assert keyless.request("GET", "/docs/", headers=headers).status_code == 200


def test_its_own_pages_and_callers_with_keys_pass(keyless, locked):
    solve(keyless, quick(), {"Origin": keyless.url, "Sec-Fetch-Site": "same-origin"})
    solve(keyless, quick(), {"Origin": "https://lab.example", "Sec-Fetch-Site": "same-origin"})
    solve(locked, quick(), ADA | {"Host": "other.example", "Origin": "https://other.example"})


def test_users_text_stays_text_in_replies(server):
    job = solve(server, quick(labels={AWKWARD: AWKWARD}))
    histories = [data for _, name, data in events(server, job["id"]) if name == "done"]
    assert [ending["spec"]["labels"] for ending in histories] == [{AWKWARD: AWKWARD}]
    in_a_path = "%3Cscript%3E%0D%0ASet-Cookie:%20a=b"
    for reply in (
        post(server, quick() | {AWKWARD: 1}),
        server.request("GET", "/v1/jobs", params={"state": AWKWARD}),
        server.request("GET", f"/v1/jobs/{job['id']}/outputs/{in_a_path}"),
        server.request("GET", f"/v1/jobs/{job['id']}/outputs/solution", params={"format": AWKWARD}),
        server.request("GET", f"/docs/{in_a_path}"),
        server.request("GET", "/v1/jobs", headers={"X-Request-Id": '<script>"'}),
    ):
        assert reply.headers["Content-Type"].endswith("json") and reply.headers["X-Content-Type-Options"] == "nosniff"
        assert "Set-Cookie" not in reply.headers and "script" not in str(reply.headers)


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_users_text_stays_text_in_the_log(launch, log_format):
    server = launch("--log", "debug", "--log-format", log_format)
    post(server, quick(labels={AWKWARD: AWKWARD}), WAIT | {"X-Request-Id": 'a" status=500'})
    post(server, {AWKWARD: 1})
    server.request("GET", "/v1/jobs/%0Aforged%1B[2J")
    with connect(server) as connection:
        connection.sendall(head('GET /"forged"\u2028\u202e'))
        connection.recv(1)
    terminate(server)
    log = server.log.read_text()
    assert "forged" in log and "\x1b" not in log and "status=500" not in log
    assert all(re.match(r'(\{"timestamp":")?\d{4}-\d\d-\d\dT', line) for line in log.splitlines())
    assert log_format == "text" or {line["level"] for line in log_lines(server)} <= {"INFO", "DEBUG"}
