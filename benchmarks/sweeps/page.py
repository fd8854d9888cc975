"""Writes the measurements into the manual page, whose text above them stays."""

import os
import platform
from datetime import UTC, datetime
from pathlib import Path

from race.page import shortfalls, system_field
from race.report import Section, paragraphs
from sweeps.measure import FALL_DB
from sweeps.sections import SIZE

HEADING = "## Method"
COMMAND = """```sh
pip install -r benchmarks/requirements.txt
python benchmarks/weights.py BINARY DATA --page docs/weights.md
```"""
METHOD = f"""
That command rewrites this page from this section on. `BINARY` is an optimised `resolvent`, and `DATA` a folder with
the public files `cameraman.png`, `house.png`, `levin-kernels.mat` and `usgs-library.mat`. Cameraman and House are 256²;
names in code type and the phantom are scikit-image's samples, in grey at {SIZE}². Values run from 0 to 255.

The search's constants were set on other images, blurs and noise levels than those below.

The *loss* is the PSNR at the best weight less the PSNR at the automatic one. The best comes from a sweep in steps of
√2, both ways until the PSNR has fallen by {FALL_DB} dB or levelled out, and one more solve at the top of a parabola.

*Cost* is the whole automatic job over one solve from scratch at the weight that it chose, at the default tolerance and
with the operator's cache warm and no `reference`.
It is given in the CPU time of the server's process and in `operator_calls`. Wall time
is not used, because the machine was busy with other work.
"""


def hardware() -> str:
    processor, cores = system_field("/proc/cpuinfo", "model name"), len(os.sched_getaffinity(0))
    return f"Measured on {datetime.now(UTC):%Y-%m-%d}: {processor}, {cores} cores, {platform.system()}."


def write(page: Path, sections: list[Section]) -> None:
    above = page.read_text(encoding="utf-8").partition(HEADING)[0].rstrip() if page.exists() else "# Automatic weights"
    parts = [above, HEADING, COMMAND, paragraphs(METHOD), hardware(), shortfalls(sections)]
    page.write_text("\n\n".join(parts + [section.markdown() for section in sections]) + "\n", encoding="utf-8")
