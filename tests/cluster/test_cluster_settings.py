"""The settings for NATS work, bad ones are explained, and no secret is printed."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from cluster_credentials import certificate, operator_mode
from cluster_nats import NatsCluster, NatsServer
from cluster_nodes import Node, Service, npy
from cluster_processes import PATIENCE, until
from cluster_specs import ENDLESS, SHRINKAGE, SHRUNK

pytest_plugins = ["cluster_fixtures"]

SECRET = "hunter2"
VERBOSE = ("--log", "trace,async_nats=trace")


def start(nats: NatsServer, **settings: object) -> None:
    nats.settings |= settings
    nats.start()
    nats.wait()


def assert_works(service: Service, *flags: object, url: str | None = None, secret: str = SECRET) -> None:
    api, worker = service.api(*flags, *VERBOSE, url=url), service.worker(*flags, *VERBOSE, url=url)
    assert api.solution(api.solve(SHRINKAGE)["id"]) == pytest.approx(SHRUNK, abs=0.01)
    for node in (api, worker):
        assert node.terminate() == 0
        assert secret not in node.log + node.output


def complaint(node: Node) -> str:
    assert node.child.wait(PATIENCE) == 1, node.log
    assert SECRET not in node.log + node.output
    (line,) = (line for line in node.log.splitlines() if line.startswith("error: "))
    return line


def refusal(service: Service, *flags: object, url: str | None = None) -> str:
    return complaint(service.launch("worker", [*flags, *VERBOSE], url))


@pytest.fixture(scope="module", autouse=True)
def hopeless(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, Node]]:
    """Nodes by the advice that they should give up with. They wait for NATS while the other tests run."""
    folder = tmp_path_factory.mktemp("hopeless")
    absent, plain, alone = (NatsServer(folder, name) for name in ("absent", "plain", "alone"))
    service = Service(binary, folder, f"nats://lab:{SECRET}@{absent.address}", "resolvent", replicas=3)
    with service.cleanup:
        service.cleanup.callback(plain.kill)
        service.cleanup.callback(alone.kill)
        start(plain, jetstream=False)
        start(alone)
        yield {
            "check the address": service.launch("worker", VERBOSE),
            "check that JetStream is on": service.launch("worker", [], f"nats://{plain.address}"),
            "a server for each replica": service.launch("worker", [], f"nats://{alone.address}"),
        }


def test_a_password(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    password = f"{SECRET}@:/,#"
    start(lone_nats, authorization={"user": "lab", "password": password})
    assert_works(on_lone_nats, url=f"nats://lab:{quote(password, safe='')}@{lone_nats.address}")
    assert "check the credentials" in refusal(on_lone_nats, url=f"nats://lab:{SECRET}@{lone_nats.address}")
    assert "check the credentials" in refusal(on_lone_nats)


def test_a_token(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    start(lone_nats, authorization={"token": SECRET})
    assert_works(on_lone_nats, url=f"nats://{SECRET}@{lone_nats.address}")
    assert "check the credentials" in refusal(on_lone_nats, url=f"nats://not-{SECRET}@{lone_nats.address}")


def test_a_creds_file(lone_nats: NatsServer, on_lone_nats: Service, tmp_path: Path) -> None:
    ours, foreign, garbled = (tmp_path / f"{name}.creds" for name in ("ours", "foreign", "garbled"))
    start(lone_nats, **operator_mode(ours))
    assert_works(on_lone_nats, "--nats-credentials", ours, secret=ours.read_text().splitlines()[-2])
    operator_mode(foreign)
    assert "check the credentials" in refusal(on_lone_nats, "--nats-credentials", foreign)
    garbled.write_text(SECRET)
    for file in (garbled, tmp_path / "missing.creds"):
        assert file.name in refusal(on_lone_nats, "--nats-credentials", file)


def test_tls(lone_nats: NatsServer, on_lone_nats: Service, tmp_path: Path) -> None:
    authority, foreign = certificate(tmp_path / "authority"), certificate(tmp_path / "foreign")
    own, key = certificate(tmp_path / "server", authority)
    start(lone_nats, tls={"cert_file": str(own), "key_file": str(key)})
    assert_works(on_lone_nats, "--nats-ca", authority[0])
    assert_works(on_lone_nats, "--nats-ca", authority[0], url=f"tls://{lone_nats.address}")
    assert "check the certificates" in refusal(on_lone_nats)
    assert "check the certificates" in refusal(on_lone_nats, "--nats-ca", foreign[0])
    assert "missing.pem" in refusal(on_lone_nats, "--nats-ca", tmp_path / "missing.pem")


def test_a_certificate_for_another_host(lone_nats: NatsServer, on_lone_nats: Service, tmp_path: Path) -> None:
    authority = certificate(tmp_path / "authority")
    own, key = certificate(tmp_path / "server", authority, address="127.0.0.2")
    start(lone_nats, tls={"cert_file": str(own), "key_file": str(key)})
    assert "check the certificates" in refusal(on_lone_nats, "--nats-ca", authority[0])


def test_client_certificates(lone_nats: NatsServer, on_lone_nats: Service, tmp_path: Path) -> None:
    authority, foreign = certificate(tmp_path / "authority"), certificate(tmp_path / "foreign")
    own, key = certificate(tmp_path / "server", authority)
    start(lone_nats, tls={"cert_file": str(own), "key_file": str(key), "ca_file": str(authority[0]), "verify": True})
    trust = ("--nats-ca", authority[0])
    own, key = certificate(tmp_path / "client", authority)
    assert_works(on_lone_nats, *trust, "--nats-cert", own, "--nats-key", key, secret=key.read_text().splitlines()[1])
    assert "check the certificates" in refusal(on_lone_nats, *trust)
    assert "missing.key" in refusal(on_lone_nats, *trust, "--nats-cert", own, "--nats-key", tmp_path / "missing.key")
    own, key = certificate(tmp_path / "stranger", foreign)
    assert "check the certificates" in refusal(on_lone_nats, *trust, "--nats-cert", own, "--nats-key", key)


def test_tls_never_falls_back_to_plain_text(lone_nats: NatsServer, on_lone_nats: Service, tmp_path: Path) -> None:
    start(lone_nats)
    assert "TLS" in refusal(on_lone_nats, url=f"tls://{lone_nats.address}")
    assert "TLS" in refusal(on_lone_nats, "--nats-ca", certificate(tmp_path / "authority")[0])


def test_an_unreadable_address_or_prefix(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    assert "cannot be read" in refusal(on_lone_nats, url=f"http://lab:{SECRET}@{lone_nats.address}")
    assert "prefix" in refusal(on_lone_nats, "--nats-prefix", "a.b")


def test_a_node_waits_for_nats(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    early = on_lone_nats.launch("serve", ["--workers", 1])
    until("the node to wait", lambda: "waiting for NATS" in early.log)
    start(lone_nats)
    early.started().solve(SHRINKAGE)


def test_sigterm_ends_a_worker_while_nats_is_away(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    start(lone_nats)
    api, worker = on_lone_nats.api(), on_lone_nats.worker("--workers", 2, "--drain", "0s")
    api.running(api.post(ENDLESS))
    lone_nats.kill()
    assert (worker.terminate(), api.terminate()) == (0, 0)


def test_a_full_nats_is_explained_and_recovers(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    start(lone_nats, jetstream=lone_nats.settings["jetstream"] | {"max_file_store": 4 << 20})
    api, random = on_lone_nats.api("--workers", 1), np.random.default_rng(1)
    reply = api.request("POST", "/v1/arrays", data=npy(random.random(1 << 20)))
    assert reply.json()["code"] == "disk_full", reply.text
    api.upload(random.random(1 << 18))
    api.solve(SHRINKAGE)


def test_deleting_frees_a_full_nats(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    start(lone_nats, jetstream=lone_nats.settings["jetstream"] | {"max_file_store": 1 << 20})
    api, random = on_lone_nats.api("--workers", 1), np.random.default_rng(1)
    jobs = [api.solve(SHRINKAGE | {"data": random.random(3000).tolist()})["id"] for _ in range(3)]
    upload = api.upload(random.random(10_000))

    def fill() -> None:
        for length in (3000, 100, 1):
            while (reply := api.request("POST", "/v1/arrays", data=npy(random.random(length)))).ok:
                pass
            assert reply.json()["code"] == "disk_full"

    fill()
    assert api.request("DELETE", f"/v1/arrays/{upload}").status_code == 204
    fill()
    assert api.request("POST", "/v1/jobs", json=SHRINKAGE).json()["code"] == "disk_full"
    assert [api.request("DELETE", f"/v1/jobs/{id}").status_code for id in jobs] == [204] * 3
    api.solve(SHRINKAGE)


def test_prefixes_keep_services_apart(lone_nats: NatsServer, on_lone_nats: Service) -> None:
    start(lone_nats)
    ours, theirs = on_lone_nats.api(), on_lone_nats.api("--nats-prefix", "theirs", "--workers", 1)
    id = ours.post(SHRINKAGE)
    theirs.solve(SHRINKAGE)
    assert theirs.status(f"/v1/jobs/{id}") == 404
    assert [job["state"] for job in ours.jobs()] == ["queued"]


def test_replicas_are_set_kept_and_raised(cluster: Service, nats_cluster: NatsCluster) -> None:
    def wait_for_copies(wanted: int) -> None:
        def copies() -> list[int]:
            streams = list(nats_cluster.streams(cluster.prefix).values())
            groups = [each["cluster"] for each in streams + nats_cluster.consumers(cluster.prefix)]
            return [1 + sum(replica["current"] for replica in group.get("replicas", [])) for group in groups]

        until(f"{wanted} copies of each stream and of the consumer", lambda: copies() == [wanted] * 5)

    cluster.replicas = None
    api = cluster.api("--workers", 1)
    job = api.solve(SHRINKAGE)
    wait_for_copies(1)
    first_home = nats_cluster.leader(cluster.prefix, "state")
    cluster.api("--nats-replicas", 3)
    cluster.api()
    wait_for_copies(3)

    first_home.kill()
    until("the job to be read from a copy", lambda: api.request("GET", f"/v1/jobs/{job['id']}").json() == job)
    id = until("a post", lambda: api.request("POST", "/v1/jobs", json=SHRINKAGE).json().get("id"))
    assert api.ended(id)["state"] == "succeeded"


def test_a_node_gives_up_with_advice(hopeless: dict[str, Node]) -> None:
    for advice, node in hopeless.items():
        assert advice in complaint(node)
