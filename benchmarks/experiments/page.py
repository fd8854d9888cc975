"""What an experiment gives the page: paragraphs, tables and a plot."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from experiments.lab import Lab
from scenarios.service import Json

PANEL_INCHES = (3.5, 3.1)
# A palette makes a PNG a third of the size.
COLOURS = 128


class Plot:
    """One experiment's figure."""

    def __init__(self, docs: Path, name: str) -> None:
        self.docs, self.link = docs, f"papers/{name}.png"
        self.figure = Figure(layout="constrained")

    def panels(self, columns: int, rows: int = 1, **options: Any) -> list[Any]:
        self.figure.set_size_inches(PANEL_INCHES[0] * max(columns, 1.5), PANEL_INCHES[1] * rows)
        panels = list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)
        for axes in panels:
            axes.grid(color="0.9")
        return panels

    def save(self, description: str) -> str:
        """Writes the file, and returns the Markdown that shows it."""
        labelled = {
            label: handle
            for axes in self.figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if labelled:
            columns = {1: 2 if max(map(len, labelled)) > 14 else 3, 2: 4}.get(len(self.figure.axes), 6)
            self.figure.legend(labelled.values(), labelled, loc="outside lower center", ncols=columns, frameon=False)
        drawn = io.BytesIO()
        self.figure.savefig(drawn, dpi=90)
        path = self.docs / self.link
        path.parent.mkdir(parents=True, exist_ok=True)
        image = Image.open(drawn).convert("RGB")
        image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
        return f"![{description}]({self.link})"


@dataclass(frozen=True)
class Experiment:
    """`measure` alone uses the service. The others get what it returned, after a trip through JSON."""

    name: str
    title: str
    measure: Callable[[Lab], Json]
    report: Callable[[Json, Plot], list[str]]
    # The printed finding and ours, for the summary.
    headline: Callable[[Json], tuple[str, str]]


@dataclass(frozen=True)
class Paper:
    title: str
    introduction: str
    experiments: Sequence[Experiment]


def prose(text: str) -> str:
    """One paragraph, wrapped afresh, since the figures in it vary in width."""
    return textwrap.fill(" ".join(text.split()), 118, break_long_words=False, break_on_hyphens=False)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def scientific(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return "not measured"
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def power_of_two(weight: float) -> str:
    return f"1/{1 / weight:.0f}" if weight < 1 else f"{weight:.0f}"


def count(value: float | None) -> str:
    return "not reached" if value is None else f"{value:.0f}"


def iterations(figures: Json) -> str:
    """A run's iterations, marked if a limit ended it."""
    return f"{figures['iterations']}{'' if figures['stop'] == 'converged' else ' (limit)'}"
