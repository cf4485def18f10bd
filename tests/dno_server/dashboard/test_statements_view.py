"""Statements in Chromium, from an empty page to a named home."""

import csv
import datetime as dt

import numpy as np
import pytest

from dno_server.rest.access import Tokens
from tests.support.browser import charts, fits_its_width, rename_home, visit
from tests.support.folders import DATE
from tests.support.office import METERS, Office, nem12, write_three_cars
from tests.support.served import served

expect = pytest.importorskip("playwright.sync_api").expect
TOKENS = Tokens("full-token-for-the-tests", "read-token-for-the-tests")
CHEAT, ROUTE = "<b>c", "/neighbourhoods/street/statements"


def sign_in(page, token):
    page.get_by_label("API token").fill(token)
    page.keyboard.press("Enter")


def upload(page, text, keys=""):
    """Gives the dialog."""
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Load meter data").click()
    page.get_by_label("NEM12").set_input_files({"name": "meters.csv", "mimeType": "text/csv", "buffer": text.encode()})
    page.get_by_label("Keys").fill(keys)
    page.keyboard.press("Enter")
    return page.get_by_role("dialog")


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    with download.value.path().open() as file:
        return list(csv.DictReader(file))


def live_three_days(office):
    """One home claims a day alone of nothing, and one is left alone. Gives the meters' data."""
    result = office.negotiate(DATE)
    for day in (1, 2):
        office.negotiate(DATE + dt.timedelta(day), result.model_copy(update={"left_alone": ["a"] * (day == 2)}))
    for date in office.results:
        office.claim(date, CHEAT, result.homes[CHEAT].agreed_kw, np.zeros(24))
    office.settle()
    meters = zip(METERS.values(), result.homes.values(), strict=True)
    return {meter: dict.fromkeys(office.results, np.add(own.agreed_kw, 0.25)) for meter, own in meters}


@pytest.mark.slow
def test_from_no_statement_to_a_named_home_on_a_phone(browser, mosquitto, tmp_path):
    folder = write_three_cars(tmp_path / "street", time_zone="Australia/Brisbane")
    rename_home(folder, "c", CHEAT)
    office = Office(folder, tmp_path / "db")
    with (
        served([folder], mosquitto.url, tmp_path / "db", TOKENS) as dno,
        visit(browser, f"{dno.url}/#view=statements", width=360, refusals=(403, 404, 422)) as page,
    ):
        sign_in(page, TOKENS.read)
        expect(page.get_by_role("heading", name="No statement yet")).to_be_visible()
        expect(upload(page, "a,b\n")).to_contain_text("This token may only read")
    meters = live_three_days(office)
    office.database.close()
    with (
        served([folder], mosquitto.url, tmp_path / "db", TOKENS) as dno,
        visit(browser, f"{dno.url}/#view=statements", width=360, refusals=(404, 422)) as page,
    ):
        sign_in(page, TOKENS.full)
        expect(page.get_by_label("From")).to_have_value("2026-02-01")
        page.get_by_label("From").fill(str(DATE))
        page.get_by_role("button", name="Show").click()
        expect(page.locator(".tiles")).to_contain_text("Meter data is missing on 3 of 3 days")
        expect(upload(page, nem12(meters), "unit=furlongs").get_by_role("alert")).to_contain_text("furlongs")
        dialog = upload(page, nem12(meters | {"4100000009": meters[METERS["a"]]}))
        expect(dialog).to_contain_text("Read 3 homes on 3 days")
        expect(dialog).to_contain_text("no home has the meter 4100000009")
        page.keyboard.press("Escape")

        period = dno.get(ROUTE, **{"from": str(DATE)})
        for label, key in (("The homes pay", "bills"), ("margin", "margin")):
            figure = f"{period[key]:,.1f} c".replace("-", "\N{MINUS SIGN}")
            expect(page.locator(".tile", has_text=label).locator("strong")).to_have_text(figure)
        expect(page.locator("main .notice")).to_contain_text(CHEAT + period["named"][0]["evidence"])
        assert len(downloaded(page, "Statements CSV")) == 9 and fits_its_width(page)

        page.get_by_role("link", name="Sat 31 Jan 2026").click()
        for version, name in ((2, "Metered"), (1, "Metered (provisional)")):
            expect(page.locator("main")).to_contain_text(f"Version {version} of 2")
            stated = dno.get(f"{ROUTE}/{DATE}", version=version)
            keys = {name: "metered_kw", "Agreed": "agreed_kw", "Alone": "alone_kw", "Purchased": "purchased_kw"}
            assert {name: kw[:-1] for name, kw in charts(page)[0]["series"].items()} == {
                name: stated[key] for name, key in keys.items()
            }
            assert float(downloaded(page, "Slots CSV")[0]["metered_kw"]) == stated["homes"][0]["metered_kw"][0]
            assert fits_its_width(page)
            page.get_by_role("link", name="Earlier version" if version == 2 else "See the latest").click()

        page.locator(".notice").get_by_role("link", name=CHEAT).click()
        page.reload()
        expect(page.locator("main .notice")).to_contain_text("No share: named")
        assert charts(page)[0]["series"]["Metered"][:-1] == pytest.approx(meters[METERS["c"]][DATE], abs=1e-4)
        assert fits_its_width(page) and not page.locator("b").count()
        page.get_by_role("link", name="This home's days").click()
        expect(page.locator("tbody tr", has_text="Named")).to_have_count(3)

        page.goto(f"{dno.url}/#view=statements&date=2020-01-01")
        expect(page.locator("main .notice")).to_contain_text("There is no such statement")
        page.goto(f"{dno.url}/#view=homes")
        expect(page.locator("tr", has_text="Left alone").get_by_role("link")).to_have_text("a")
