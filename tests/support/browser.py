"""Headless Chromium, with pages that note every console error and every request that leaves their origin."""

from contextlib import contextmanager

import pytest

from feeder_sim.folder import home_file
from tests.support.folders import edit
from tests.support.programs import need

PATIENCE_MS = 60_000
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    program = need("chromium")
    api = pytest.importorskip("playwright.sync_api")
    api.expect.set_options(timeout=PATIENCE_MS)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, *, width=1400, refusals=()):
    """Fails at the end if anything went wrong. The browser itself logs a refusal, so name the statuses expected."""
    # Far from every neighbourhood of the tests, so that a time in the browser's own zone would show.
    context = browser.new_context(viewport={"width": width, "height": 900}, timezone_id="America/Los_Angeles")
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    home = url if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"

    def on_console(message):
        if message.type == "error" and not any(f"status of {status}" in message.text for status in refusals):
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith((home, "data:", "blob:")):
            faults.append(f"a request to {request.url}")

    page.on("console", on_console)
    page.on("request", on_request)
    page.on("pageerror", lambda error: faults.append(error.stack or error.message))
    try:
        page.goto(url)
        yield page
    finally:
        context.close()
        assert not faults, faults


def charts(page):
    """What each visible chart shows, once all are drawn."""
    visible = "[...document.querySelectorAll('feeder-chart:not([hidden])')]"
    page.wait_for_function(f"() => {visible}.length && {visible}.every((chart) => chart.querySelector('.legend'))")
    return page.evaluate(
        f"""() => {visible}.map((chart) => {{
            const texts = (selector) => [...chart.querySelectorAll(selector)].map((each) => each.textContent);
            return {{
                title: chart.querySelector("figcaption").firstChild.textContent,
                x: texts(".xtitle")[0], y: texts(".ytitle")[0],
                x_ticks: texts(".xtick"), y_ticks: texts(".ytick"), legend: texts(".legendtext"),
                series: Object.fromEntries(chart.querySelector(".plot").data.map((trace) => [trace.name, trace.y])),
            }};
        }})"""
    )


def fits_its_width(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture(scope="module")
def browser():
    """By module, since Playwright keeps an event loop running in the tests' thread for as long as it is open."""
    with chromium() as opened:
        yield opened


def rename_home(folder, old, new):
    """For names that look like markup."""
    for path in (folder / "operator.toml", home_file(folder, old)):
        edit(path, f'id = "{old}"', f'id = "{new}"')
    home_file(folder, old).rename(home_file(folder, new))
