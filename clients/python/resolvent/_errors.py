"""Exceptions and warnings."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

_Error = TypeVar("_Error", bound="ResolventError")


class ResolventError(Exception):
    """The base of this package's exceptions.

    Branch on `code`. `detail` names the cause and the mend, `pointer` is a JSON pointer to the field at fault, `status`
    is the HTTP status of a refusal, and `job_id` names the job if there is one.
    """

    def __init__(
        self,
        detail: str,
        *,
        code: str = "unknown",
        pointer: str | None = None,
        status: int | None = None,
        job_id: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail, self.code, self.pointer, self.status, self.job_id = detail, code, pointer, status, job_id

    def __str__(self) -> str:
        place = f" at {self.pointer}" if self.pointer else ""
        job = f", job {self.job_id}" if self.job_id else ""
        return f"{self.detail} [{self.code}{place}{job}]"


class RequestError(ResolventError):
    """The server refused a request."""


class JobError(ResolventError):
    """A job ended with no result: it failed, or was cancelled before it started."""


class UnreachableError(ResolventError):
    """The server did not answer, for as long as the client was to try."""


class ResolventWarning(UserWarning):
    """Something that the server warned of, under the stable name in `code`."""

    def __init__(self, message: str, *, code: str = "unknown") -> None:
        super().__init__(message)
        self.code = code

    def __str__(self) -> str:
        return f"{self.args[0]} [{self.code}]"


class ConvergenceWarning(ResolventWarning):
    """The result is an unfinished iterate; `code` is its `stop`."""


def from_problem(kind: type[_Error], problem: Mapping[str, Any], **known: Any) -> _Error:
    """The exception for an RFC 9457 problem."""
    detail = problem.get("detail") or problem.get("title") or "the server gave no reason"
    return kind(detail, code=problem.get("code", "unknown"), pointer=problem.get("pointer"), **known)


def warn(warning: ResolventWarning) -> None:
    """Attributes it to the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
