"""Arrays in memory as npy and npz bodies."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._body import PIECE_BYTES, Body, of_bytes


def is_sparse(value: object) -> bool:
    # Whoever holds a sparse array has imported SciPy already.
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") or is_sparse(value)


def encode(value: Any) -> Body:
    if is_sparse(value):
        return _npz(value.tocsr()) if value.ndim == 2 else _npy(value.toarray())
    return _npy(_numeric(value))


def _holds_masked(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(_holds_masked, value))
    return isinstance(value, np.ma.MaskedArray)


def _numeric(value: Any) -> NDArray[Any]:
    """A plain array, or a masked one with something masked."""
    if isinstance(value, (list, tuple)) and _holds_masked(value):
        value = np.ma.stack([_numeric(item) for item in value])
    array = np.asarray(value)
    if array.dtype.kind == "O":
        array = _from_objects(array)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"an array of {array.dtype} is not numeric")
    return np.ma.MaskedArray(array, np.ma.getmask(value)) if np.ma.is_masked(value) else array


def _from_objects(array: NDArray[Any]) -> NDArray[Any]:
    """None becomes NaN."""
    is_complex = any(isinstance(item, (complex, np.complexfloating)) for item in array.flat)
    try:
        return array.astype(np.complex128 if is_complex else np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"this is not an array of numbers ({error})") from None


def _wire_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Little-endian, and no wider than a double."""
    return np.dtype(f"<{dtype.kind}{min(dtype.itemsize, 16 if dtype.kind == 'c' else 8)}")


def _blocks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Views of about a piece each, which cover the array in C order."""
    if array.nbytes <= PIECE_BYTES:
        yield array
    elif step := PIECE_BYTES // (array.nbytes // len(array)):
        yield from (array[start : start + step] for start in range(0, len(array), step))
    else:
        for row in array:
            yield from _blocks(row)


def _npy(array: NDArray[Any]) -> Body:
    """In C order, which the server converts without holding it whole. A masked entry becomes NaN."""
    is_masked = isinstance(array, np.ma.MaskedArray)
    dtype = _wire_type(np.result_type(array.dtype, np.float32) if is_masked else array.dtype)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": array.shape})

    def pieces() -> Iterator[bytes]:
        yield header.getvalue()
        for block in _blocks(array):
            converted = block.astype(dtype, copy=False)
            yield (np.ma.filled(converted, np.nan) if is_masked else converted).tobytes()

    return Body(header.tell() + array.size * dtype.itemsize, pieces)


def _npz(matrix: Any) -> Body:
    """As `scipy.sparse.save_npz` writes a CSR matrix."""
    file, values = io.BytesIO(), matrix.data.astype(_wire_type(matrix.dtype), copy=False)
    np.savez(file, format=b"csr", shape=matrix.shape, data=values, indices=matrix.indices, indptr=matrix.indptr)
    return of_bytes(file.getvalue())
