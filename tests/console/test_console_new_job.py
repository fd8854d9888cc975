"""From files or an example to a job, and the same job as code."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import clean_environment
from console_driver import DENOISE, SQUARE, Console, npy
from playwright.sync_api import expect

pytest_plugins = ["console_fixtures"]

PROJECT = Path(__file__).parents[2]
PSF = np.outer([1, 2, 1], [1, 2, 1]) / 16


def test_every_example_runs_in_one_click_and_recovers_its_scene(console: Console) -> None:
    console.open()
    examples = console.page.locator(".example")
    expect(examples).to_have_count(6)
    for index in range(6):
        console.open()
        examples.nth(index).click()
        job = console.ended()
        assert (job["result"]["stop"], job["warnings"]) == ("converged", [])
        assert job["result"]["quality"]["relative_error"] < 0.35, job["spec"]["labels"]
        expect(console.page.locator(".viewer").get_by_role("img")).to_be_visible()


def test_dropped_files_find_their_places_and_the_code_repeats_the_job(console: Console, tmp_path: Path) -> None:
    files = {"Ada's cells, day 1.npy": npy(SQUARE), "psf.npy": npy(PSF)}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    console.open()
    console.drop(files)
    expect(console.page.get_by_role("radio", name="Deblur A known")).to_be_checked()
    expect(console.page.get_by_role("group", name="Point spread")).to_contain_text("psf.npy · 3 × 3 · float64")
    expect(console.page.get_by_role("group", name="Data")).to_contain_text("24 × 24")
    console.field("Weight").fill("0.2")
    console.field("Name").fill("""it's "$HOME";type=x `id` \\""")
    code = {language: console.code(language) for language in ("JSON", "curl", "Python")}
    job = console.run()
    assert job["result"]["weights"] == [0.2]

    def printed(*command: str) -> str:
        environment = clean_environment() | {"PYTHONPATH": str(PROJECT / "clients/python")}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout

    assert console.server.request("POST", "/v1/jobs", data=code["JSON"]).json()["spec"] == job["spec"]
    assert "psf.npy" in code["curl"] and "psf.npy" in code["Python"]
    assert json.loads(printed("sh", "-c", code["curl"]))["spec"] == job["spec"]
    solution = json.loads(printed(sys.executable, "-c", code["Python"] + "\nprint(x.tolist())"))
    np.testing.assert_allclose(solution, console.solution(job), atol=1e-6)


def test_a_container_asks_for_its_variable_and_a_damaged_file_says_why(console: Console) -> None:
    console.expected_statuses = {400, 422}
    console.open()
    console.drop({"broken.npy": npy(SQUARE)[:200]})
    expect(console.page.get_by_role("alert")).to_contain_text("the .npy file is damaged: it is truncated")
    console.button("Run").click()
    expect(console.page.get_by_role("alert").last).to_contain_text("broken.npy could not be read")

    container = io.BytesIO()
    np.savez(container, image=SQUARE, dark=np.zeros(5))
    with console.page.expect_file_chooser() as chooser:
        console.button("Replace data").click()
    chooser.value.set_files({"name": "scan.npz", "mimeType": "application/zip", "buffer": container.getvalue()})
    expect(console.page.get_by_role("alert")).to_contain_text("dark")
    console.field("Variable").fill("image")
    console.field("Variable").press("Enter")
    expect(console.page.get_by_role("group", name="Data")).to_contain_text("scan.npz · 24 × 24")
    assert '{"file": "scan.npz", "variable": "image"}' in console.code("Python")


def test_a_header_goes_with_its_data(console: Console) -> None:
    fixtures = PROJECT / "tests/files/fixtures"
    console.open()
    console.drop({path.name: path.read_bytes() for path in fixtures.glob("envi_bsq_littleendian.*")})
    shape = np.load(fixtures / "expected/envi_bsq_littleendian.npy").shape
    expect(console.page.get_by_role("group", name="Data")).to_contain_text(" × ".join(map(str, shape)))
    assert "envi_bsq_littleendian.hdr" in console.code("curl")


@pytest.mark.parametrize(
    ("kind", "other", "operator"),
    [
        ("Blind deblur", {}, "convolution"),
        ("Inpaint", {"known.npy": npy(np.eye(24) == 0)}, "mask"),
        ("MRI", {}, "fourier"),
        ("Tomography", {}, "radon"),
        ("Sparse recovery", {"sensing.npy": npy(np.random.default_rng(1).normal(size=(24, 30)))}, "matrix"),
        ("Unmix", {"spectra.npy": npy(np.random.default_rng(1).uniform(size=(24, 3)))}, "matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_makes_a_spec_that_runs(console: Console, kind: str, other: dict[str, bytes], operator: str) -> None:
    console.open()
    console.page.get_by_role("radio", name=kind).check()
    console.field("Iteration limit").fill("20")
    if kind != "Unmix":
        console.field("Weight").fill("0.1")
    console.drop({"measured.npy": npy(np.tile(SQUARE, (2, 2)) if kind == "Blind deblur" else SQUARE), **other})
    if kind == "Blind deblur":
        console.field("Kernel size").fill("5")
    if kind == "Tomography":
        console.button("Spread over 180°").click()
    job = console.run()
    assert job["spec"]["operator"]["type"] == operator
    expect(console.tab("Residual")).to_contain_text("with norm")


def test_edited_json_moves_the_form_and_mistakes_show_before_running(console: Console) -> None:
    console.expected_statuses = {422}
    console.open()
    editor = console.field("The job as JSON")
    editor.fill("{")
    expect(console.page.get_by_role("alert")).to_contain_text("Invalid JSON")
    spec = {"data": [0, 1, 3, 1, 0], "operator": {"type": "convolution", "kernel": [1, 2, 1]}}
    editor.fill(json.dumps(spec | {"regulariser": {"type": "tv", "wieght": 1}}))
    expect(console.page.get_by_role("alert")).to_contain_text("did you mean weight?")
    editor.fill(json.dumps(spec | {"regulariser": [{"type": "ridge", "weight": 0.5}], "constraints": "nonnegative"}))
    expect(console.field("Regulariser")).to_have_value("ridge")
    expect(console.field("Constraint")).to_have_value("nonnegative")
    expect(console.page.locator(".warning")).to_contain_text("kernel normalised")
    assert console.run()["result"]["weights"] == [0.5]
    expect(console.page.locator(".warning")).to_contain_text("kernel normalised")


def test_a_rerun_changes_only_what_was_changed(console: Console) -> None:
    first = console.show(DENOISE | {"solver": {"preview": True}, "labels": {"run": "7"}})
    console.page.get_by_role("link", name="Rerun with changes").click()
    expect(console.field("Weight")).to_have_value("0.3")
    console.field("Weight").fill("2")
    second = console.run()
    assert second["id"] != first["id"]
    assert second["spec"] == first["spec"] | {"regulariser": first["spec"]["regulariser"] | {"weight": 2}}

    console.page.get_by_role("link", name="Rerun with changes").click()
    console.drop({"smaller.npy": npy(SQUARE[:10])})
    expect(console.page.get_by_text("Ready: 10 × 24")).to_be_visible()


def test_the_keyboard_alone_runs_a_job_and_reads_it(console: Console) -> None:
    page, press = console.page, console.page.keyboard.press
    console.open()
    console.tab_to(page.get_by_role("radio", name="Denoise"))
    press("ArrowRight")
    expect(page.get_by_role("radio", name="Deblur A known")).to_be_focused()
    press("ArrowLeft")
    console.tab_to(console.button("Choose data"))
    with page.expect_file_chooser() as chooser:
        press("Enter")
    chooser.value.set_files({"name": "square.npy", "mimeType": "application/octet-stream", "buffer": npy(SQUARE)})
    expect(page.get_by_text("Ready:")).to_be_visible()
    expect(console.button("Replace data")).to_be_focused()
    console.tab_to(console.field("Weight"))
    page.keyboard.type("0.4\n")
    assert console.ended()["result"]["weights"] == [0.4]
    expect(page.get_by_role("heading", level=1)).to_be_focused()

    console.tab_to(page.get_by_role("img", name="Data beside Solution"))
    fitted = int(console.field("Zoom").inner_text()[:-1])
    press("+")
    assert int(console.field("Zoom").inner_text()[:-1]) == pytest.approx(1.5 * fitted, abs=2)
    console.tab_to(console.field("Before and after"))
    press("ArrowRight")
    expect(console.field("Before and after")).to_have_attribute("aria-valuenow", "55")
    press("Shift+Tab")
    press("Shift+Tab")
    press("ArrowRight")
    expect(page.get_by_role("img", name="Residual", exact=True)).to_be_visible()
