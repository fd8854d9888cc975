"""Runs the manual's curl and Python snippets, a page at a time as a reader would, and checks their answers."""

import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import manual_files
import numpy as np
import pytest
import tifffile
from conftest import Server, clean_environment
from manual_files import ABUNDANCES, CELL, HEAD, PICTURE, SPIKES
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[2]
# The tests have a server and the client already.
SETTING_UP = re.compile(r"^(cargo|pip|docker|git|cd|resolvent serve)\b.*$", re.MULTILINE)


@dataclass
class Run:
    folder: Path
    printed: str
    jobs: list[dict[str, Any]]


def snippets(page: str, language: str) -> list[str]:
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    if language == "python":
        return [code for kind, code in blocks if kind in ("python", "py")]
    return [SETTING_UP.sub("", code) for kind, code in blocks if kind not in ("python", "py") and "curl " in code]


def gain(estimate: np.ndarray, data: np.ndarray, truth: np.ndarray) -> float:
    """In dB."""
    return float(20 * np.log10(np.linalg.norm(data - truth) / np.linalg.norm(estimate - truth)))


def check_readme(run: Run, _: Server) -> None:
    (file,) = run.folder.glob("sharp.*")
    restored = tifffile.imread(file) if file.suffix == ".tif" else np.load(file)
    assert gain(restored, np.load(run.folder / "blurred.npy"), PICTURE) > 10


def check_package(run: Run, _: Server) -> None:
    assert run.printed == "[0.1  0.1  0.1  3.85 3.85 3.85]\n"


def check_models(run: Run, _: Server) -> None:
    tv, wavelet, ridge = (float(line.split()[0]) for line in run.printed.splitlines())
    assert tv > 10
    assert min(tv, wavelet) > ridge


def check_reference(run: Run, server: Server) -> None:
    blurred, lines = np.load(run.folder / "blurred.npy"), run.printed.splitlines()
    restored = [server.array(job["result"]["outputs"]["solution"]["id"]) for job in run.jobs]
    restored += [np.load(run.folder / name) for name in ("sharp.npy", "frames/0.npy", "frames/2.npy")]
    assert len(run.jobs) == 4
    assert min(gain(image, blurred, PICTURE) for image in restored) > 10
    assert lines[0].startswith("(24, 24) converged [")
    assert lines[1].startswith("1 ")
    assert re.fullmatch(r"1\.tif .*\[invalid_file at /data\]", lines[-2])
    assert lines[-1] == "unknown_field /regulariser/wieght"


def check_recipes(run: Run, _: Server) -> None:
    assert len(run.jobs) == 4
    restored, stack = (tifffile.imread(run.folder / name) for name in ("restored.tif", "stack.tif"))
    assert gain(restored, stack - 10.0, CELL) > 8
    assert np.linalg.norm(abs(np.load(run.folder / "image.npy")) - HEAD) < 0.05 * np.linalg.norm(HEAD)
    assert_allclose(np.load(run.folder / "abundances.npy"), ABUNDANCES, atol=0.01)
    signal = np.loadtxt(run.folder / "signal.csv")
    assert_allclose(signal, SPIKES, atol=0.03)
    assert np.array_equal(signal != 0, SPIKES != 0)


CHECKS: dict[str, Callable[[Run, Server], None]] = {
    "README.md": check_readme,
    "clients/python/README.md": check_package,
    "docs/models.md": check_models,
    "docs/python.md": check_reference,
    "docs/recipes.md": check_recipes,
}


def execute(code: str, language: str, folder: Path, server: Server) -> subprocess.CompletedProcess[str]:
    interpreter = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
    return subprocess.run(
        [*interpreter, "-c", re.sub(r"(http://)?(127\.0\.0\.1|localhost):8080", server.url, code)],
        cwd=folder,
        env=clean_environment() | {"PYTHONPATH": str(ROOT / "clients" / "python"), "RESOLVENT_SERVER": server.url},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in CHECKS for language in ("curl", "python") if snippets(page, language)],
)
def test_a_pages_snippets_give_the_right_answers(
    launch: Callable[..., Server], tmp_path: Path, page: str, language: str
) -> None:
    manual_files.write(tmp_path)
    server = launch()
    ended = execute("\n".join(snippets(page, language)), language, tmp_path, server)
    assert ended.returncode == 0, ended.stderr
    jobs = server.request("GET", "/v1/jobs").json()["jobs"]
    assert jobs
    for job in jobs:
        assert (job["state"], job["warnings"]) == ("succeeded", [])
        assert job["result"]["stop"] == "converged"
    CHECKS[page](Run(tmp_path, ended.stdout, jobs), server)


def test_the_recipes_shell_function_explains_a_refusal(server: Server, tmp_path: Path) -> None:
    code = snippets("docs/recipes.md", "curl")[0] + """solve -d '{"data": [1], "regulariser": "tvv"}'"""
    ended = execute(code, "curl", tmp_path, server)
    assert (ended.returncode != 0, ended.stdout) == (True, "")
    assert "the nearest is `tv`" in ended.stderr
