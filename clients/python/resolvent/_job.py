"""A job on the server: posting it, waiting for it, and fetching what it made."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import requests
from numpy.typing import NDArray

from . import _events, _spec
from ._body import PIECE_BYTES
from ._errors import ConvergenceWarning, JobError, RequestError, ResolventError, ResolventWarning, from_problem, warn
from ._progress import JobBar
from ._transport import Transport
from ._values import Event, Json, Result

_ENDED = ("succeeded", "failed", "cancelled")
# Under the read timeout that proxies commonly have.
_WAIT_SECONDS = 30
# For a job that is being given up: how long to retry, and to wait for a reply.
_PARTING_RETRY_SECONDS = 2.0
_PARTING_REPLY_SECONDS = 15.0
_FORMATS = {"tif": "tiff", "fit": "fits", "fts": "fits"}


class Job:
    """A job on the server, from `Client.submit` or `Client.job`.

    Ctrl-C in `events` or `result` cancels a job that came from `submit`, and only stops waiting for any other.
    """

    def __init__(self, transport: Transport, record: Json, *, is_own: bool) -> None:
        self._transport, self._record, self._is_own = transport, record, is_own
        self._path = job_path(record["id"])
        self._warned: set[tuple[str, str]] = set()

    @property
    def id(self) -> str:
        return str(self._record["id"])

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def status(self) -> Json:
        """The job as the server describes it now, with its `state`, `spec`, `plan` and `warnings`."""
        self._record = self._transport.json("GET", self._path)
        return self._record

    def events(self) -> Generator[Event, None, None]:
        """Its history and then each event as it happens, up to `done`. A broken stream is resumed."""
        with self._waiting(), closing(_events.follow(self._transport, f"{self._path}/events")) as events:
            for event in events:
                if event.name == "done":
                    self._record = event.data
                yield event

    def result(self, *, progress: bool = False) -> Result:
        """Waits for the job to end, and downloads its outputs. `progress` draws a bar on standard error.

        A job that was cancelled while it ran gives its latest iterate. One with no result raises `JobError`.
        """
        with self._waiting():
            summary = self._summary(progress)
            outputs = {name: self._transport.call("GET", self._output(name), _array) for name in summary["outputs"]}
        self._warn()
        return Result(outputs, self._record)

    def save(self, path: str | os.PathLike[str], *, output: str = "solution") -> None:
        """Waits for the job to end, and writes an output in the format of the path's extension."""
        path = Path(path).expanduser()
        if not (extension := path.suffix[1:].lower()):
            raise ValueError(f"{path} has no extension, such as .tif or .npy, to name its format")
        files = {_FORMATS.get(extension, extension): path}
        if extension in ("cfl", "hdr"):
            files = {"cfl": path.with_suffix(".cfl"), "hdr": path.with_suffix(".hdr")}
        with self._waiting():
            self._summary(progress=False)
            losses = {
                self._transport.call("GET", self._output(output), partial(_write, file), query={"format": format})
                for format, file in files.items()
            }
        self._warn()
        for loss in filter(None, losses):
            warn(ResolventWarning(f"{path.name}: {loss}", code="format_loss"))

    def cancel(self) -> None:
        """Stops the job, which keeps its latest iterate. It does nothing to a job that has ended."""
        try:
            self._record = self._transport.json("POST", f"{self._path}/cancel")
        except RequestError as error:
            if error.code != "job_ended":
                raise

    def delete(self) -> None:
        """Removes an ended job from the server, with its outputs and the arrays that came in its request."""
        try:
            self._transport.call("DELETE", self._path, lambda reply: reply.content)
        except RequestError as error:
            if error.code != "not_found":
                raise

    def _output(self, name: str) -> str:
        return f"{self._path}/outputs/{quote(name, safe='')}"

    def _summary(self, progress: bool) -> Json:
        """The record's `result`, once the job has ended."""
        if progress:
            with closing(JobBar(self._record["spec"].get("solver") or {})) as bar:
                for event in _events.follow(self._transport, f"{self._path}/events"):
                    bar.update(event)
        while not self._has_ended():
            prefer = {"Prefer": f"wait={_WAIT_SECONDS}"}
            self._record = self._transport.json("GET", self._path, headers=prefer, silence=2 * _WAIT_SECONDS)
        if summary := self._record.get("result"):
            return dict(summary)
        state = self._record["state"]
        problem = self._record.get("error") or {"code": state, "detail": f"the job was {state} before it had a result"}
        raise from_problem(JobError, problem)

    def _has_ended(self) -> bool:
        return self._record["state"] in _ENDED or bool(self._record.get("finished_at"))

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            if self._is_own:
                self._abandon()
            raise
        except ResolventError as error:
            error.job_id = self.id
            raise

    def _abandon(self) -> None:
        """Cancels the job if that can be done soon, and raises nothing that would hide the reason."""
        if not self._has_ended():
            with suppress(ResolventError):
                hasty = self._transport.retrying_for(_PARTING_RETRY_SECONDS)
                self._record = hasty.json("POST", f"{self._path}/cancel", silence=_PARTING_REPLY_SECONDS)

    def _warn(self) -> None:
        """Of all that has not been warned of yet."""
        notes = [(note["code"], note["message"]) for note in self._record.get("warnings") or []]
        stop = (self._record.get("result") or {}).get("stop", "converged")
        if stop != "converged" and all(code != stop for code, _ in notes):
            notes.append((stop, "the job stopped before it converged, so this is an unfinished iterate"))
        for code, message in notes:
            if (code, message) not in self._warned:
                self._warned.add((code, message))
                warn((ConvergenceWarning if code == stop else ResolventWarning)(message, code=code))


def job_path(job_id: str) -> str:
    return f"/v1/jobs/{quote(job_id, safe='')}"


def post(transport: Transport, spec: Mapping[str, Any], key: str | None = None) -> Job:
    """If it raises anything but a `ResolventError`, it leaves no job running."""
    if key is not None and not re.fullmatch(r"[!-~]([ -~]*[!-~])?", key):
        raise ValueError(f"the idempotency key {key!r} is not ASCII text, or has space at an end")
    body, headers = _spec.request(transport, spec), {"Idempotency-Key": key or str(uuid.uuid4())}
    try:
        job = Job(transport, transport.json("POST", "/v1/jobs", body=body, headers=headers), is_own=True)
    except KeyboardInterrupt:
        if body.may_have_arrived:
            # Only the same request again can tell the job's id.
            with suppress(ResolventError):
                hasty = transport.retrying_for(0)
                record = hasty.json("POST", "/v1/jobs", body=body, headers=headers, silence=_PARTING_REPLY_SECONDS)
                Job(transport, record, is_own=True)._abandon()
        raise
    try:
        job._warn()
    except BaseException:
        job._abandon()
        raise
    return job


def _array(reply: requests.Response) -> NDArray[Any]:
    with reply:
        reply.raw.decode_content = True
        array: NDArray[Any] = np.lib.format.read_array(reply.raw, allow_pickle=False)
        reply.raw.read()
    return array


def _write(path: Path, reply: requests.Response) -> str | None:
    """Replaces the file only once the new one is whole, and returns what its format lost."""
    unfinished = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with reply, unfinished.open("wb") as file:
            file.writelines(reply.iter_content(PIECE_BYTES))
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return reply.headers.get("Resolvent-Loss")
