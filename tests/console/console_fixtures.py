"""The fixtures of this folder. They are a plugin because mypy takes only one module named conftest."""

import os
import shutil
from collections.abc import Iterator

import pytest
from conftest import Server, clean_environment
from console_driver import PATIENCE_MILLISECONDS, Console
from playwright.sync_api import Browser, expect, sync_playwright


# Not for the session: Playwright keeps an event loop running, which would be in the way of other folders' tests.
@pytest.fixture(scope="module")
def chromium() -> Iterator[Browser]:
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if not path:
        pytest.fail("install Chromium, or set CHROMIUM to its program")
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, env={**clean_environment()})
        yield browser
        browser.close()


@pytest.fixture
def console(chromium: Browser, server: Server) -> Iterator[Console]:
    """A new tab. The test fails if the page logs an error, unless it is a reply that `expected_statuses` lists."""
    with chromium.new_context(viewport={"width": 1200, "height": 800}) as context:
        opened = Console(context.new_page(), server)
        yield opened
        assert opened.errors == []
