"""What an ended job's page shows of its arrays."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from console_driver import DENOISE, SQUARE, Console, Json
from PIL import Image
from playwright.sync_api import expect

pytest_plugins = ["console_fixtures"]

EXAMPLES = Path(__file__).parents[2] / "examples"
BLACK, WHITE = [0, 0, 0], [255, 255, 255]


def unchanged(data: np.ndarray, **fields: object) -> Json:
    """A job whose solution is its data."""
    return {"data": data.tolist(), "constraints": "nonnegative", **fields}


def test_contrast_zoom_and_the_values_under_the_pointer(console: Console) -> None:
    data = np.zeros((20, 20))
    data[:10], data[15:] = 8, -8
    console.show({"data": data.tolist(), "constraints": {"type": "box", "lower": -4, "upper": 4}})
    assert [console.pixel(0.6, down) for down in (0.25, 0.9)] == [WHITE, BLACK]
    assert console.pixel(0.6, 0.6) == pytest.approx([128] * 3, abs=2)
    console.field("High").fill("0.5")
    assert console.pixel(0.6, 0.6) == pytest.approx(WHITE, abs=2)

    console.page.locator(".stage").hover(position={"x": 300, "y": 30})
    expect(console.page.locator(".readout")).to_have_text(re.compile(r"\[1, \d+\].*Solution 4\b.*Data 8$"))
    console.button("Auto contrast").click()
    for _ in range(7):
        console.button("Zoom in").click()
    assert console.pixel(0.6, 0.9) == pytest.approx([128] * 3, abs=2)


def test_dragging_the_handle_uncovers_the_solution(console: Console) -> None:
    console.show(DENOISE | {"data": [[level] * 16 for level in [5] * 4 + [None] * 8 + [0] * 4]})
    assert console.pixel(0.4, 0.27) == BLACK
    assert console.pixel(0.6, 0.27)[0] > 100
    console.field("Before and after").drag_to(console.page.locator(".stage"), target_position={"x": 20, "y": 99})
    assert console.pixel(0.4, 0.27)[0] > 100


def test_a_stack_has_slices_and_planes(console: Console) -> None:
    stack = np.zeros((5, 8, 8))
    stack[1] = 1
    console.show(unchanged(stack))
    assert console.pixel(0.6, 0.5) == BLACK
    console.field("Slice").fill("1")
    assert console.pixel(0.6, 0.5) == WHITE
    console.field("Plane").select_option("axes 0, 2")
    assert [console.pixel(0.6, down) for down in (0.3, 0.7)] == [WHITE, BLACK]


def test_three_channels_show_as_colour_or_one_at_a_time(console: Console) -> None:
    console.show(unchanged(np.ones((8, 8, 1)) * [1, 0, 1], channel_axis=2))
    assert console.pixel(0.6, 0.5) == [255, 0, 255]
    console.field("Channels").select_option("one at a time")
    assert console.pixel(0.6, 0.5) == WHITE
    console.field("Channel").fill("1")
    assert console.pixel(0.6, 0.5) == BLACK


def test_one_dimension_is_a_line_and_the_search_is_plotted(console: Console) -> None:
    console.show({"data": SQUARE[11:13].ravel().tolist(), "regulariser": "tv"})
    lines = console.page.get_by_role("img", name="Solution as a line").locator("polyline")
    expect(lines).to_have_count(2)
    assert len((lines.last.get_attribute("points") or "").split()) == 48
    console.field("Zoom").fill("1")
    expect(lines.last).to_have_attribute("points", re.compile(r"^(\S+ ){23}\S+$"))
    expect(console.tab("Search").locator("circle").nth(2)).to_be_visible()


def operator_cases() -> dict[str, Json]:
    random = np.random.default_rng(2)
    ridge = {"regulariser": {"type": "ridge", "weight": 0.3}}
    kernel = {"type": "convolution", "kernel": random.uniform(size=(3, 4)).tolist(), "centre": [0, 2]}
    colour = {"data": random.normal(size=(3, 9, 7)).tolist(), "channel_axis": 0}
    grid = {"real": random.normal(size=(5, 7)).tolist(), "imag": random.normal(size=(5, 7)).tolist()}
    partial = {"type": "partial_transform", "size": 8, "rows": [0, 3, 6], "permutation": [3, 1, 0, 2, 7, 6, 4, 5]}
    cases = {name: colour | {"operator": kernel | {"boundary": name}} for name in ("unknown", "reflect", "zero")}
    cases["uncentred"] = {"data": grid, "operator": {"type": "fourier", "centred": False}}
    cases["odd sizes"] = {"data": grid, "operator": "fourier"}
    cases |= {
        name: {"data": [1, -2, 3], "operator": partial | {"transform": name}} for name in ("dct", "dft", "hadamard")
    }
    files = ["mri-multi-coil", "super-resolution", "tomography", "sparse-matrix", "poisson", "inpaint"]
    examples = {name: json.loads((EXAMPLES / f"{name}.json").read_text()) for name in files}
    return {name: case | ridge for name, case in cases.items()} | examples


def test_the_residual_has_the_norm_that_the_solver_reports(console: Console) -> None:
    for name, spec in operator_cases().items():
        job = console.show(spec)
        note = console.tab("Residual").get_by_text("norm")
        shown = re.search(r"with norm (\S+)\. ", note.inner_text())
        assert shown, f"{name}: {note.inner_text()}"
        assert float(shown[1]) == pytest.approx(job["result"]["residual_norm"], rel=1e-3), name


def test_downloads_hold_the_solution_and_tell_of_losses(console: Console) -> None:
    job = console.show(DENOISE)
    with console.page.expect_download() as download:
        console.button("Download").click()
    assert download.value.suggested_filename == f"solution-{job['id'][-8:]}.npy"
    np.testing.assert_array_equal(np.load(download.value.path()), console.solution(job))
    console.field("Format").select_option("png")
    with console.page.expect_download() as download:
        console.button("Download").click()
    with Image.open(download.value.path()) as picture:
        assert picture.size == (24, 24)
    expect(console.page.get_by_text("Saved with a loss")).to_be_visible()
