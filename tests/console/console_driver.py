"""The console as a user meets it, with the API beside it to check what happened."""

import base64
import io
from typing import Any

import numpy as np
from conftest import Server
from playwright.sync_api import ConsoleMessage, Locator, Page, expect

PATIENCE_MILLISECONDS = 60_000

Json = dict[str, Any]

SQUARE = np.pad(np.full((12, 12), 9.0), 6) + np.random.default_rng(0).normal(0, 0.3, (24, 24))
DENOISE: Json = {"data": SQUARE.tolist(), "regulariser": {"type": "tv", "weight": 0.3}}
# Hundreds of thousands of iterations of a tenth of a millisecond or more: it runs until it is cancelled.
ENDLESS: Json = {
    "data": np.tile(SQUARE, (12, 12)).tolist(),
    "regulariser": {"type": "tv", "weight": 3},
    "solver": {"tolerance": 0, "preview": True},
}

_DROP = """(target, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, base64] of Object.entries(files)) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))], name));
  }
  target.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
_PIXEL = """(canvas, [across, down]) =>
  [...canvas.getContext("2d").getImageData(across * canvas.width, down * canvas.height, 1, 1).data].slice(0, 3)"""


def npy(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def post(server: Server, spec: Json, *, wait: bool = True) -> Json:
    reply = server.request("POST", "/v1/jobs", json=spec, headers={"Prefer": "wait=100"} if wait else {})
    assert reply.status_code == (200 if wait else 202), reply.text
    return reply.json()


class Console:
    def __init__(self, page: Page, server: Server) -> None:
        self.page, self.server = page, server
        self.errors: list[str] = []
        self.expected_statuses: set[int] = set()
        self.may_lose_connection = False
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._logged)

    def _logged(self, message: ConsoleMessage) -> None:
        is_expected = any(f"status of {status}" in message.text for status in self.expected_statuses)
        if message.type == "error" and not is_expected and not (self.may_lose_connection and "net::" in message.text):
            self.errors.append(message.text)

    def open(self, fragment: str = "/") -> None:
        self.page.goto(f"{self.server.url}/#{fragment}")

    def show(self, spec: Json, *, wait: bool = True) -> Json:
        """Posts a job, and opens its page."""
        job = post(self.server, spec, wait=wait)
        self.open(f"/jobs/{job['id']}")
        expect(self.page.get_by_text(job["id"], exact=True)).to_be_visible()
        return job

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label: str) -> Locator:
        return self.page.get_by_label(label, exact=True)

    def tab(self, name: str) -> Locator:
        """Chooses it, and gives its panel."""
        self.page.get_by_role("tab", name=name, exact=True).click()
        return self.page.get_by_role("tabpanel", name=name, exact=True)

    def code(self, language: str) -> str:
        return self.tab(language).get_by_role("textbox").input_value()

    def drop(self, files: dict[str, bytes]) -> None:
        encoded = {name: base64.b64encode(content).decode() for name, content in files.items()}
        self.page.get_by_text("Drop files here").evaluate(_DROP, encoded)

    def ended(self, state: str = "succeeded") -> Json:
        """Waits for the job on show to reach this state, and gives the server's record of it."""
        expect(self.page.locator(".title .badge")).to_have_text(state)
        return self.server.request("GET", "/v1/jobs/" + self.page.url.rpartition("/")[2]).json()

    def run(self) -> Json:
        expect(self.page.get_by_text("Ready:")).to_be_visible()
        self.button("Run").click()
        return self.ended()

    def solution(self, job: Json) -> np.ndarray:
        return self.server.array(job["result"]["outputs"]["solution"]["id"])

    def pixel(self, across: float, down: float) -> list[int]:
        """The colour on the stage, at these shares of its width and height."""
        expect(self.field("Zoom")).to_contain_text("%")
        return self.page.locator(".stage canvas").evaluate(_PIXEL, [across, down])

    def tab_to(self, target: Locator) -> None:
        """Presses Tab until it has the focus."""
        expect(target).to_be_attached()
        for _ in range(60):
            if target.evaluate("(element) => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")
