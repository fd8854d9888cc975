# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Schemathesis, seeded, against the contract that the server publishes: no 500 and no mismatch."""

import subprocess
import sys
from pathlib import Path

import hypothesis
import pytest
import schemathesis
import yaml
from operating import WAIT, ended, log_lines, noise, quick, solve, submit, terminate
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

SEED = 7
CONFORMANCE = [not_a_server_error, content_type_conformance, response_schema_conformance]
CONFIG = """
seed = {seed}

[generation]
max-examples = 40
database = "none"
no-shrink = true

# A schema cannot say that shapes must agree or that an id must exist, so data that it allows may still get 422.
[checks]
positive_data_acceptance.enabled = false

# Every boundary of a spec's schema would be over 30,000 requests for each route.
[[operations]]
include-name = ["POST /v1/jobs", "POST /v1/plans", "POST /v1/operators"]
phases.coverage.enabled = false

[[operations]]
include-name = ["GET /v1/jobs/{{id}}", "GET /v1/jobs/{{id}}/events"]
parameters = {{ id = "{job}" }}

[[operations]]
include-name = "GET /v1/jobs/{{id}}/outputs/{{name}}"
parameters = {{ id = "{job}", name = "solution" }}

[[operations]]
include-name = "DELETE /v1/jobs/{{id}}"
parameters = {{ id = "{spare}" }}
"""


@pytest.fixture
def bounded(launch):
    """Whatever is generated ends soon."""
    server = launch("--workers", "1", "--max-run-time", "50ms", "--memory", "64MiB")
    yield server
    terminate(server)
    assert [line for line in log_lines(server) if line["level"] == "ERROR"] == []


def contract(server):
    schema = schemathesis.openapi.from_dict(yaml.safe_load(server.request("GET", "/openapi.yaml").content))
    schema.config.update(base_url=server.url)
    return schema


def single_fields(spec):
    fields = spec if isinstance(spec, dict) else {}
    yield from ({name: value} for name, value in fields.items())
    yield from ({"solver": {name: value}} for name, value in (fields.get("solver") or {}).items())


def test_every_route_keeps_to_the_contract(bounded, tmp_path):
    job = solve(bounded, quick(reference=noise(16).tolist(), labels={"plate": "7"}, priority=3))
    exact = {"type": "constrained", "epsilon": 0.1}
    spare = ended(bounded, submit(bounded, quick(data=[-5, -5], constraints="nonnegative", formulation=exact)))
    (tmp_path / "schemathesis.toml").write_text(CONFIG.format(seed=SEED, job=job["id"], spare=spare["id"]))
    program = str(Path(sys.executable).with_name("schemathesis"))
    run = [program, "run", f"{bounded.url}/openapi.yaml", "--no-color", "--suppress-health-check", "all"]
    finished = subprocess.run(
        run, check=False, cwd=tmp_path, env=bounded.environment, capture_output=True, text=True, timeout=600
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_generated_fields_in_a_sound_spec_keep_to_the_contract(bounded, tmp_path):
    """A whole generated spec is nearly always refused, but one field at a time reaches the solver."""
    hypothesis.configuration.set_hypothesis_home_dir(tmp_path)
    create, states = contract(bounded)["/v1/jobs"]["POST"], set()
    sound = quick(data=noise((4, 4)).tolist(), solver={"max_iterations": 20})

    @hypothesis.seed(SEED)
    @hypothesis.settings(
        max_examples=80,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(create.as_strategy(media_type="application/json"))
    def graft(generated):
        for field in single_fields(generated.body):
            case = create.Case(body=sound | field, media_type="application/json", headers=WAIT)
            reply = case.call_and_validate(session=bounded.session, checks=CONFORMANCE)
            states.add(reply.json().get("state", "refused"))

    graft()
    assert {"succeeded", "refused"} <= states
