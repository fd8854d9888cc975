"""What cannot work is refused with its cause, and what is doubtful says so."""

import time
from typing import TYPE_CHECKING

import numpy as np
import pytest
from blind_jobs import SIDE, Json, blind, blurred, kernel_of, output, post, scene, shake, solve, warnings

if TYPE_CHECKING:
    from conftest import Server

DATA = blurred(scene(), shake())
BLUR = blind(DATA)["operator"]
OPTIONS = "/operator/kernel/estimate"

REFUSALS = {
    "no shape": (blind(DATA, shape=None), f"{OPTIONS}/shape", "shape"),
    "a side of 0": (blind(DATA, shape=[0, 5]), f"{OPTIONS}/shape", "from 1 to"),
    "one tap": (blind(DATA, shape=[1, 1]), f"{OPTIONS}/shape", "not both 1"),
    "a vast kernel": (blind(DATA, shape=[2**40, 2**40]), f"{OPTIONS}/shape", "from 1 to"),
    "larger than the image": (blind(DATA, shape=[101, 101]), f"{OPTIONS}/shape", "too small"),
    "a tiny image": (blind(DATA[:3, :3], shape=[1, 2]), f"{OPTIONS}/shape", "too small"),
    "a line": (blind(DATA[0], shape=[5]), f"{OPTIONS}/shape", "images only"),
    "a volume": (blind(np.ones((9, 9, 9)), shape=[3, 3, 3]), f"{OPTIONS}/shape", "images only"),
    "unmarked channels": (blind(np.stack([DATA] * 3)), "/operator/kernel", "channel_axis"),
    "sparsity": (blind(DATA, sparsity=1), f"{OPTIONS}/sparsity", "below 1"),
    "all saturated": (blind(DATA, saturation=-1), f"{OPTIONS}/saturation", "data's units"),
    "a misspelt option": (blind(DATA, sparsty=0), f"{OPTIONS}/sparsty", "sparsity"),
    "all missing": (blind(DATA * np.nan), "/data", "no entry"),
    "complex data": (blind(DATA + 1j), "/data", "real data"),
    "a complex unknown": (blind(DATA) | {"domain": "complex"}, "/domain", "real image"),
    "speckle": (blind(DATA + 1) | {"fidelity": "multiplicative"}, "/fidelity", "gaussian"),
    "not first": (blind(DATA) | {"operator": [{"type": "mask", "mask": DATA}, BLUR]}, "/operator/1/kernel", "first"),
    "two kernels": (blind(DATA) | {"operator": [BLUR, BLUR]}, "/operator/1/kernel", "first"),
    "downsampled": (blind(DATA) | {"operator": [BLUR, {"type": "downsample", "factor": 2}]}, "/operator/1", "masks"),
    "two observations": (
        {"observations": [{"data": DATA}, {"data": DATA, "operator": BLUR}]},
        "/observations/1/operator/kernel",
        "one observation",
    ),
    "not a kernel": ({"data": BLUR["kernel"]}, "/data/estimate", "only a convolution"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_name_the_field_and_the_cause(server: "Server", name: str) -> None:
    spec, pointer, cause = REFUSALS[name]
    reply = post(server, "/v1/jobs", spec)
    assert 400 <= reply.status_code < 500
    assert reply.json()["pointer"] == pointer and cause in reply.json()["detail"]


def test_an_estimate_cannot_be_registered(server: "Server") -> None:
    reply = post(server, "/v1/operators", {"operator": BLUR})
    assert (reply.json()["code"], reply.json()["pointer"]) == ("incompatible", "/operator/kernel")


def test_the_stored_spec_and_the_plan_keep_the_estimate(server: "Server") -> None:
    spec = blind(DATA, saturation=2) | {"reference": DATA}
    job, plan = solve(server, spec), post(server, "/v1/plans", spec).json()
    posted = spec["operator"]["kernel"]["estimate"]
    assert job["spec"]["operator"]["kernel"]["estimate"] == posted | {"sparsity": 0.05}
    assert posted.items() <= plan["spec"]["operator"]["kernel"]["estimate"].items()
    assert warnings(job) == warnings(plan) == ["not_convex"]
    assert np.array_equal(output(server, solve(server, job["spec"]), "kernel"), output(server, job, "kernel"))


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_flat_image_gives_the_identity_and_a_warning(server: "Server", level: float) -> None:
    job = solve(server, blind(np.full((30, 30), float(level))))
    assert kernel_of(server, job)[SIDE // 2, SIDE // 2] == 1
    assert warnings(job) == ["not_convex", "kernel_uncertain"]


def test_a_sharp_image_gives_the_width_of_its_own_edges_and_a_warning(server: "Server") -> None:
    job, core = solve(server, blind(scene())), slice(SIDE // 2 - 1, SIDE // 2 + 2)
    assert kernel_of(server, job)[core, core].sum() >= 0.95
    assert warnings(job) == ["not_convex", "kernel_uncertain"]


@pytest.mark.parametrize("seed", range(24))
def test_any_small_input_gives_a_kernel(server: "Server", seed: int) -> None:
    random = np.random.default_rng(seed)
    shape = random.permutation([random.choice([1, 2, 3, 4]), random.choice([2, 5, 8, 30])])
    size = np.maximum(2 * shape, 8) + random.integers(0, 4, 2)
    data = random.standard_cauchy(size) if seed % 2 else np.cumsum(random.uniform(size=size) > 0.9, axis=1) * 1.0
    data.flat[1:][random.uniform(size=data.size - 1) < random.choice([0, 0.5, 0.98])] = np.nan
    spec = blind(data, shape=shape.tolist()) | {"solver": {"max_iterations": 3}}
    assert kernel_of(server, solve(server, spec)).shape == tuple(shape)


@pytest.mark.parametrize(
    "fields", [{"boundary": "reflect"}, {"boundary": "periodic"}, {"centre": "peak"}, {"centre": [4, 6]}], ids=str
)
def test_the_other_fields_of_a_convolution_apply(server: "Server", fields: Json) -> None:
    job = solve(server, blind(DATA) | {"operator": BLUR | fields})
    assert fields.items() <= job["spec"]["operator"].items()
    assert output(server, job, "solution").shape == DATA.shape


def test_a_time_limit_cuts_the_estimate_short(server: "Server") -> None:
    job = solve(server, blind(DATA) | {"solver": {"time_limit": 1e-6}})
    assert (job["result"]["stop"], warnings(job)) == ("time_limit", ["not_convex", "time_limit"])
    assert kernel_of(server, job).shape == (SIDE, SIDE)


def test_a_job_can_be_cancelled_while_it_estimates(server: "Server") -> None:
    job = post(server, "/v1/jobs", blind(np.tile(DATA, (7, 7)), shape=[101, 101]), wait=0).json()
    while job["state"] == "queued":
        time.sleep(0.01)
        job = server.request("GET", f"/v1/jobs/{job['id']}").json()
    server.request("POST", f"/v1/jobs/{job['id']}/cancel")
    assert server.request("GET", f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=100"}).json()["state"] == "cancelled"
