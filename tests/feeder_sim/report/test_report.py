import re

import pytest

from feeder_sim.commands.report import report
from feeder_sim.folder import load_street
from feeder_sim.report.findings import gather
from feeder_sim.report.page import render
from feeder_sim.transports.memory import run_in_memory
from tests.support.browser import charts, fits_its_width, rename_home, visit
from tests.support.folders import DATE, made, negotiate_with
from tests.support.programs import run
from tests.support.streets import car, line, write_street

ODD_NAME = "<!--<script><b>$x"


def quick_street(parent, **recipe):
    folder = made(parent, **recipe)
    negotiate_with(folder, max_rounds=6)
    return load_street(folder, DATE)


def findings(street):
    return gather(street, lambda *_: None)[1]


@pytest.mark.slow
def test_one_file_has_every_figure_with_axes_units_and_a_legend(browser, five_homes, tmp_path):
    rename_home(five_homes, "home-3", ODD_NAME)
    negotiate_with(five_homes, max_rounds=12)
    done = run("feeder-sim", "report", five_homes, "--date", DATE, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    with visit(browser, (tmp_path / f"report-{DATE}.html").as_uri()) as page:
        drawn = charts(page)
        for table in ("Table 2", "Table 3"):
            assert ODD_NAME in page.locator(".card", has_text=table).inner_text()
        assert not page.locator("b").count()
    assert {int(re.match(r"Figure (\d+)", chart["title"])[1]) for chart in drawn} == set(range(5, 18))
    assert f"Figure 10a. Battery power, {ODD_NAME}" in [chart["title"] for chart in drawn]
    for chart in drawn:
        assert chart["x"] and re.search(r"\(.+\)$", chart["y"]), chart["title"]
        assert chart["x_ticks"] and chart["y_ticks"] and chart["legend"], chart["title"]
        assert any(value is not None for values in chart["series"].values() for value in values), chart["title"]


@pytest.mark.slow
def test_it_says_what_a_binding_limit_costs(browser, tmp_path):
    homes = {name: {"phase": "a", "own": car(20)} for name in "ab"}
    market, feeder = {"import_price": [10] * 3 + [30] * 21, "purchased_kw": 0}, {"lines": [line(limit_a=40)]}
    folder = write_street(tmp_path / "street", homes, market=market, feeder=feeder)
    (tmp_path / "report.html").write_text(render(findings(load_street(folder, DATE))), "utf-8")
    with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        assert "One amp more would save" in page.locator(".card", has_text="Limits that bind").inner_text()


@pytest.mark.slow
def test_one_home_without_a_battery_on_a_phone(browser, tmp_path):
    (path := tmp_path / "report.html").write_text(render(findings(quick_street(tmp_path, home_count=1))), "utf-8")
    with visit(browser, path.as_uri(), width=360) as page:
        assert charts(page) and fits_its_width(page)
        assert page.get_by_text("No home has a battery.").is_visible()


@pytest.mark.parametrize("method", ["annealed", "paper"])
def test_bills_are_those_of_a_run_under_each_scheme(tmp_path, method):
    street = quick_street(tmp_path).with_options("none", method)
    data = findings(street)
    for scheme in ("global", "individual"):
        result = run_in_memory(street.with_options(scheme)).result
        assert [row[scheme] for row in data["bills"]] == pytest.approx([home.bill for home in result.homes.values()])
        assert data[scheme]["agreed"]["profit"] == pytest.approx(result.agreed.profit)


def test_a_larger_street_shows_few_homes_and_all_bills(tmp_path):
    data = findings(quick_street(tmp_path, home_count=12))
    assert (len(data["homes"]), len(data["bills"])) == (4, 12)
    assert len(data["sections"]) <= 4
    first, *_, last = data["sweep"]
    assert first["reward"] > last["reward"]
    assert first["bills"] < last["bills"] <= data["global"]["uncoordinated"]["bills"] + 1e-6


def test_an_output_that_cannot_be_written_is_refused_before_anything_is_read(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        report(tmp_path, str(DATE), tmp_path / "nowhere" / "report.html")
