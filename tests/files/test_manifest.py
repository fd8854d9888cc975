# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Every case in fixtures/manifest.json."""

import json

import numpy as np
import pytest
from file_checks import FIXTURES, accepted, assert_refused, assert_same

CASES = json.loads((FIXTURES / "manifest.json").read_text())
# By the first word of the manifest's cause.
REFUSALS = {
    "several": (422, "several arrays; set `variable` to one of .+, "),
    "pickled": (400, "pickled"),
    "ragged:": (400, "ragged: line 3 has too few"),
    "truncated": (400, "truncated"),
}


def test_no_case_is_lost():
    assert len(CASES) == 95


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"] + "-refused" * ("refuse" in case))
def test_case(server, case):
    header = (FIXTURES / case["companion"]).read_bytes() if "companion" in case else None
    reply = server.upload((FIXTURES / case["file"]).read_bytes(), case.get("variable"), header)
    if "refuse" in case:
        assert_refused(reply, *REFUSALS[case["refuse"].split()[0]])
    else:
        expected, actual = np.load(FIXTURES / case["expected"]), server.array(accepted(reply)["id"])
        assert np.iscomplexobj(actual) == np.iscomplexobj(expected)
        assert_same(actual.astype(expected.dtype), expected)
