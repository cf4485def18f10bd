"""Today, and a renegotiation in the other views, in Chromium. The server's clock is months from the browser's."""

import numpy as np
import pytest

from tests.support.browser import charts, fits_its_width, visit
from tests.support.folders import DATE
from tests.support.programs import until
from tests.support.streets import BAND, car, line, write_street
from tests.support.today import live_street

expect = pytest.importorskip("playwright.sync_api").expect
HOMES = {"<b>1": {"phase": "a", "own": car(6, "00:00-23:00")}, "quiet": {"phase": "a"}}


def open_tab(page, name):
    tab = page.get_by_role("navigation").get_by_role("link", name=name)
    tab.click()
    expect(tab).to_have_attribute("aria-current", "page")


@pytest.mark.slow
def test_a_day_goes_from_no_plan_to_safe_to_over_a_limit_on_a_phone(browser, mosquitto, tmp_path):
    feeder = {"lines": [line(limit_a=40)]} | BAND
    folder = write_street(tmp_path / "street", HOMES, feeder=feeder, time_zone="Australia/Sydney")
    with live_street(folder, mosquitto.url) as street, street.serve(tmp_path / "db") as dno:
        street.at(0.01)
        with visit(browser, f"{dno.url}/#view=today", width=360) as page:
            verdict = page.locator(".verdict h2")
            expect(verdict).to_have_text("Not known: there is no plan for today")
            page.get_by_role("button", name="Negotiate the rest of today").click()
            page.get_by_role("button", name="Start").click()
            expect(page.locator("main .badge").first).to_have_text("Agreed")
            page.get_by_role("link", name="Feederpact").click()
            expect(verdict).to_have_text("Not known: no home is measured")

            agreed_kw = np.array(dno.ended(street.today(dno)["negotiation"])["homes"]["<b>1"]["agreed_kw"])
            street.report("<b>1", agreed_kw)
            expect(verdict).to_have_text("The street is safe now")
            expect(page.locator(".verdict")).to_contain_text("1 of 2 customers measured; 1 silent")

            street.at(1.25)
            street.report("<b>1", agreed_kw + 12 * (np.arange(24) == 1), holding=False)
            expect(verdict).to_have_text("The street is over a limit now")
            expect(page.locator("main")).to_contain_text("01:15 on the server's clock")
            row = page.locator("tr", has_text="A home could not hold its power")
            expect(row).to_contain_text("Not holding: <b>1")
            expect(row.locator(".badge")).to_have_text("Agreed")
            today = street.today(dno)
            expect(page.locator(".verdict")).to_contain_text(
                f"{today['breaches'][0]['reading']:.1f} A on a limit of 40"
            )
            until(lambda: charts(page)[0]["series"]["Reported"][:2] == today["reported_kw"][:2])
            assert charts(page)[0]["series"]["Expected"][:-1] == [None, *today["expected_kw"][1:]]
            assert fits_its_width(page) and not page.locator("b").count()

            row.get_by_role("link", name="01:15").click()
            expect(page.locator("h1")).to_have_text("Renegotiation at 01:15, Sat 31 Jan 2026")
            expect(page.locator("main")).to_contain_text("1 other customer took no part. What it moves is settled")
            for tab in ("Overview", "Rounds", "Feeder"):
                open_tab(page, tab)
                assert "Plan in force" in charts(page)[0]["legend"] and fits_its_width(page), tab
                assert not any(word in page.locator("main").inner_text() for word in ("Alone", "Uncoord", "ills")), tab
            open_tab(page, "Homes")
            expect(page.locator("tr", has_text="quiet")).to_contain_text("Took no part")
            page.get_by_role("link", name="<b>1").click()
            expect(page.locator(".tiles")).to_contain_text("Settled on the meter")
            page.get_by_role("slider").press("End")
            assert [each["legend"] for each in charts(page)] == [["Plan in force", "Agreed"], ["Home's offer"]]
            open_tab(page, "Today")
            expect(verdict).to_have_text("The street is over a limit now")


@pytest.mark.slow
def test_with_no_limit_set_nothing_is_called_safe_or_kept(browser, mosquitto, tmp_path):
    folder = write_street(tmp_path / "street", HOMES)
    with live_street(folder, mosquitto.url) as street, street.serve(tmp_path / "db") as dno:
        dno.ended(dno.start("street", DATE))
        street.at(3)
        with visit(browser, dno.url) as page:
            expect(page.locator(".verdict h2")).to_have_text("Not known: no limits are set")
            open_tab(page, "Rounds")
            expect(page.locator(".tile", has_text="Limits").locator("strong")).to_have_text("None set")
