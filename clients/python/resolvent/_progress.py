"""A progress bar on standard error."""

from __future__ import annotations

import math
import shutil
import sys
import time

from ._values import Event, Json

_CELLS = 20


class Bar:
    """A terminal or a notebook has one line redrawn; a log gets a new line now and then."""

    def __init__(self) -> None:
        self.stream = sys.stderr
        self.redraws = self.stream is not None and (self.stream.isatty() or "ipykernel" in sys.modules)
        self.line, self.drawn, self.due = "", "", -math.inf

    def show(self, fraction: float | None, text: str) -> None:
        filled = int(_CELLS * (fraction or 0))
        self.line = text if fraction is None else f"[{'#' * filled:-<{_CELLS}}] {int(100 * fraction):3}% {text}"
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + (0.1 if self.redraws else 10)
            self._draw()

    def close(self) -> None:
        self._draw()
        if self.redraws and self.drawn:
            print(file=self.stream, flush=True)

    def _draw(self) -> None:
        if self.stream is None or self.line == self.drawn:
            return
        if self.redraws:
            fitted = self.line.ljust(len(self.drawn))[: shutil.get_terminal_size().columns - 1]
            print(f"\r{fitted}", end="", file=self.stream, flush=True)
        else:
            print(self.line, file=self.stream, flush=True)
        self.drawn = self.line


class JobBar(Bar):
    """It fills as the error falls towards the tolerance on a log scale, or as a limit nears."""

    def __init__(self, solver: Json) -> None:
        super().__init__()
        self.solver, self.fraction, self.worst_error, self.trials = solver, 0.0, 0.0, 0

    def update(self, event: Event) -> None:
        data = event.data
        if event.name == "state":
            self.fraction, self.worst_error, self.trials = 0.0, 0.0, 0
            self.show(0, data["state"])
        elif event.name == "search":
            self.trials += 1
            self.show(0, f"choosing the weight, trial {self.trials}")
        elif event.name == "progress":
            self.fraction = max(self.fraction, min(self._share(data), 0.99))
            error = f", error {data['estimated_error']:.1e}" if data.get("estimated_error") else ""
            self.show(self.fraction, f"iteration {data['iteration']}{error}, {data['seconds']:.1f} s")
        elif result := data.get("result"):
            fraction = 1 if data["state"] == "succeeded" else self.fraction
            self.show(fraction, f"{result['stop']} after {result['iterations']} iterations")
        else:
            self.show(self.fraction, data["state"])

    def _share(self, progress: Json) -> float:
        limits = (("iteration", "max_iterations"), ("seconds", "time_limit"))
        shares = [progress[used] / self.solver[limit] for used, limit in limits if self.solver.get(limit)]
        error, tolerance = progress.get("estimated_error"), self.solver.get("tolerance")
        if error and tolerance:
            self.worst_error = max(self.worst_error, min(error, 1))
            if self.worst_error > tolerance:
                shares.append(math.log(self.worst_error / error) / math.log(self.worst_error / tolerance))
        return float(max(shares, default=0))
