"""What a scenario reports: its figures and its picture."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from scenarios.service import Array, Json

PANEL_INCHES = 3.6


@dataclass(frozen=True)
class Outcome:
    """`panels` maps titles to images, which share the grey range `limits` or else each use their own."""

    job: Json
    measured: str
    target: str
    met: bool
    panels: dict[str, Array]
    limits: tuple[float, float] | None = None


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def snr(estimate: Array, truth: Array) -> float:
    return float(20 * np.log10(rms(truth) / rms(estimate - truth)))


def psnr(estimate: Array, truth: Array) -> float:
    return float(20 * np.log10(np.ptp(truth) / rms(estimate - truth)))


def save_picture(outcome: Outcome, path: Path) -> None:
    count = len(outcome.panels)
    rows = 1 if count <= 4 else 2
    columns = -(-count // rows)
    figure = Figure(figsize=(PANEL_INCHES * columns, (PANEL_INCHES + 0.3) * rows), layout="constrained")
    for index, (title, image) in enumerate(outcome.panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, index)
        low, high = outcome.limits or (image.min(), image.max())
        axes.imshow(image, cmap="gray", vmin=low, vmax=high)
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)
