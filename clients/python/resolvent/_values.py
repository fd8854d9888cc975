"""What the client returns. These are plain data, which can be pickled and outlive the server."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Json = dict[str, Any]


@dataclass(frozen=True)
class Upload:
    """An array on the server. It can stand wherever a spec takes an array."""

    id: str
    shape: tuple[int, ...]
    dtype: str
    channel_axis: int | None


@dataclass(frozen=True)
class Event:
    """One of a job's events: `name` is `state`, `search`, `progress` or `done`."""

    name: str
    data: Json


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An ended job: all its `outputs` by name, and in `record` the job as the server describes it."""

    outputs: dict[str, NDArray[Any]]
    record: Json

    @property
    def solution(self) -> NDArray[Any]:
        return self.outputs["solution"]

    @property
    def job_id(self) -> str:
        return str(self.record["id"])

    @property
    def stop(self) -> str:
        """`converged`, `max_iterations`, `time_limit` or `cancelled`."""
        return str(self.record["result"]["stop"])

    @property
    def converged(self) -> bool:
        return self.stop == "converged"

    @property
    def iterations(self) -> int:
        return int(self.record["result"]["iterations"])

    @property
    def objective(self) -> float | None:
        """None if an unfinished iterate makes it infinite."""
        value = self.record["result"].get("objective")
        return None if value is None else float(value)

    @property
    def weights(self) -> list[float]:
        """The regularisers' weights, given or chosen."""
        return list(self.record["result"]["weights"])

    @property
    def quality(self) -> dict[str, float | None]:
        """`psnr` and the other errors against the spec's `reference`; empty without one."""
        return dict(self.record["result"].get("quality") or {})

    def __repr__(self) -> str:
        outputs = ", ".join(f"{name} {array.dtype}{list(array.shape)}" for name, array in self.outputs.items())
        return f"<Result of job {self.job_id}: {self.stop} after {self.iterations} iterations; {outputs}>"
