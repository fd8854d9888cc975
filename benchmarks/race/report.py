"""A section of the page: its method, its table, and where it falls short."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.client import HTTPException

from scenarios.service import ServiceError

ABSENT = "–"


def paragraphs(text: str) -> str:
    """Wraps afresh, as figures are filled into the text."""
    blocks = text.strip().split("\n\n")
    return "\n\n".join(textwrap.fill(" ".join(block.split()), 120, break_on_hyphens=False) for block in blocks)


def table_row(*cells: object) -> str:
    return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"


def table_head(*columns: str) -> str:
    return table_row(*columns) + "\n" + "|---" * len(columns) + "|"


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f}"


@dataclass
class Section:
    """Prints its rows as they come, and keeps them for the page."""

    title: str
    method: str
    columns: tuple[str, ...]
    rows: list[str] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        if not self.rows:
            print(f"\n## {self.title}\n\n{table_head(*self.columns)}")
        self.rows.append(table_row(*cells, *[ABSENT] * (len(self.columns) - len(cells))))
        print(self.rows[-1], flush=True)

    def judge(self, figure: str, met: bool, shortfall: str) -> str:
        """The cell for a figure that has an aim."""
        if met:
            return figure
        self.shortfalls.append(shortfall)
        return f"**{figure} (short)**"

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """A failure costs its own row, and not the rest of the run."""
        try:
            yield
        except (ServiceError, OSError, HTTPException) as error:
            self.add(name, self.judge("failed", False, f"{name} could not be measured: {error}"))

    def markdown(self) -> str:
        return "\n".join([f"## {self.title}", "", paragraphs(self.method), "", table_head(*self.columns), *self.rows])
