"""Runs real and realistic data through a running service, and prints a Markdown table of the results.

python real_data.py http://127.0.0.1:8080 DATA_FOLDER --pictures DIR [--only NAME ...]

DATA_FOLDER holds cameraman.png, jasper-ridge.mat, usgs-library.mat, brain-kspace.npy and
bars-{data,kernel,actual}.tif. Exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from scenarios import imaging, photographs, unmixing
from scenarios.outcome import Outcome, save_picture
from scenarios.service import Service, ServiceError

SCENARIOS: dict[str, Callable[[Service, Path], Outcome]] = {
    "cameraman": photographs.cameraman,
    "crop": photographs.crop,
    "jasper": unmixing.jasper,
    "usgs": unmixing.usgs,
    "bars": imaging.bars,
    "brain": imaging.brain,
    "tomography": imaging.tomography,
}
COLUMNS = ("data", "measured", "target", "met", "stop", "iterations", "solve (s)")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |", flush=True)


def run(name: str, service: Service, folder: Path, pictures: Path) -> bool:
    """Prints one scenario's row, and tells whether it met its target."""
    try:
        outcome = SCENARIOS[name](service, folder)
    except (ServiceError, OSError) as error:
        print_row(name, error, "", "no", "", "", "")
        return False
    result, met = outcome.job["result"], "yes" if outcome.met else "no"
    seconds = f"{result['seconds']['solve']:.2f}"
    print_row(name, outcome.measured, outcome.target, met, result["stop"], result["iterations"], seconds)
    save_picture(outcome, pictures / f"{name}.png")
    return outcome.met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url")
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--pictures", type=Path, required=True, help="the folder for one PNG of each scenario")
    parser.add_argument("--only", nargs="+", choices=list(SCENARIOS), default=list(SCENARIOS))
    args = parser.parse_args()

    args.pictures.mkdir(parents=True, exist_ok=True)
    service = Service(args.url)
    print_row(*COLUMNS)
    print("|---" * len(COLUMNS) + "|")
    met = [run(name, service, args.data_folder, args.pictures) for name in args.only]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
