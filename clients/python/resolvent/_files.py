"""Local files as bodies, with the other half of a two-file format."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from pathlib import Path

from ._body import PIECE_BYTES, Body, of_bytes

# What the data beside a `.hdr` is called.
_DATA_SUFFIXES = ("", ".cfl", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".sli")
# The header's size in versions 1 and 2, in each byte order.
_NIFTI_STARTS = tuple(struct.pack(order, size) for size in (348, 540) for order in ("<i", ">i"))


def encode(name: str | os.PathLike[str]) -> tuple[Body, Body | None]:
    """The data, and its header if that is a file of its own."""
    path = Path(name).expanduser()
    if pair := _pair(path):
        return _body(pair[0]), _body(pair[1])
    return _body(path), None


def _pair(path: Path) -> tuple[Path, Path] | None:
    """The data and the header, given either, or the name that they share."""
    if path.suffix.lower() == ".hdr":
        data = _data_of(path.with_suffix(""))
        return (data, path) if data else None
    data = path if path.exists() else _data_of(path)
    if data is None or not data.is_file() or data.suffix.lower() not in _DATA_SUFFIXES:
        return None
    headers = (Path(f"{base}{suffix}") for suffix in (".hdr", ".HDR") for base in (data.with_suffix(""), data))
    return next(((data, header) for header in headers if _is_header(header)), None)


def _data_of(base: Path) -> Path | None:
    candidates = (Path(f"{base}{spelt}") for suffix in _DATA_SUFFIXES for spelt in (suffix, suffix.upper()))
    return next(filter(Path.is_file, candidates), None)


def _is_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf")
    return start.startswith(_NIFTI_STARTS) or start.lstrip().startswith(b"ENVI") or b"# Dimensions" in start


def _body(path: Path) -> Body:
    with path.open("rb") as file:
        if not file.seekable():
            return of_bytes(file.read())
        length = file.seek(0, os.SEEK_END)

    def pieces() -> Iterator[bytes]:
        # An OSError from here would be taken for a fault of the network, and retried.
        try:
            with path.open("rb") as file:
                for start in range(0, length, PIECE_BYTES):
                    wanted = min(PIECE_BYTES, length - start)
                    if len(piece := file.read(wanted)) < wanted:
                        raise OSError("it became shorter")
                    yield piece
        except OSError as error:
            raise ValueError(f"{path} could not be read while it was being sent: {error}") from None

    return Body(length, pieces)
