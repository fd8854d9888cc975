"""Many jobs that share most of a spec, a few at a time and in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sized
from typing import Any

from . import _spec
from ._errors import ResolventError, ResolventWarning, UnreachableError
from ._job import Job, post
from ._progress import Bar
from ._transport import Transport
from ._values import Result


def run(
    transport: Transport, inputs: Iterable[Any], shared: Mapping[str, Any], concurrency: int, progress: bool
) -> Generator[Result | ResolventError, None, None]:
    shared = _spec.stored(transport, shared)
    window = _Window(transport, len(inputs) if isinstance(inputs, Sized) else None, Bar() if progress else None)
    try:
        items = iter(inputs)
        while True:
            try:
                item = next(items)
            except StopIteration:
                break
            except Exception:
                yield from window.drain()
                raise
            spec = {**shared, **(item if _spec.is_fields(item) else {"data": item})}
            while not window.add(spec):
                yield window.take()
            if len(window.pending) >= concurrency:
                yield window.take()
        yield from window.drain()
    finally:
        window.close()


class _Window:
    """The jobs that are posted and not yet handed over, and the errors of those that could not be."""

    def __init__(self, transport: Transport, total: int | None, bar: Bar | None) -> None:
        self.retry_for, self.transport = transport.retry_for, transport.retrying_for(transport.retry_for)
        self.total, self.bar, self.done, self.failed = total, bar, 0, 0
        self.pending: deque[Job | ResolventError] = deque()
        self._show()

    def add(self, spec: Mapping[str, Any]) -> bool:
        """False if the server's queue is full, and an earlier job's end may make room."""
        try:
            self.pending.append(post(self.transport, spec))
            self._note(None)
        except (ResolventError, ResolventWarning, OSError, TypeError, ValueError) as cause:
            error = self._note_failure(cause)
            if error.code == "queue_full" and any(isinstance(entry, Job) for entry in self.pending):
                return False
            self.pending.append(error)
        return True

    def take(self) -> Result | ResolventError:
        entry = self.pending[0]
        outcome = self._finish(entry) if isinstance(entry, Job) else entry
        self.pending.popleft()
        self.done, self.failed = self.done + 1, self.failed + isinstance(outcome, ResolventError)
        self._show()
        return outcome

    def drain(self) -> Generator[Result | ResolventError, None, None]:
        while self.pending:
            yield self.take()

    def close(self) -> None:
        if self.bar:
            self.bar.close()
        # The newest first, so that none starts in the place of one that was just cancelled.
        for entry in reversed(self.pending):
            if isinstance(entry, Job):
                entry._abandon()

    def _finish(self, job: Job) -> Result | ResolventError:
        try:
            result = job.result()
        except (ResolventError, ResolventWarning) as cause:
            error = self._note_failure(cause)
            error.job_id = job.id
            return error
        self._note(None)
        return result

    def _note_failure(self, cause: Exception) -> ResolventError:
        if isinstance(cause, ResolventError):
            self._note(cause)
            return cause
        # A warning arrives here when a filter has made it an exception.
        code, detail = (cause.code, cause.args[0]) if isinstance(cause, ResolventWarning) else ("invalid_input", cause)
        error = ResolventError(str(detail), code=code)
        error.__cause__ = cause
        return error

    def _note(self, error: ResolventError | None) -> None:
        """An outage is waited out once, not once for each input."""
        is_away = isinstance(error, UnreachableError) or (error is not None and error.status in (502, 503, 504))
        self.transport.retry_for = 0 if is_away else self.retry_for

    def _show(self) -> None:
        if self.bar:
            count = f"{self.done} of {self.total}" if self.total else str(self.done)
            failures = f", {self.failed} failed" if self.failed else ""
            self.bar.show(self.done / self.total if self.total else None, f"{count} jobs{failures}")
