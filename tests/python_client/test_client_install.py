"""The package as pip installs it, with this environment's NumPy, Requests and build backend, and no index."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from client_support import PROJECT
from conftest import Server, clean_environment

OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
MAIN_JOB = """
import numpy as np
import resolvent

sharp = np.pad(np.ones((8, 8)), 4)
blurred = (np.roll(sharp, -1, 1) + 2 * sharp + np.roll(sharp, 1, 1)) / 4
operator = {"type": "convolution", "kernel": np.array([[0.25, 0.5, 0.25]])}
result = resolvent.Client().solve(data=blurred, operator=operator, regulariser={"type": "tv", "weight": 1e-3})
print(resolvent.__file__, abs(result.solution - sharp).max(), sep="\\n")
"""


def run(folder: Path, *words: str | Path, **variables: str) -> str:
    environment = {name: value for name, value in clean_environment().items() if not name.startswith("GIT_")}
    ended = subprocess.run(words, cwd=folder, env=environment | variables, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def wheel(folder: Path) -> str:
    run(folder, sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "wheels", PROJECT)
    (built,) = (folder / "wheels").glob("resolvent-*-py3-none-any.whl")
    return str(built)


def git_url(folder: Path) -> str:
    """Of a new repository, so that what is tested is the working tree."""
    repository = folder / "repository"
    shutil.copytree(PROJECT, repository / "clients" / "python")
    settings = ("-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for words in (("init",), ("add", "."), ("commit", "--message", "Add the client")):
        run(repository, "git", *settings, *words)
    return f"git+{repository.as_uri()}#subdirectory=clients/python"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_the_main_job(server: Server, tmp_path: Path, source: str) -> None:
    requirement, site = (wheel if source == "wheel" else git_url)(tmp_path), tmp_path / "site"
    run(tmp_path, sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile", "--target", site, requirement)
    output = run(tmp_path, sys.executable, "-c", MAIN_JOB, PYTHONPATH=str(site), RESOLVENT_SERVER=server.url)
    module, error = output.splitlines()
    assert Path(module).is_relative_to(site)
    assert float(error) < 0.02
    assert (site / "resolvent" / "py.typed").is_file()
    for licence in ("LICENSE-APACHE", "LICENSE-MIT"):
        (installed,) = site.glob(f"resolvent-*.dist-info/licenses/{licence}")
        assert installed.read_text() == (PROJECT.parents[1] / licence).read_text()
