"""What a run was asked to measure."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    binary: Path
    data_folder: Path
    workloads: list[str]
    with_peers: bool
    max_growth: int
