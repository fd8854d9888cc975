"""Compares the automatic weight with the best weight of a sweep, and prints Markdown tables of the results.

python weights.py BINARY DATA_FOLDER [--sections NAME ...] [--cache FOLDER] [--page FILE]

DATA_FOLDER holds cameraman.png, house.png, levin-kernels.mat and usgs-library.mat. Exits with 1 if a figure falls
short.
"""

import argparse
import os
import signal
import sys
from pathlib import Path

from race.page import shortfalls
from race.server import fresh_server
from sweeps import page
from sweeps.measure import Bench
from sweeps.sections import SECTIONS


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--sections", nargs="+", choices=list(SECTIONS))
    parser.add_argument("--cache", type=Path, help="keep the sweeps in this folder, and reuse those already there")
    parser.add_argument("--page", type=Path, help="rewrite the measurements in this manual page")
    args = parser.parse_args()

    if not (args.binary.is_file() and os.access(args.binary, os.X_OK)):
        parser.error(f"{args.binary} is not a program")
    if not args.data_folder.is_dir():
        parser.error(f"{args.data_folder} is not a folder")
    if args.page and args.sections:
        parser.error("--page needs every section; leave out --sections")
    return args


def main() -> int:
    args = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, so that no server is left running
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    with fresh_server(args.binary.resolve()) as server:
        bench = Bench(server, args.cache)
        sections = [found for name in args.sections or SECTIONS for found in SECTIONS[name](bench, args.data_folder)]
    print("\n" + shortfalls(sections))
    if args.page:
        args.page.parent.mkdir(parents=True, exist_ok=True)
        page.write(args.page, sections)
    return 1 if any(section.shortfalls for section in sections) else 0


if __name__ == "__main__":
    sys.exit(main())
