"""Times Resolvent against tuned published solvers, and prints Markdown tables of the results.

python speed.py BINARY DATA_FOLDER [--sections NAME ...] [--only WORKLOAD ...] [--no-peers] [--page FILE]

DATA_FOLDER holds cameraman.png, house.png and jasper-ridge.mat. The peers are in race/requirements.txt; with
--no-peers, requirements.txt is enough. Exits with 1 if a figure falls short.
"""

import argparse
import importlib.util
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from race import page
from race.options import Options
from race.report import Section
from race.sections import anderson, growth, iteration, latency, penalty, side_by_side, variants
from race.workloads import WORKLOADS

SECTIONS: dict[str, Callable[[Options], Section]] = {
    "workloads": side_by_side.measure,
    "variants": variants.measure,
    "penalty": penalty.measure,
    "anderson": anderson.measure,
    "iteration": iteration.measure,
    "latency": latency.measure,
    "growth": growth.measure,
}
PEER_MODULES = ("numba", "pyfftw", "pyproximal", "scico", "sklearn", "spams", "threadpoolctl")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--sections", nargs="+", choices=list(SECTIONS))
    parser.add_argument("--only", nargs="+", choices=list(WORKLOADS), help="narrows workloads, variants and penalty")
    parser.add_argument("--no-peers", action="store_true", help="time Resolvent alone")
    parser.add_argument("--max-growth", type=int, choices=growth.FACTORS, help="stop at this many times the pixels")
    parser.add_argument("--page", type=Path, help="write the results here, with the method and the hardware")
    args = parser.parse_args()

    if not (args.binary.is_file() and os.access(args.binary, os.X_OK)):
        parser.error(f"{args.binary} is not a program")
    if not args.data_folder.is_dir():
        parser.error(f"{args.data_folder} is not a folder")
    missing = [name for name in PEER_MODULES if not importlib.util.find_spec(name)]
    if missing and not args.no_peers:
        parser.error(f"{', '.join(missing)} not found: install race/requirements.txt, or pass --no-peers")
    return args


def narrowing_flags(args: argparse.Namespace) -> list[str]:
    """What the page must show for its command to repeat this run."""
    flags = ["--sections", *args.sections] if args.sections else []
    flags += ["--only", *args.only] if args.only else []
    flags += ["--no-peers"] if args.no_peers else []
    return flags + (["--max-growth", str(args.max_growth)] if args.max_growth else [])


def main() -> int:
    args = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, so that no server is left running
    options = Options(
        binary=args.binary.resolve(),
        data_folder=args.data_folder,
        workloads=args.only or list(WORKLOADS),
        with_peers=not args.no_peers,
        max_growth=args.max_growth or max(growth.FACTORS),
    )
    machine = page.conditions(options)
    measured = [SECTIONS[name](options) for name in args.sections or SECTIONS]
    sections = [section for section in measured if section.rows]
    print("\n" + page.shortfalls(sections))
    if args.page:
        args.page.parent.mkdir(parents=True, exist_ok=True)
        args.page.write_text(page.render(sections, machine, narrowing_flags(args)), encoding="utf-8")
    return 1 if any(section.shortfalls for section in sections) else 0


if __name__ == "__main__":
    sys.exit(main())
