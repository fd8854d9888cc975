"""Jobs as they run, fail and are listed; keys, themes and small screens."""

import re
from collections.abc import Callable

import pytest
from conftest import Server
from console_driver import DENOISE, ENDLESS, Console, post
from playwright.sync_api import Route, expect

pytest_plugins = ["console_fixtures"]

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
SECRET = "a-long-secret"


def test_a_running_job_shows_its_progress_and_can_be_cancelled(console: Console) -> None:
    console.show(ENDLESS, wait=False)
    tag = console.page.get_by_text("Preview at iteration")
    expect(tag).not_to_have_text(tag.inner_text())
    expect(console.page.get_by_role("img", name="Preview of the estimate")).to_have_attribute("width", "96")
    plot = console.page.get_by_role("img", name="on a log scale")
    expect(plot).to_contain_text(re.compile(r"1e-\d"))
    curve = plot.locator("polyline").last
    expect(curve).not_to_have_attribute("points", curve.get_attribute("points") or "")
    console.button("Cancel").click()
    assert console.ended("cancelled")["result"]["stop"] == "cancelled"
    expect(console.page.get_by_role("img", name="Data beside Solution")).to_be_visible()


def test_the_page_follows_a_job_through_a_restart(console: Console, launch: Callable[..., Server]) -> None:
    console.server, console.may_lose_connection = launch(), True
    console.show(ENDLESS, wait=False)
    expect(console.page.get_by_text("Preview at iteration")).to_be_visible()
    console.server.stop()
    expect(console.page.get_by_text("The connection broke")).to_be_visible()
    console.server.start("--listen", console.server.url.removeprefix("http://"))
    expect(console.page.get_by_text("The connection broke")).to_be_hidden()
    console.button("Cancel").click()
    assert console.ended("cancelled")["state"] == "cancelled"


def test_a_failed_job_gives_its_cause_and_can_be_deleted(console: Console) -> None:
    console.expected_statuses = {404}
    operator, bound = {"type": "matrix", "matrix": [[1], [1]]}, {"type": "constrained", "epsilon": 0.1}
    job = console.show({"data": [1, 5], "operator": operator, "regulariser": "l1", "formulation": bound})
    expect(console.page.get_by_role("alert")).to_contain_text(job["error"]["detail"].replace("`", ""))
    console.page.once("dialog", lambda dialog: dialog.accept())
    console.button("Delete").click()
    expect(console.page.get_by_role("heading", name="Jobs")).to_be_visible()
    console.page.go_back()
    expect(console.page.get_by_role("alert")).to_contain_text("Not found")


def test_the_list_is_live_and_has_pages_and_filters(console: Console, launch: Callable[..., Server]) -> None:
    console.server = launch()
    console.open("/jobs")
    expect(console.page.get_by_text("No jobs yet")).to_be_visible()
    for index in range(27):
        post(console.server, {"data": [index], "labels": {"name": f"scan {index}", "odd": str(index % 2)}})
    names = console.page.locator("tbody a")
    expect(names).to_have_text([f"scan {index}" for index in range(26, 1, -1)])
    console.button("Older").click()
    expect(names).to_have_text(["scan 1", "scan 0"])
    console.field("Label").fill("odd=1")
    expect(names).to_have_count(13)
    console.field("State").select_option("failed")
    expect(console.page.get_by_text("No job matches")).to_be_visible()


def test_a_label_holding_html_stays_text(console: Console) -> None:
    page = console.page
    console.show(DENOISE | {"labels": {"name": MARKUP, MARKUP: MARKUP}})
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    for link, title in (("Rerun with changes", "Rerun with changes"), ("Jobs", "Jobs")):
        expect(page.locator("main img, main b")).to_have_count(0)
        page.get_by_role("link", name=link).click()
        expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
        expect(page).to_have_title(f"{title} · Resolvent")
    expect(page.get_by_text(f"{MARKUP}={MARKUP}")).to_be_visible()
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_key_is_asked_for_once_and_kept_out_of_sight(console: Console, launch: Callable[..., Server]) -> None:
    console.server, console.expected_statuses = launch("--api-keys", f"ada={SECRET}"), {401}
    console.server.session.headers["Authorization"] = f"Bearer {SECRET}"
    page, addresses = console.page, []
    page.on("request", lambda request: addresses.append(request.url))
    console.open()
    page.get_by_role("button", name="Spectral lines").click()
    console.field("API key").fill("not-the-secret")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("That key was refused")
    console.field("API key").fill(SECRET)
    page.keyboard.press("Enter")
    assert console.ended()["submitted_by"] == "ada"

    page.reload()
    expect(page.get_by_role("img", name="on a log scale")).to_be_visible()
    with page.expect_download() as download:
        console.button("Download").click()
    assert download.value.path().read_bytes().startswith(b"\x93NUMPY")
    page.get_by_text("The same job as code").click()
    assert "Bearer $RESOLVENT_API_KEY" in console.code("curl")
    assert not any(SECRET in text for text in [*addresses, console.code("curl"), console.code("Python")])
    console.button("Forget key").click()
    expect(page.get_by_role("dialog")).to_be_visible()


def test_it_works_under_a_prefix_and_asks_for_nothing_elsewhere(console: Console) -> None:
    root, strays = f"{console.server.url}/lab/", []

    def proxy(route: Route) -> None:
        if route.request.url.startswith(root):
            route.fulfill(response=route.fetch(url=route.request.url.replace("/lab/", "/", 1)))
        else:
            strays.append(route.request.url)
            route.abort()

    job = post(console.server, DENOISE)
    console.page.route("**", proxy)
    console.page.goto(f"{root}#/jobs/{job['id']}")
    expect(console.page.get_by_role("img", name="Data beside Solution")).to_be_visible()
    expect(console.page.get_by_role("img", name="on a log scale")).to_be_visible()
    console.page.get_by_text("The same job as code").click()
    assert f"{root}v1/jobs" in console.code("curl")
    assert strays == []


@pytest.mark.parametrize("is_dark", [False, True])
def test_every_page_fits_a_phone_in_either_theme(console: Console, is_dark: bool) -> None:
    page = console.page
    page.set_viewport_size({"width": 340, "height": 700})
    page.emulate_media(color_scheme="dark" if is_dark else "light")
    job = post(console.server, DENOISE | {"labels": {"name": "x" * 90, "y" * 60: "z" * 60}})
    for fragment, last in (("/", ".slot"), ("/jobs", "tbody a"), (f"/jobs/{job['id']}", ".stage")):
        console.open(fragment)
        expect(page.locator(last).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, fragment
    red = int(re.findall(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])
    assert (red < 128) == is_dark
