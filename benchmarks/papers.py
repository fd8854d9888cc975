"""Reruns the experiments of the papers behind the solver through a running service, and writes papers.md.

python papers.py http://127.0.0.1:8080 DATA_FOLDER [--only NAME ...] [--docs DIR]

DATA_FOLDER holds cameraman.png. Each experiment's measurements are kept in benchmarks/results, and the page
is written whole from those, so `--only` with no name rewrites it without solving anything. Exits with 1 if
an experiment fails or has never been run.
"""

import argparse
import json
import os
import platform
import sys
import time
from pathlib import Path

from experiments import admm_for_imaging, bcqp, c_salsa, tutorial, yall1
from experiments.lab import Lab
from experiments.page import Experiment, Plot, table
from scenarios.service import Json, ServiceError

PAPERS = (bcqp.PAPER, c_salsa.PAPER, admm_for_imaging.PAPER, yall1.PAPER, tutorial.PAPER)
EXPERIMENTS = {experiment.name: experiment for paper in PAPERS for experiment in paper.experiments}
HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"
# From here on, the page is written by priors.py.
PRIORS_HEADING = "## Learned priors"

INTRODUCTION = """\
# The papers' experiments

The experiments of the five sources behind the solver, rerun through the HTTP API, with our figure beside each
printed one. This page and its plots are written by a program, so change that and not the page:

```sh
pip install -r benchmarks/requirements.txt
python benchmarks/papers.py http://127.0.0.1:8080 DATA_FOLDER [--only NAME ...]
```

`DATA_FOLDER` holds `cameraman.png`, the classic 256×256 image, which is not ours to distribute.

- A set-up follows its paper. What the paper leaves unstated is marked as our choice, and was not adjusted to match.
- A *tuned* weight is a power of two that no doubling or halving improves, measured against the true signal.
- The service stops on the objective's relative error, and the papers on other rules, so each table says what it
  compares. Printed times, from far older machines, and rival solvers that the service lacks are left out.
- Random draws are seeded and no run has a time limit, so the counts do not depend on the machine's speed.
- "(limit)" marks a run that ended at its limit on iterations.
"""


def machine() -> str:
    """Where this program runs, which is where the service does if the URL is local."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"


def measure(experiment: Experiment, lab: Lab) -> bool:
    """Runs one experiment and saves its measurements; a failure leaves the earlier ones in place."""
    started = time.monotonic()
    try:
        measured = experiment.measure(lab)
    except (ServiceError, OSError) as error:
        print(f"{experiment.name}: {error}", file=sys.stderr)
        return False
    seconds = time.monotonic() - started
    record = {"measured": measured, "seconds": seconds, "machine": machine()}
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{experiment.name}.json").write_text(json.dumps(record, default=lambda array: array.tolist()))
    print(f"{experiment.name}: {seconds:.0f} s", flush=True)
    return True


def summary(records: dict[str, Json]) -> str:
    rows = [
        [f"[{experiment.title}](#{name})", f"`{name}`", *experiment.headline(records[name]["measured"])]
        for name, experiment in EXPERIMENTS.items()
        if name in records
    ]
    minutes = sum(record["seconds"] for record in records.values()) / 60
    machines = " and ".join(sorted({record["machine"] for record in records.values()}))
    footer = f"The run took {minutes:.0f} minutes on {machines}."
    return "\n\n".join(["## Summary", table(["experiment", "name", "printed", "ours"], rows), footer])


def write_page(records: dict[str, Json], docs: Path) -> None:
    parts = [INTRODUCTION, summary(records)]
    for paper in PAPERS:
        parts += [f"## {paper.title}", paper.introduction]
        for experiment in paper.experiments:
            parts.append(f'<a id="{experiment.name}"></a>\n\n### {experiment.title}')
            if experiment.name in records:
                parts += experiment.report(records[experiment.name]["measured"], Plot(docs, experiment.name))
            else:
                parts.append("Not run.")
    docs.mkdir(parents=True, exist_ok=True)
    path = docs / "papers.md"
    if path.exists() and PRIORS_HEADING in (earlier := path.read_text(encoding="utf-8")):
        parts.append(earlier[earlier.index(PRIORS_HEADING) :])
    path.write_text("\n\n".join(part.strip() for part in parts) + "\n", encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url")
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--only", nargs="*", choices=list(EXPERIMENTS), default=list(EXPERIMENTS))
    parser.add_argument("--docs", type=Path, default=HERE.parent / "docs", help="the folder for papers.md and papers/")
    args = parser.parse_args()

    lab = Lab(args.url, args.data_folder)
    succeeded = [measure(EXPERIMENTS[name], lab) for name in args.only]
    paths = {name: RESULTS / f"{name}.json" for name in EXPERIMENTS}
    records = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    if missing := [name for name in EXPERIMENTS if name not in records]:
        print("no measurements of " + ", ".join(missing), file=sys.stderr)
    # With nothing measured, a page that is already there is worth more than an empty one.
    if records:
        write_page(records, args.docs)
    return 0 if all(succeeded) and not missing else 1


if __name__ == "__main__":
    sys.exit(main())
