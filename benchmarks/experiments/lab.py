"""Running jobs for an experiment: traces of their progress, and the search for a weight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import skimage.io

from scenarios.service import Array, Json, Service, ServiceError

MOST_TUNING_STEPS = 12


@dataclass(frozen=True)
class Run:
    """`trace` has a list for each figure of the progress events, those of `quality` among them."""

    result: Json
    trace: dict[str, list[float]]
    outputs: dict[str, Array]

    @property
    def figures(self) -> Json:
        """The result as one flat record, to be saved."""
        kept = {name: self.result[name] for name in ("stop", "iterations", "operator_calls", "objective")}
        return kept | self.result["seconds"] | (self.result.get("quality") or {})


class Lab(Service):
    def __init__(self, url: str, folder: Path) -> None:
        super().__init__(url)
        self.folder = folder

    def cameraman(self) -> Array:
        return skimage.io.imread(self.folder / "cameraman.png").astype(float)

    def run(self, spec: Json, *outputs: str, **solver: object) -> Run:
        """Solves with these solver settings, then deletes the job, since a whole run makes thousands."""
        job = self.solve(spec | {"solver": spec.get("solver", {}) | solver})
        events = list(self.progress(job)) if "report_every" in solver else []
        rows = [event | (event.get("quality") or {}) for event in events]
        names = ("iteration", "seconds", "objective", "operator_calls", "relative_error", "mse", "mae", "isnr")
        trace = {name: [row[name] for row in rows] for name in names if rows and name in rows[0]}
        arrays = {name: self.output(job, name) for name in outputs}
        self.request("DELETE", f"/v1/jobs/{job['id']}")
        return Run(job["result"], trace, arrays)


def tune(solve: Callable[..., Run], *start: float, error: str = "mse") -> tuple[tuple[float, ...], Run]:
    """The weights whose error no doubling or halving of one of them lowers, and their run."""
    best = tuple(2.0 ** round(np.log2(weight)) for weight in start)
    runs = {best: solve(*best)}
    for _ in range(MOST_TUNING_STEPS):
        for near in ((*best[:i], best[i] * step, *best[i + 1 :]) for i in range(len(best)) for step in (0.5, 2)):
            if near not in runs:
                runs[near] = solve(*near)
            # A weight too small to matter would otherwise be halved for ever.
            if runs[near].figures[error] < 0.999 * runs[best].figures[error]:
                best = near
                break
        else:
            return best, runs[best]
    raise ServiceError(f"no best weight within {MOST_TUNING_STEPS} steps of {start}")


def first_at_most(counts: Sequence[float] | Array, values: Sequence[float] | Array, level: float) -> float | None:
    """The count at which `values` first falls to `level`."""
    return next((count for count, value in zip(counts, values, strict=True) if value <= level), None)


def spikes(rng: np.random.Generator, size: int, values: Array) -> Array:
    """A vector with these values at random places, and zeros elsewhere."""
    signal = np.zeros(size)
    signal[rng.choice(size, len(values), replace=False)] = values
    return signal
