# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Seeded arrays, files as bytes, and what an upload must give."""

import io
import re
import tempfile
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

FIXTURES = Path(__file__).parent / "fixtures"
INTEGERS = ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"]
REALS = [*INTEGERS, "float32", "float64"]
COMPLEXES = ["complex64", "complex128"]
DTYPES = ["bool", "float16", *REALS, *COMPLEXES]


def sample(shape, dtype="float64"):
    """Integers span their type, up to what a double holds exactly."""
    random, dtype = np.random.default_rng(7), np.dtype(dtype)
    if dtype.kind == "b":
        return random.random(shape) < 0.5
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return random.integers(max(limits.min, -(2**53)), min(limits.max, 2**53), shape, endpoint=True).astype(dtype)
    real, imaginary = 100 * random.standard_normal((2, *shape))
    return np.asarray(real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype)


def saved(write, name="file"):
    """The bytes that `write(path)` leaves."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write(str(path))
        return path.read_bytes()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def accepted(reply):
    assert reply.status_code == 201, reply.text
    return reply.json()


def assert_same(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    assert_array_equal(actual, expected)


def assert_reads(server, file, expected, variable=None, header=None, **described):
    """`described` is what the reply must say, such as `dtype` and `channel_axis`."""
    info = accepted(server.upload(file, variable, header))
    assert_same(server.array(info["id"]), expected)
    assert {name: info[name] for name in described} == described


def assert_refused(reply, status, cause):
    assert reply.status_code == status, reply.text
    assert re.search(cause, reply.json()["detail"]), reply.text


def envi_header(shape, **fields):
    rows, columns, bands = shape
    fields = {"lines": rows, "samples": columns, "bands": bands, "data_type": 4, "interleave": "bip", **fields}
    return ("ENVI\n" + "".join(f"{name.replace('_', ' ')} = {value}\n" for name, value in fields.items())).encode()
