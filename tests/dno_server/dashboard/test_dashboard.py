"""The dashboard in Chromium, on the real server, broker and agents. Every visit fails on a console error."""

import datetime as dt
import math
import threading
from contextlib import contextmanager

import pytest

from dno_server.rest.access import Tokens
from tests.support.browser import charts, fits_its_width, rename_home, visit
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.programs import until
from tests.support.served import agents, served
from tests.support.streets import car, line, write_street

expect = pytest.importorskip("playwright.sync_api").expect
TOKENS = Tokens("full-token-for-the-tests", "read-token-for-the-tests")


@contextmanager
def held_after_round(server, number):
    """Stops the negotiation once that round is logged, so that the page is sure to see it running."""
    log_round, released = server.ledger.log_round, threading.Event()

    def log_and_wait(negotiation, home_ids, record):
        log_round(negotiation, home_ids, record)
        if record.number == number:
            released.wait()

    server.ledger.log_round = log_and_wait
    try:
        yield
    finally:
        released.set()


def start_from_page(page, date=DATE):
    page.get_by_role("button", name="Negotiate a day").click()
    page.get_by_label("Day", exact=True).fill(str(date))
    page.get_by_role("button", name="Start").click()


def open_tab(page, name):
    tab = page.get_by_role("navigation").get_by_role("link", name=name)
    tab.click()
    expect(tab).to_have_attribute("aria-current", "page")


def sign_in(page, token):
    page.get_by_label("API token").fill(token)
    page.keyboard.press("Enter")


def test_start_watch_replay_and_open_a_home(browser, five_homes, mosquitto, tmp_path):
    with (
        served([five_homes], mosquitto.url, tmp_path / "db") as dno,
        agents(five_homes, mosquitto.url),
        visit(browser, dno.url) as page,
    ):
        expect(page.get_by_role("heading", name="No negotiation yet")).to_be_visible()
        expect(page.locator(".notice")).to_contain_text("5 of 5 homes online")
        with held_after_round(dno.server, 1):
            start_from_page(page)
            expect(page.locator("output")).to_have_text("Round 1 of 1")
            assert charts(page)[0]["legend"] == ["Purchased", "Uncoordinated", "Round 1"]
        expect(page.locator("main .badge").first).to_have_text("Agreed")
        expect(page.locator(".tiles")).to_contain_text("Within limits")
        expect(page.locator(".tiles")).to_contain_text("5 homes confirmed")

        route = f"/negotiations/{dno.get('/negotiations')['items'][0]['id']}"
        percent = math.ceil(1000 * dno.get(route)["proven_gap"]) / 10
        expect(page.locator(".tiles")).to_contain_text(f"Within {percent:.1f}%")
        result, [load] = dno.get(route), charts(page)
        assert dno.get(f"{route}/day").items() <= result.items()
        assert load["series"]["Agreed"][:-1] == result["agreed"]["total_kw"]
        assert load["series"]["Purchased"][:-1] == result["purchased_kw"]
        assert load["x_ticks"][:2] == ["00:00", "04:00"]

        open_tab(page, "Rounds")
        for key in ("Home", "ArrowRight", "ArrowRight"):
            page.get_by_role("slider", name="Round").press(key)
        expect(page.locator(".legendtext", has_text="Round")).to_have_text("Round 2")
        assert charts(page)[0]["series"]["Round 2"][:-1] == dno.get(f"{route}/rounds/2")["total_kw"]

        open_tab(page, "Feeder")
        expect(page.locator(".tree .line")).to_have_count(10)
        page.get_by_role("button", name="pole-2 to pole-3").press("Enter")
        expect(page.locator(".ytitle").first).to_have_text("Current (A)")

        open_tab(page, "Homes")
        page.get_by_role("link", name="home-3").click()
        expect(page.locator("h1")).to_contain_text("home-3")
        expect(page.locator(".tiles")).to_contain_text("Online")
        shown = {chart["title"]: chart["series"] for chart in charts(page)}
        assert shown["Net load"]["Agreed"][:-1] == result["homes"]["home-3"]["agreed_kw"]
        assert shown["Import price"]["Adjusted"][:-1] == result["homes"]["home-3"]["import_price"]


@pytest.mark.slow
@pytest.mark.parametrize(("rating_a", "verdict"), [(None, "No limits are set"), (5, "Limits exceeded")])
def test_the_verdict_says_what_it_does_not_know(browser, mosquitto, tmp_path, rating_a, verdict):
    homes = {"<b>7": {"own": car(9)}, "shop": {"agent": False, "phase": "a", "load_kw": 4}}
    street = write_street(tmp_path / "street", homes, feeder={"lines": [line(neutral_limit_a=rating_a)]})
    with served([street], mosquitto.url, tmp_path / "db") as dno, agents(street, mosquitto.url):
        result = dno.ended(dno.start("street", DATE))
        with visit(browser, dno.url) as page:
            expect(page.locator(".tiles")).to_contain_text(verdict)
            expect(page.locator(".tiles")).to_contain_text("1 home confirmed")
            expect(page.locator(".notice", has_text="Not checked").locator("li")).to_have_text(result["unchecked"])
            expect(page.locator("main")).to_contain_text("current: <b>7.")
            expect(page.get_by_text("Line tx to end, neutral: 17.")).to_have_count(int(bool(rating_a)))
            expect(page.get_by_text("proven that no plan keeps")).to_have_count(int(bool(rating_a)))
            expect(page.get_by_text("with this plan, and at least 12.")).to_have_count(int(bool(rating_a)))
            open_tab(page, "Feeder")
            expect(page.locator("main")).to_contain_text("1 line over" if rating_a else "No ratings")


def test_sign_in_bad_day_cancel_and_failure(browser, five_homes, mosquitto, tmp_path):
    with (
        served([five_homes], mosquitto.url, tmp_path / "db", TOKENS) as dno,
        visit(browser, dno.url, refusals=(401, 403, 404, 422)) as page,
    ):
        sign_in(page, "not-the-token")
        expect(page.locator("form")).to_contain_text("does not accept that token")
        sign_in(page, TOKENS.read)
        start_from_page(page)
        expect(page.get_by_role("dialog")).to_contain_text("This token may only read")
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Sign out").click()
        sign_in(page, TOKENS.full)

        start_from_page(page, "2020-01-01")
        expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("history_kw")
        page.keyboard.press("Escape")
        start_from_page(page)
        expect(page.get_by_role("heading", name="Waiting for the homes")).to_be_visible()
        page.get_by_role("button", name="Cancel negotiation").click()
        expect(page.get_by_role("heading", name="This negotiation was cancelled")).to_be_visible()

        dno.server.ledger.fail(dno.start("street", DATE), "no home answered")
        open_tab(page, "Feeder")
        expect(page.locator(".notice")).to_contain_text("Cause: no home answered")
        expect(page.get_by_role("button", name="Negotiate this day again")).to_be_visible()
        open_tab(page, "History")
        expect(page.locator("tbody .badge")).to_have_text(["Failed", "Cancelled"])

        page.goto(f"{dno.url}/#id=unknown")
        expect(page.get_by_role("heading", name="There is no such negotiation")).to_be_visible()


@pytest.mark.slow
def test_a_bad_long_day_with_odd_names_on_a_phone(browser, mosquitto, tmp_path):
    long_day = dt.date(2026, 4, 5)
    folder = made(tmp_path, date=long_day)
    rename_home(folder, "home-1", "<b>x")
    rename_home(folder, "home-2", "=1+1&id=#?")
    for path in (folder / "operator.toml", folder / "lines.csv"):
        path.write_text(path.read_text().replace("pole-1", "<b>bus"))
    edit(folder / "operator.toml", "[feeder]\n", "[feeder]\nmin_voltage_v = 245\n")
    negotiate_with(folder, max_rounds=4, opening_timeout_s=2)
    with served([folder], mosquitto.url, tmp_path / "db", TOKENS) as dno, agents(folder, mosquitto.url, ["<b>x"]):
        until(lambda: dno.get("/neighbourhoods")["items"][0]["homes_online"] == 4)
        dno.ended(dno.start("street", long_day))
        with visit(browser, dno.url, width=360) as page:
            sign_in(page, TOKENS.read)
            expect(page.locator(".notice.bad")).to_contain_text("Bus <b>bus")
            expect(page.locator(".notice.bad")).to_contain_text("negotiate the day again")
            expect(page.get_by_role("link", name="<b>x")).to_be_visible()
            page.get_by_text("Numbers").click()
            expect(page.locator(".numbers")).to_contain_text("02:00 (+11:00)")
            expect(page.locator(".numbers")).to_contain_text("02:00 (+10:00)")
            with page.expect_download() as download:
                page.get_by_role("button", name="Bills CSV").click()
            assert "\n'=1+1&id=#?," in download.value.path().read_text()

            for tab in ("Rounds", "Feeder", "History", "Overview", "Homes"):
                open_tab(page, tab)
                assert fits_its_width(page) and not page.locator("b").count(), tab
            page.get_by_role("searchbox").fill("=1+")
            page.locator("tbody").get_by_role("link").click()
            expect(page.locator("h1")).to_have_text("=1+1&id=#?, Sun 5 Apr 2026")
            assert len(charts(page)) == 5 and fits_its_width(page)
