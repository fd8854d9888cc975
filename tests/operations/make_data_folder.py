# mypy: allow-untyped-defs
"""Packs a data folder as a crash leaves it, with what the API said of it: make_data_folder.py BINARY ARCHIVE.

Run it once for each new format version, and never again for an old one.
"""

import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parent.parent))

from conftest import Server
from operating import answer, cancel, ended, events, listed, noise, quick, running, slow, solve, submit, upload

ONE_WORKER = ("--workers", "1")


def fill(server):
    jobs = {"interrupted": submit(server, slow())}
    for _ in range(6):
        running(server, jobs["interrupted"])
        server.stop()
        server.start(*ONE_WORKER)

    retry = {"key": "plate-7", "spec": quick(1, labels={"plate": "7", "stain": "α-tubulin"})}
    jobs["labelled"] = solve(server, retry["spec"], {"Idempotency-Key": retry["key"]})["id"]
    uploads = {"small": upload(server, noise((4, 6))), "large": upload(server, np.arange(17_000.0) % 7)}
    matrix = {"operator": {"type": "matrix", "matrix": {"id": uploads["small"]}}}
    operator = answer(server.request("POST", "/v1/operators", json=matrix), 201)
    jobs["with_operator"] = solve(server, quick(data=[1, 2, 3, 4], operator={"id": operator["id"]}))["id"]
    exact = {"type": "constrained", "epsilon": 0.1}
    jobs["infeasible"] = submit(server, quick(data=[-5, -5], constraints="nonnegative", formulation=exact))
    ended(server, jobs["infeasible"])

    jobs["cancelled_running"] = running(server, submit(server, slow()))
    jobs["cancelled_queued"] = cancel(server, submit(server, quick(2)))["id"]
    cancel(server, jobs["cancelled_running"])
    histories = {job_id: events(server, job_id) for job_id in jobs.values()}
    outputs = [job["result"]["outputs"]["solution"]["id"] for job in listed(server) if job["result"]]
    arrays = [*uploads.values(), *outputs]
    digests = {array_id: hashlib.sha256(server.array(array_id).tobytes()).hexdigest() for array_id in arrays}

    jobs["running"] = running(server, submit(server, slow(1)))
    jobs["queued"] = submit(server, quick(3))
    return {
        "names": jobs,
        "jobs": listed(server),
        "events": histories,
        "uploads": uploads,
        "sha256": digests,
        "operator": operator,
        "retry": retry,
    }


def main(binary, archive):
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(binary), Path(folder), ONE_WORKER)
        try:
            expected = fill(server)
        finally:
            server.stop()
        Path(folder, "expected.json").write_text(json.dumps(expected, indent=1))
        with tarfile.open(archive, "w:xz") as packed:
            for name in ("data", "expected.json"):
                packed.add(Path(folder, name), name)


if __name__ == "__main__":
    main(*sys.argv[1:])
