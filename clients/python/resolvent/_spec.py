"""A spec that holds Python's arrays and paths, as the JSON and the files that the server takes."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _arrays, _files
from ._body import Body, multipart, of_bytes
from ._transport import Transport
from ._values import Json, Upload

# Arrays travel with their job, and are deleted with it, until they add up to this. The rest are uploaded first, which
# the server streams to disk and a retry of the job need not repeat.
_MOST_PART_BYTES = 16 << 20

# Here a string is a path, and a list is one array. An array or a path object is taken in any other field too.
_ARRAY_FIELDS = frozenset(
    {"angles", "columns", "data", "guide", "initial", "kernel", "mask", "matrix", "permutation", "prior"}
    | {"reference", "rows", "sensitivities", "values", "weights"}
)
# Here the server takes only JSON lists.
_LIST_FIELDS = frozenset({"center", "centre", "factor", "groups", "imag", "path", "real", "shape", "spacing"})
_ARRAY_FORMS = ("id", "file", "real", "rows", "base64")


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def _is_object(value: object) -> bool:
    # SciPy's DOK matrices are dicts too.
    return isinstance(value, Mapping) and not _arrays.is_array(value)


def is_fields(value: Any) -> bool:
    """Whether it is a part of a spec, and not one of the ways to write an array."""
    return _is_object(value) and not any(key in value for key in _ARRAY_FORMS)


def _encode(source: Any) -> tuple[Body, Body | None]:
    return _files.encode(source) if is_path(source) else (_arrays.encode(source), None)


def upload(transport: Transport, source: Any, variable: str | None) -> Upload:
    return _upload(transport, *_encode(source), variable)


def _upload(transport: Transport, data: Body, header: Body | None, variable: str | None) -> Upload:
    body = data if header is None else multipart({"array.dat": data, "array.hdr": header})
    info = transport.json("POST", "/v1/arrays", body=body, query={"variable": variable})
    return Upload(info["id"], tuple(info["shape"]), info["dtype"], info.get("channel_axis"))


def request(transport: Transport, spec: Mapping[str, Any]) -> Body:
    """The body that posts this spec, once its large arrays are uploaded."""
    writer = _Writer(transport, _MOST_PART_BYTES)
    text = of_bytes(json.dumps(writer.fields(spec, ""), allow_nan=False).encode(), "application/json")
    return multipart({"spec": text, **writer.parts}) if writer.parts else text


def stored(transport: Transport, spec: Mapping[str, Any]) -> Json:
    """The spec with all its arrays uploaded, and their ids in their place."""
    return _Writer(transport, 0).fields(spec, "")


class _Writer:
    def __init__(self, transport: Transport, room: int) -> None:
        self.transport, self.room = transport, room
        self.parts: dict[str, Body] = {}

    def fields(self, fields: Mapping[str, Any], at: str) -> Json:
        return {key: self.value(value, key, f"{at}/{key}") for key, value in fields.items()}

    def value(self, value: Any, field: str, at: str) -> Any:
        if field == "labels" and isinstance(value, Mapping):
            return {str(key): str(label) for key, label in value.items()}
        if isinstance(value, (np.generic, np.ndarray)) and value.ndim == 0:
            value = float(value) if value.dtype.kind == "f" else value.item()
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{at} is {value}; give a finite number, or leave the field out")
        if value is None or isinstance(value, (bool, int, float)):
            return value
        if isinstance(value, str):
            return self.array(value, None, at) if field in _ARRAY_FIELDS and value != "auto" else value
        if _is_object(value):
            if "file" in value and set(value) <= {"file", "variable"}:
                return self.array(value["file"], value.get("variable"), at)
            return self.fields(value, at)
        if field in _LIST_FIELDS and _arrays.is_array(value):
            value = np.asarray(value).tolist()
        if isinstance(value, (Upload, os.PathLike)) or _arrays.is_array(value):
            array = self.array(value, None, at)
            return {"type": "matrix", "matrix": array} if field == "operator" else array
        if isinstance(value, Iterable) and not isinstance(value, (bytes, bytearray)):
            if field in _ARRAY_FIELDS:
                return self.array(list(value), None, at)
            return [self.value(item, field, f"{at}/{index}") for index, item in enumerate(value)]
        raise TypeError(f"{at} is a {type(value).__name__}, which a spec cannot hold")

    def array(self, source: Any, variable: str | None, at: str) -> Json:
        if isinstance(source, Upload):
            return {"id": source.id}
        try:
            data, header = _encode(source)
        except (TypeError, ValueError) as error:
            raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{at}: {error}") from None
        if data.length >= self.room:
            return {"id": _upload(self.transport, data, header, variable).id}
        self.room -= data.length
        name = f"array-{len(self.parts)}"
        self.parts[name] = data
        if header is not None:
            self.parts[f"{name}.hdr"] = header
        return {"part": name, "variable": variable}
