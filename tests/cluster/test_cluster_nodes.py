"""Any API node answers for any job, and any worker runs it."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest
from cluster_nats import NatsCluster
from cluster_nodes import Service
from cluster_processes import until
from cluster_specs import ENDLESS, SHRINKAGE, SHRUNK, lasting

pytest_plugins = ["cluster_fixtures"]


def test_status_outputs_and_events_come_from_another_node(cluster: Service) -> None:
    first, second = cluster.api(), cluster.api()
    id = first.post(lasting(0.3))
    assert second.job(id)["state"] == "queued"
    assert second.metric("queue_depth") == 1
    stream = second.events(id)
    cluster.worker()
    events = list(stream)

    assert [event.data["state"] for event in events if event.name != "progress"] == ["queued", "running", "succeeded"]
    assert events[-2].data["iteration"] == events[-1].data["result"]["iterations"]
    assert first.job(id) == second.job(id) == events[-1].data
    assert np.array_equal(first.solution(id), second.solution(id))
    for cut in (1, 2, len(events) // 2, len(events) - 1):
        assert list(first.events(id, after=events[cut - 1].id)) == events[cut:]
    over = first.request("GET", f"/v1/jobs/{id}/events", headers={"Last-Event-ID": str(events[-1].id)})
    assert over.status_code == 204


def test_a_long_history_is_replayed_whole(cluster: Service) -> None:
    first, second = cluster.api(), cluster.api("--workers", 1)
    job = first.solve(ENDLESS | {"solver": {"tolerance": 0, "max_iterations": 500, "report_every": 1}})
    reported = [event.data["iteration"] for event in second.events(job["id"]) if event.name == "progress"]
    assert reported == list(range(1, 501))


def test_listing_follows_what_other_nodes_post_and_delete(cluster: Service) -> None:
    apis = [cluster.api(), cluster.api()]
    assert apis[1].jobs() == []
    ids = [apis[0].post(SHRINKAGE | {"labels": {"parity": str(number % 2)}}) for number in range(80)][::-1]

    listed, cursor = list[str](), None
    for api in apis * 2:
        page = api.json("GET", "/v1/jobs", params={"limit": 25, "cursor": cursor})
        listed, cursor = listed + [job["id"] for job in page["jobs"]], page["next"]
    assert (listed, cursor) == (ids, None)
    assert [job["id"] for job in apis[1].jobs(label="parity=1")] == ids[::2]

    apis[0].json("POST", f"/v1/jobs/{ids[3]}/cancel")
    assert [job["id"] for job in apis[1].jobs(state="cancelled")] == [ids[3]]
    assert apis[0].request("DELETE", f"/v1/jobs/{ids[3]}").status_code == 204
    assert [job["id"] for job in apis[1].jobs(limit=100)] == ids[:3] + ids[4:]


def test_another_node_cancels_a_queued_and_a_running_job(cluster: Service) -> None:
    first, second, worker = cluster.api(), cluster.api(), cluster.worker()
    running = first.post(ENDLESS)
    assert next(islice(first.events(running), 2, None)).name == "progress"
    queued = first.post(SHRINKAGE)

    job = second.json("POST", f"/v1/jobs/{queued}/cancel")
    assert (job["state"], job["result"]) == ("cancelled", None)
    second.json("POST", f"/v1/jobs/{running}/cancel")
    job = first.ended(running)
    assert (job["state"], job["result"]["stop"]) == ("cancelled", "cancelled")
    assert first.solution(running).shape == (24, 24)
    first.solve(SHRINKAGE)
    assert first.job(queued)["started_at"] is None
    assert queued not in worker.log


def test_an_idempotency_key_holds_across_nodes(cluster: Service) -> None:
    apis, worker = [cluster.api(), cluster.api()], cluster.worker()
    for key in ("plain", "a.b *>", "k" * 255):
        headers = {"Idempotency-Key": key}
        with ThreadPoolExecutor(8) as pool:
            posts = [pool.submit(api.post, SHRINKAGE, headers=headers) for api in apis * 4]
        (id,) = {post.result() for post in posts}
        assert apis[0].ended(id)["state"] == "succeeded"
        clash = apis[1].request("POST", "/v1/jobs", json=SHRINKAGE | {"data": [1.0]}, headers=headers)
        assert clash.json()["code"] == "idempotency_conflict"
    assert len(apis[0].jobs()) == 3
    until("the worker to count three jobs", lambda: worker.metric("jobs_total") == 3)

    assert apis[0].request("DELETE", f"/v1/jobs/{id}").status_code == 204
    assert apis[1].post(SHRINKAGE, headers=headers) != id


def test_the_queue_limit_counts_the_posts_of_all_nodes(cluster: Service) -> None:
    first, second = cluster.api("--max-queue", 2), cluster.api("--max-queue", 2)
    first.post(SHRINKAGE), second.post(SHRINKAGE)
    assert first.request("POST", "/v1/jobs", json=SHRINKAGE).status_code == 429


def test_retention_on_one_node_frees_what_others_stored(cluster: Service, nats_cluster: NatsCluster) -> None:
    api, worker = cluster.api(), cluster.worker()
    unused, used = (api.upload(np.random.default_rng(seed).random(20_000)) for seed in (1, 2))
    ended = api.solve(SHRINKAGE | {"data": {"id": used}})["id"]
    assert worker.terminate() == 0
    queued = api.post(SHRINKAGE | {"data": {"id": used}}, headers={"Idempotency-Key": "kept"})

    cluster.api("--retain-for", "1s"), cluster.api("--retain-for", "1s")
    until("the job to go", lambda: api.status(f"/v1/jobs/{ended}") == 404)
    until("the unused array to go", lambda: api.status(f"/v1/arrays/{unused}") == 404)
    assert api.job(queued)["state"] == "queued"
    assert api.array(f"/v1/arrays/{used}/data").shape == (20_000,)

    def is_all_freed() -> bool:
        left = {kind: stream["state"]["messages"] for kind, stream in nats_cluster.streams(cluster.prefix).items()}
        # The format version stays.
        return left == {"state": 1, "arrays": 0, "events": 0, "queue": 0}

    cluster.worker()
    until("the streams to be empty", is_all_freed)


def test_an_array_larger_than_a_message_and_than_the_buffer(cluster: Service) -> None:
    first, second = cluster.api(), cluster.api()
    stack = np.random.default_rng(1).random((17, 1024, 1024), dtype=np.float32)
    id = first.upload(stack)
    assert np.array_equal(second.array(f"/v1/arrays/{id}/data"), stack)
    assert second.request("DELETE", f"/v1/arrays/{id}").status_code == 204
    assert first.status(f"/v1/arrays/{id}/data") == 404


def test_a_job_with_large_inputs_and_outputs(cluster: Service) -> None:
    first, second = cluster.api(), cluster.api()
    cluster.worker()
    data = 3 * np.random.default_rng(1).standard_normal((700, 700))
    id = first.upload(data)
    job = second.solve(SHRINKAGE | {"data": {"id": id}, "solver": {"tolerance": 1e-8}})
    assert np.allclose(first.solution(job["id"]), np.sign(data) * np.maximum(np.abs(data) - 1, 0), atol=0.01)
    assert first.request("DELETE", f"/v1/arrays/{id}").status_code == 409


def test_each_worker_keeps_arrays_and_precomputations(cluster: Service, nats_cluster: NatsCluster) -> None:
    api, random = cluster.api(), np.random.default_rng(1)
    matrix = random.standard_normal((200, 1000))
    operator = {"type": "matrix", "matrix": {"id": api.upload(matrix)}}

    def cache_use() -> str:
        spec = SHRINKAGE | {"data": random.standard_normal(200).tolist(), "operator": operator}
        return api.solve(spec | {"solver": {"algorithm": "admm", "max_iterations": 5}})["result"]["cache"]

    def bytes_sent_to_clients() -> int:
        return sum(
            each["out_bytes"] for server in nats_cluster.servers for each in server.monitor("connz")["connections"]
        )

    for _ in range(2):
        worker = cluster.worker()
        assert cache_use() == "miss"
        before = bytes_sent_to_clients()
        assert [cache_use() for _ in range(3)] == ["hit"] * 3
        assert bytes_sent_to_clients() - before < matrix.nbytes / 2
        assert worker.terminate() == 0


def test_an_operator_registered_on_one_node_serves_all(cluster: Service) -> None:
    first, second = cluster.api(), cluster.api()
    cluster.worker()
    id = first.json("POST", "/v1/operators", json={"operator": {"type": "matrix", "matrix": np.eye(3).tolist()}})["id"]
    job = second.solve(SHRINKAGE | {"operator": {"id": id}})
    assert first.solution(job["id"]) == pytest.approx(SHRUNK, abs=0.01)
    assert second.request("DELETE", f"/v1/operators/{id}").status_code == 204
    assert first.status(f"/v1/operators/{id}") == 404


def test_higher_priorities_start_first(cluster: Service) -> None:
    apis, priorities = [cluster.api(), cluster.api()], [0, -5, 7, 0, 1000, 7]
    ids = [api.post(SHRINKAGE | {"priority": priority}) for api, priority in zip(apis * 3, priorities, strict=True)]
    cluster.worker()
    started = sorted(ids, key=lambda id: np.datetime64(apis[0].ended(id)["started_at"].removesuffix("Z")))
    assert started == [ids[index] for index in (4, 2, 5, 0, 3, 1)]


def test_a_flood_from_one_key_does_not_starve_another(cluster: Service) -> None:
    api = cluster.api("--api-keys", "flood=flood-secret,other=other-secret")
    flood, other = ({"Authorization": f"Bearer {name}-secret"} for name in ("flood", "other"))
    flooded = [api.post(lasting(0.1) | {"priority": 1000}, headers=flood) for _ in range(6)]
    late = api.post(SHRINKAGE, headers=other)
    cluster.worker()
    started = sorted([*flooded, late], key=lambda id: np.datetime64(api.ended(id, **other)["started_at"][:-1]))
    assert started.index(late) <= 1


def test_sigterm_lets_a_short_job_end(cluster: Service) -> None:
    api, worker = cluster.api(), cluster.worker("--drain", "50s")
    running = api.running(api.post(lasting(2)))
    queued = api.post(SHRINKAGE)
    assert worker.terminate() == 0
    job = api.job(running["id"])
    assert (job["state"], job["started_at"]) == ("succeeded", running["started_at"])
    assert api.job(queued)["state"] == "queued"


def test_sigterm_puts_a_long_job_back_and_never_fails_it(cluster: Service) -> None:
    api = cluster.api()
    id = api.post(ENDLESS)
    # One more than the interruptions that fail a job.
    for _ in range(7):
        worker = cluster.worker("--drain", "0s")
        api.running(id)
        assert worker.terminate() == 0
        assert api.job(id)["state"] == "queued"
