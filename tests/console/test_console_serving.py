"""The server's side of the console: its files, and previews of the estimate."""

import base64
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from conftest import Server
from console_driver import DENOISE, Json, post

SOURCES = Path(__file__).parents[2] / "crates/server/console"
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
RANDOM = np.random.default_rng(3)


def test_every_file_is_embedded_and_needs_no_key(launch: Callable[..., Server]) -> None:
    server = launch("--api-keys", "ada=a-long-secret")
    assert (SOURCES / "index.html").is_file()
    for source in SOURCES.iterdir():
        reply = server.request("GET", "/" if source.suffix == ".html" else f"/console/{source.name}")
        assert reply.content == source.read_bytes(), source.name
        assert reply.headers["Content-Type"].startswith(MEDIA_TYPES[source.suffix])
        assert reply.headers["Cache-Control"] == "no-cache"
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert server.request("GET", "/console/absent.js").json()["code"] == "not_found"
    assert server.request("GET", "/v1/jobs").status_code == 401


def progress(server: Server, job: Json) -> list[Json]:
    lines = server.request("GET", f"/v1/jobs/{job['id']}/events").text.splitlines()
    events = [json.loads(line.removeprefix("data:")) for line in lines if line.startswith("data:")]
    return [event for event in events if "iteration" in event]


def test_previews_come_only_when_asked_for_and_are_thinned(server: Server) -> None:
    plain = post(server, DENOISE)
    assert "preview" not in plain["spec"]["solver"]
    assert {"preview" in event for event in progress(server, plain)} == {False}
    solver = {"preview": True, "report_every": 1, "tolerance": 0, "max_iterations": 300}
    has_preview = ["preview" in event for event in progress(server, post(server, DENOISE | {"solver": solver}))]
    assert len(has_preview) >= 300 and has_preview[0] and has_preview[-1] and sum(has_preview) <= 48


@pytest.mark.parametrize(
    ("shape", "channel_axis", "expected"),
    [
        ((100, 98), None, lambda x: x.reshape(50, 2, 49, 2).mean((1, 3))),
        ((97, 2), None, lambda x: np.append(x[:96].reshape(48, 4).mean(1), x[96].mean())[:, None]),
        ((3, 6, 7), None, lambda x: x[1]),
        ((3, 6, 7), 0, lambda x: x.transpose(1, 2, 0)),
        ((6, 7, 5), 2, lambda x: x[..., 2]),
        ((9, 3), 1, lambda x: x[:, 1]),
        ((1024, 1), None, lambda x: x.reshape(512, 2).max(1)),
    ],
)
def test_the_last_preview_is_a_small_picture_of_the_solution(
    server: Server, shape: tuple[int, ...], channel_axis: int | None, expected: Callable[[np.ndarray], np.ndarray]
) -> None:
    spec = {"data": RANDOM.uniform(1, 2, shape).tolist(), "channel_axis": channel_axis, "solver": {"preview": True}}
    job = post(server, spec)
    preview = progress(server, job)[-1]["preview"]
    step = (preview["high"] - preview["low"]) / 255
    shown = preview["low"] + step * np.frombuffer(base64.b64decode(preview["base64"]), np.uint8)
    wanted = expected(server.array(job["result"]["outputs"]["solution"]["id"]))
    assert tuple(preview["shape"]) == wanted.shape
    np.testing.assert_allclose(shown, wanted.ravel(), atol=0.51 * step)
