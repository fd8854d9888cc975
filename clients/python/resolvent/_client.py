"""The client, and its shorthands for the common problems."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _batch, _spec
from ._errors import ResolventError
from ._job import Job, job_path, post
from ._transport import Transport
from ._values import Json, Result, Upload

if TYPE_CHECKING:
    from typing_extensions import Self

_REGULARISER_SPELLINGS = ("regulariser", "regularizer", "regularisers", "regularizers")


class Client:
    """A connection to a Resolvent server. Threads may share one.

    `url` defaults to RESOLVENT_SERVER, and then to http://127.0.0.1:8080; `api_key` to RESOLVENT_API_KEY. `retry_for`
    is how many seconds a request is retried while the server is away or busy: by default 60, but 3 until it has
    answered once.

    Keywords that a method does not name are the fields of a job spec. Wherever a spec takes an array, give anything
    that NumPy can convert, a masked or SciPy sparse array, the path of a file, or an `Upload`.
    """

    def __init__(self, url: str | None = None, *, api_key: str | None = None, retry_for: float | None = None) -> None:
        url = url or os.environ.get("RESOLVENT_SERVER") or "http://127.0.0.1:8080"
        api_key = os.environ.get("RESOLVENT_API_KEY", "") if api_key is None else api_key
        self._transport = Transport(url.strip(), api_key.strip(), retry_for)

    def __repr__(self) -> str:
        return f"Client({self._transport.shown_url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes its idle connections. Jobs carry on."""
        self._transport.close()

    def solve(self, data: Any = None, *, progress: bool = False, **spec: Any) -> Result:
        """Runs a job to its end. `progress` draws a bar on standard error, and Ctrl-C cancels the job.

        >>> client.solve(y, operator={"type": "convolution", "kernel": psf}, regulariser="tv").solution
        """
        return self.submit(data, **spec).result(progress=progress)

    def submit(self, data: Any = None, *, idempotency_key: str | None = None, **spec: Any) -> Job:
        """Posts a job, and returns once the server has stored it.

        Retries never post it twice. With your own `idempotency_key`, neither does another run of your program.
        """
        return post(self._transport, _given(data=data) | spec, idempotency_key)

    def plan(self, data: Any = None, **spec: Any) -> Json:
        """Checks a spec and solves nothing; gives `spec`, `plan`, `memory_bytes`, `solution_shape` and `warnings`."""
        return self._transport.json("POST", "/v1/plans", body=_spec.request(self._transport, _given(data=data) | spec))

    def job(self, job_id: str) -> Job:
        """A job that was posted before, by any client."""
        return Job(self._transport, self._transport.json("GET", job_path(job_id)), is_own=False)

    def upload(self, array: Any, *, variable: str | None = None) -> Upload:
        """Stores an array or a file for many jobs to use. `variable` picks from a file that holds several."""
        return _spec.upload(self._transport, array, variable)

    def map(
        self, inputs: Iterable[Any], *, concurrency: int = 8, progress: bool = False, **spec: Any
    ) -> Generator[Result | ResolventError, None, None]:
        """Solves `spec` for each input, and yields in their order a `Result`, or the error that took its place.

        An input is the `data`, or a dict of fields that replace those of `spec`. The arrays in `spec` are uploaded
        once. Inputs are read as they are needed, and at most `concurrency` jobs are posted and not yet yielded. Ctrl-C,
        or closing the generator, cancels those.
        """
        if concurrency < 1:
            raise ValueError(f"concurrency is {concurrency}; give 1 or more")
        if _spec.is_path(inputs) or isinstance(inputs, Mapping):
            raise TypeError("`inputs` is one input; give a list of them")
        return _batch.run(self._transport, inputs, spec, concurrency, progress)

    def deblur(
        self,
        data: Any,
        kernel: Any,
        *,
        weight: float | str | None = None,
        boundary: str | None = None,
        centre: Any = None,
        progress: bool = False,
        **spec: Any,
    ) -> Result:
        """Undoes a blur by `kernel`, with total variation. `{"estimate": {"shape": [15, 15]}}` is an unknown kernel."""
        operator = _given(type="convolution", kernel=kernel, boundary=boundary, centre=centre)
        return self.solve(data, operator=operator, progress=progress, **_regularised(spec, "tv", weight))

    def inpaint(
        self, data: Any, *, observed: Any = None, weight: float | str | None = None, progress: bool = False, **spec: Any
    ) -> Result:
        """Fills the entries that are NaN, masked, or false in `observed`, with total variation."""
        operator = "identity" if observed is None else {"type": "mask", "mask": observed}
        return self.solve(data, operator=operator, progress=progress, **_regularised(spec, "tv", weight))

    def lasso(
        self, data: Any, matrix: Any, *, weight: float | str | None = None, progress: bool = False, **spec: Any
    ) -> Result:
        """Minimises ½‖matrix @ x − data‖² + weight·‖x‖₁."""
        operator = {"type": "matrix", "matrix": matrix}
        return self.solve(data, operator=operator, progress=progress, **_regularised(spec, "l1", weight))

    def unmix(
        self, data: Any, library: Any, *, weight: float | str | None = None, progress: bool = False, **spec: Any
    ) -> Result:
        """Finds the abundances of the spectra in `library`, which is bands × materials.

        `data` is one spectrum, bands × pixels, or rows × columns × bands; materials take the place of bands. Abundances
        are nonnegative and sum to one. With a `weight` they are nonnegative and sparse instead.
        """
        if "channel_axis" not in spec:
            if _spec.is_path(data):
                data = self.upload(data)
            elif isinstance(data, Mapping) and "file" in data:
                data = self.upload(data["file"], variable=data.get("variable"))
            if len(np.shape(data)) > 2 and getattr(data, "channel_axis", None) is None:
                spec["channel_axis"] = -1
        spec.setdefault("constraints", "simplex" if weight is None else "nonnegative")
        spec = spec if weight is None else _regularised(spec, "l1", weight)
        return self.solve(data, operator={"type": "matrix", "matrix": library}, progress=progress, **spec)

    def mri(
        self,
        data: Any,
        *,
        mask: Any = None,
        sensitivities: Any = None,
        centred: bool | None = None,
        weight: float | str | None = None,
        progress: bool = False,
        **spec: Any,
    ) -> Result:
        """Reconstructs an image from the full grid of k-space, with total variation.

        `mask` defaults to where the data is not 0. Several coils go on the first axis, and need `sensitivities`: their
        maps, or "auto". Without those, every axis is spatial.
        """
        operator = _given(type="fourier", mask=mask, sensitivities=sensitivities, centred=centred)
        return self.solve(data, operator=operator, progress=progress, **_regularised(spec, "tv", weight))


def _given(**fields: Any) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _regularised(spec: Json, default: str, weight: float | str | None) -> Json:
    """The spec with its own regulariser or else the default, at this weight."""
    field = next((name for name in _REGULARISER_SPELLINGS if name in spec), "regulariser")
    term = spec.get(field, default)
    if weight is not None:
        term = {"type": term} if isinstance(term, str) else term
        if not isinstance(term, Mapping) or "weight" in term:
            raise TypeError("`weight` needs a single regulariser that has no weight of its own")
        term = {**term, "weight": weight}
    return {**spec, field: term}
