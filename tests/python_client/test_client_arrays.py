"""Whatever holds the numbers, the server gets the same ones."""

import io
import os
import threading
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from client_proxy import Proxy
from client_support import DATA, SHRINK, SHRUNK, python
from conftest import Server
from numpy.testing import assert_allclose, assert_array_equal

from resolvent import Client, RequestError

FIXTURES = Path(__file__).parents[1] / "files" / "fixtures"
GRID = np.arange(24).reshape(2, 3, 4)


def received(server: Server, data: Any, **spec: Any) -> np.ndarray:
    """The array as the server holds it, once it has come as a job's data."""
    return server.array(Client(server.url).submit(data, **SHRINK, **spec).status()["spec"]["data"]["id"])


@pytest.mark.parametrize("code", ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16"])
def test_each_dtype_arrives_exactly_in_either_byte_order(server: Server, code: str) -> None:
    for order in "<>":
        array = (GRID * (1 + 2j) if code[0] == "c" else GRID).astype(order + code)
        got = received(server, array)
        assert got.dtype == np.dtype(code)
        assert_array_equal(got, array)


class Frame:
    """Like a tensor or a table of another library."""

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        return GRID


MASKED = np.ma.array([1, 2, 2**24 + 1], mask=[False, True, False], dtype=">i4")
FORMS: dict[str, tuple[Any, Any]] = {
    "fortran": (np.asfortranarray(GRID), GRID),
    "strided": (GRID[::-1, :, ::2], GRID[::-1, :, ::2]),
    "broadcast": (np.broadcast_to([1, 2], (2, 2)), [[1, 2], [1, 2]]),
    "long double": (GRID.astype(np.longdouble), GRID),
    "long complex": (1j * GRID.astype(np.clongdouble), 1j * GRID),
    "objects": (np.array([1, None, 2.5], dtype=object), [1, np.nan, 2.5]),
    "list": ([[1, None], [np.float32(2.5), np.nan]], [[1, np.nan], [2.5, np.nan]]),
    "complex list": ([1j, 2], [1j, 2]),
    "list of arrays": (list(GRID), GRID),
    "range": (range(3), [0, 1, 2]),
    "other library": (Frame(), GRID),
    "masked": (MASKED, [1, np.nan, 2**24 + 1]),
    "list of masked": ([MASKED, np.ones(3)], [[1, np.nan, 2**24 + 1], [1, 1, 1]]),
    "masked infinity": (np.ma.masked_invalid([1, np.inf]), [1, np.nan]),
    "nothing masked": (np.ma.array(GRID), GRID),
    "the spec's own form": ({"real": np.ones(2), "imag": np.zeros(2)}, [1, 1]),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_layout_and_container_arrives_as_its_values(server: Server, name: str) -> None:
    given, expected = FORMS[name]
    assert_array_equal(received(server, given), expected)


@pytest.mark.parametrize("kind", ["csr_matrix", "csc_array", "coo_array", "lil_matrix", "dok_array", "dia_matrix"])
def test_a_sparse_matrix_is_an_operator(server: Server, kind: str) -> None:
    dense = np.array([[2, 0, 0], [0, 0, 4], [0, 1, 0], [1, 0, 0]])
    operator = getattr(scipy.sparse, kind)(dense)
    result = Client(server.url).solve(dense @ [1, 2, 3], operator=operator, solver={"tolerance": 1e-10})
    assert_allclose(result.solution, [1, 2, 3], atol=1e-4)


def test_a_sparse_matrix_stays_sparse_and_sums_its_repeats(server: Server) -> None:
    client = Client(server.url)
    assert client.upload(scipy.sparse.coo_matrix(([1.0], ([5], [7])), (10**5, 10**5))).shape == (10**5, 10**5)
    repeats = scipy.sparse.coo_matrix(([1j, 2], ([0, 0], [1, 1])), (2, 2))
    assert_array_equal(server.array(client.upload(repeats).id), [[0, 2 + 1j], [0, 0]])


def test_numpy_values_serve_as_numbers_and_lists(server: Server) -> None:
    spec = Client(server.url).plan(
        np.ones((2, 2)),
        operator=({"type": "downsample", "factor": np.array([2, 1])},),
        shape=np.array([4, 2]),
        regulariser=[
            {"type": np.str_("tv"), "weight": np.float32(0.5), "isotropic": np.False_, "spacing": np.array([1, 2.0])},
            {"type": "group", "weight": np.array(2), "groups": [np.arange(3), range(3, 8)], "weights": np.ones(2)},
        ],
        solver={"max_iterations": np.int64(7), "tolerance": np.longdouble(0.25)},
        labels={"file": Path("a.tif"), "data": "b.tif", "frame": 3},
    )["spec"]
    tv, group = spec["regulariser"]
    assert (tv["weight"], tv["isotropic"], tv["spacing"]) == (0.5, False, [1, 2])
    assert (group["weight"], group["groups"]) == (2, [[0, 1, 2], [3, 4, 5, 6, 7]])
    assert (spec["shape"], spec["solver"]["max_iterations"], spec["solver"]["tolerance"]) == ([4, 2], 7, 0.25)
    assert spec["labels"] == {"file": "a.tif", "data": "b.tif", "frame": "3"}


@pytest.mark.parametrize(
    ("spec", "kind", "words"),
    [
        ({"data": np.array(["a"])}, TypeError, "/data: .* not numeric"),
        ({"data": np.zeros(2, "M8[s]")}, TypeError, "/data: .* not numeric"),
        ({"data": [1, {}]}, TypeError, "/data: .* not an array of numbers"),
        ({"data": [[1, 2], [3]]}, (TypeError, ValueError), "/data: "),
        ({"data": DATA, "operator": [print]}, TypeError, "/operator/0 is a builtin"),
        ({"data": DATA, "constraints": {"type": "box", "upper": np.inf}}, ValueError, "/constraints/upper is inf"),
        ({"data": "no-such-file.tif"}, FileNotFoundError, "no-such-file.tif"),
        ({"data": np.zeros((0, 3))}, RequestError, "/data"),
    ],
)
def test_what_cannot_be_sent_is_named(server: Server, spec: dict[str, Any], kind: Any, words: str) -> None:
    with pytest.raises(kind, match=words):
        Client(server.url).solve(**spec)


def test_a_file_is_named_by_a_string_a_path_or_a_variable(server: Server, tmp_path: Path) -> None:
    np.savetxt(table := tmp_path / 'naïve "table".csv', DATA)
    scipy.io.savemat(several := tmp_path / "scan.mat", {"y": GRID, "other": np.ones(2)})
    assert_array_equal(received(server, table), DATA)
    assert_array_equal(received(server, str(table)), DATA)
    assert_array_equal(received(server, {"file": several, "variable": "y"}), GRID)
    assert Client(server.url).upload(several, variable="y").shape == GRID.shape
    with pytest.raises(RequestError, match="other"):
        received(server, several)


def test_a_pipe_is_a_file(server: Server, tmp_path: Path) -> None:
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=("1\n2\n",), daemon=True).start()
    assert_array_equal(received(server, pipe), [1, 2])


@pytest.mark.parametrize(("stem", "suffix"), [("bart_coils", ".cfl"), ("envi_bil_bigendian", ".img")])
def test_either_half_of_a_pair_finds_the_other(server: Server, stem: str, suffix: str) -> None:
    data, header = FIXTURES / f"{stem}{suffix}", FIXTURES / f"{stem}.hdr"
    expected = server.upload(data.read_bytes(), header=header.read_bytes()).json()["id"]
    client = Client(server.url)
    for path in (data, header, FIXTURES / stem):
        assert client.upload(path).id == expected
        job = client.submit(path, reference=path, **SHRINK).status()
        assert job["spec"]["data"] == job["spec"]["reference"] == {"id": expected}
        assert job["warnings"] == []


def test_an_unrelated_header_is_left_alone(server: Server, tmp_path: Path) -> None:
    (tmp_path / "run.hdr").write_text("Notes on the run")
    (tmp_path / "run.dat").write_text("1\n2\n")
    assert_array_equal(received(server, tmp_path / "run.dat"), [1, 2])


@pytest.mark.parametrize("source", ["array", "file"])
def test_a_large_array_is_sent_without_a_copy(server: Server, tmp_path: Path, source: str) -> None:
    array = np.arange(6_000_000, dtype=">f4").reshape(1500, 2000, 2).T
    np.save(tmp_path / "large.npy", array)
    tracemalloc.start()
    try:
        upload = Client(server.url).upload(array if source == "array" else tmp_path / "large.npy")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < array.nbytes / 4
    assert np.array_equal(server.array(upload.id), array)


def test_a_large_array_goes_ahead_of_its_job(server: Server) -> None:
    with Proxy(server.url) as proxy:
        planned = Client(proxy.url).plan(np.ones((1500, 1500)), **SHRINK)
    assert planned["solution_shape"] == [1500, 1500]
    (upload,), (plan,) = proxy.seen("POST", "/v1/arrays"), proxy.seen("POST", "/v1/plans")
    assert np.load(io.BytesIO(upload.body)).shape == (1500, 1500)
    assert len(plan.body) < 1000


def test_scipy_is_never_imported(server: Server) -> None:
    program = f"""
import sys
print((Client().solve({DATA}, **{SHRINK}).solution.round(3) + 0).tolist(), "scipy" in sys.modules)
"""
    output, errors = python(program, RESOLVENT_SERVER=server.url).communicate()
    assert output == f"{SHRUNK} False\n", errors
