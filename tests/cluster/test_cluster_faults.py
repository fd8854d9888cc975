"""Under `resolvent load`, every accepted job ends once with the right answer, whichever process fails."""

import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice

import numpy as np
import pytest
import requests
from cluster_nats import Json, NatsCluster
from cluster_nodes import Node, Service
from cluster_processes import until
from cluster_proxy import Proxy
from cluster_specs import ENDLESS, SHRINKAGE, SHRUNK, lasting

pytest_plugins = ["cluster_fixtures"]

# The promised 15 s, and as much again for a busy machine.
TAKEOVER_SECONDS = 30
# An event's id divided by this is the number of attempts before its own.
EVENTS_PER_ATTEMPT = 1_000_000


def taken_over(api: Node, job: Json) -> Json:
    """Waits until the job has started again."""

    def look() -> Json | None:
        now = api.job(job["id"])
        return now if now["started_at"] not in (None, job["started_at"]) else None

    return until("another worker to start the job", look)


def assert_queue_empties(nats: NatsCluster, cluster: Service) -> None:
    def is_empty() -> bool:
        queue = nats.streams(cluster.prefix).get("queue")
        return queue is not None and queue["state"]["messages"] == 0

    until("every ticket to be acknowledged", is_empty)


def test_a_worker_killed_in_mid_job(cluster: Service, nats_cluster: NatsCluster) -> None:
    apis, doomed = [cluster.api(), cluster.api()], cluster.worker("--workers", 2)
    load = cluster.load(*apis, mix="lasso=8,deblur=1,long=1")
    load.see_progress(apis[0])

    def catch_in_mid_job() -> list[Json]:
        doomed.resume()
        time.sleep(0.1)
        doomed.pause()
        time.sleep(0.2)
        return [job for job in apis[0].jobs(state="running") if job["spec"]["solver"].get("time_limit")]

    caught = until("a long job to be running", catch_in_mid_job)
    doomed.kill()
    killed_at = datetime.now(UTC)
    cluster.worker("--workers", 2)
    for job in caught:
        started_at = datetime.fromisoformat(taken_over(apis[1], job)["started_at"])
        assert (started_at - killed_at).total_seconds() < TAKEOVER_SECONDS
    load.finish()

    events = list(apis[0].events(caught[0]["id"]))
    assert [event.name for event in events].count("done") == 1
    assert events[-1].id // EVENTS_PER_ATTEMPT == 1
    assert_queue_empties(nats_cluster, cluster)


def test_an_api_node_killed_during_an_event_stream(cluster: Service, nats_cluster: NatsCluster) -> None:
    doomed, survivor = cluster.api(), cluster.api()
    cluster.worker("--workers", 4)
    load = cluster.load(doomed, survivor, mix="lasso=6,deblur=1,long=3")
    load.see_progress(survivor)
    id = doomed.post(ENDLESS)
    stream = doomed.events(id)
    seen = list(islice(stream, 5))
    until("the load tester to have a stream there too", lambda: doomed.metric("event_streams") > 1)
    doomed.kill()
    with pytest.raises(requests.RequestException):
        while True:
            seen.append(next(stream))

    resumed = survivor.events(id, after=seen[-1].id)
    seen += islice(resumed, 5)
    survivor.json("POST", f"/v1/jobs/{id}/cancel")
    seen += resumed
    assert [event.id for event in seen] == list(range(1, len(seen) + 1))
    assert seen == list(survivor.events(id))
    assert seen[-1].name == "done"
    load.see_progress(survivor)
    assert load.finish()["retries"] > 0
    assert_queue_empties(nats_cluster, cluster)


@pytest.mark.parametrize("stream", ["state", "queue"])
def test_the_nats_server_that_leads_a_stream_killed(cluster: Service, nats_cluster: NatsCluster, stream: str) -> None:
    apis = [cluster.api(), cluster.api()]
    cluster.worker(), cluster.worker()
    image = np.random.default_rng(1).random((500, 500))
    image_id = apis[0].upload(image)
    load = cluster.load(*apis)
    load.see_progress(apis[0])
    nats_cluster.leader(cluster.prefix, stream).kill()
    for api in apis:
        load.see_progress(api)
    load.finish()
    assert np.array_equal(apis[1].array(f"/v1/arrays/{image_id}/data"), image)
    assert_queue_empties(nats_cluster, cluster)


def test_a_worker_cut_off_cannot_overwrite_the_result(cluster: Service, nats_cluster: NatsCluster) -> None:
    api = cluster.api()
    with closing(Proxy(nats_cluster.servers[0].port)) as proxy:
        stale = cluster.worker(url=f"nats://{proxy.address}")
        first = api.running(api.post(lasting(3)))
        next(event for event in api.events(first["id"]) if event.name == "progress")
        proxy.cut()
        successor, load = cluster.worker("--workers", 2), cluster.load(api)
        until("the cut-off worker to have a result", lambda: "the result cannot be stored yet" in stale.log)
        taken_over(api, first)
        ended, solution = api.ended(first["id"]), api.solution(first["id"])
        events = list(api.events(first["id"]))
        assert ended["state"] == "succeeded"

        proxy.mend()
        until("that result to be refused", lambda: "the result is dropped" in stale.log)
        assert api.job(first["id"]) == ended
        assert np.array_equal(api.solution(first["id"]), solution)
        assert list(api.events(first["id"])) == events

        assert successor.terminate() == 0
        load.see_progress(api)
        load.finish()
        assert_queue_empties(nats_cluster, cluster)


def test_a_frozen_worker_wakes_and_leaves_the_job_to_its_successor(cluster: Service) -> None:
    api, stale = cluster.api(), cluster.worker()
    first = api.running(api.post(ENDLESS))
    stale.pause()
    cluster.worker("--workers", 2)
    load = cluster.load(api)
    second = taken_over(api, first)

    stale.resume()
    until("the woken worker to stop", lambda: "the result is dropped" in stale.log)
    assert api.job(first["id"]) == second
    until("it to take other jobs", lambda: stale.metric("jobs_total") > 0)
    api.json("POST", f"/v1/jobs/{first['id']}/cancel")
    assert api.ended(first["id"])["started_at"] == second["started_at"]
    load.finish()


def test_all_of_nats_restarted(cluster: Service, nats_cluster: NatsCluster) -> None:
    apis, workers = [cluster.api(), cluster.api()], [cluster.worker(), cluster.worker("--workers", 2)]
    earlier, load = apis[0].solve(SHRINKAGE), cluster.load(*apis)
    load.see_progress(apis[0])
    running = apis[0].json("POST", "/v1/jobs", json=lasting(3))
    stream = apis[1].events(running["id"])
    next(event for event in stream if event.name == "progress")

    nats_cluster.kill()
    for node in apis + workers:
        assert (node.status("/readyz"), node.status("/healthz")) == (503, 200)
    for method, path, spec in [
        ("POST", "/v1/jobs", SHRINKAGE),
        ("GET", "/v1/jobs", None),
        ("GET", f"/v1/jobs/{earlier['id']}", None),
        ("GET", f"/v1/jobs/{earlier['id']}/events", None),
        ("GET", f"/v1/jobs/{earlier['id']}/outputs/solution", None),
        ("POST", f"/v1/jobs/{running['id']}/cancel", None),
        ("DELETE", f"/v1/jobs/{earlier['id']}", None),
    ]:
        reply = apis[0].request(method, path, json=spec)
        assert (reply.status_code, reply.json()["code"]) == (503, "store_unavailable"), path
    until("a worker to have a result that must wait", lambda: any("cannot be stored yet" in w.log for w in workers))

    nats_cluster.start()
    for api in apis:
        load.see_progress(api)
    assert load.finish()["retries"] > 0
    assert all(node.status("/readyz") == 200 for node in apis + workers)
    assert apis[1].job(earlier["id"]) == earlier
    assert apis[1].solution(earlier["id"]) == pytest.approx(SHRUNK, abs=0.01)
    assert list(stream)[-1].data == apis[0].ended(running["id"])
    assert apis[0].job(running["id"])["state"] == "succeeded"
    assert_queue_empties(nats_cluster, cluster)
