"""Statements through a real database, from negotiated days and synthetic meter data."""

import datetime as dt

import numpy as np
import pytest

from interval_data.problems import InputError
from tests.support.folders import DATE
from tests.support.office import METERS, Office, nem12, write_three_cars

DAY = dt.timedelta(1)


@pytest.fixture
def office(tmp_path):
    office = Office(write_three_cars(tmp_path / "street", time_zone="Australia/Brisbane"), tmp_path / "db")
    yield office
    office.database.close()


def agreed(result):
    return {home: np.array(own.agreed_kw) for home, own in result.homes.items()}


def by_meter(net_kw, date=DATE):
    return nem12({METERS[home]: {date: kw} for home, kw in net_kw.items()})


def test_a_day_goes_from_provisional_through_gaps_and_a_correction(tmp_path, database_url):
    office = Office(write_three_cars(tmp_path / "street", time_zone="Australia/Brisbane"), database_url)
    result = office.negotiate(DATE)
    assert office.bookkeeper.settle(office.now - dt.timedelta(hours=2)) == []
    true_kw = {home: kw + 0.25 for home, kw in agreed(result).items()}
    office.claim(DATE, "a", true_kw["a"] - 0.125, np.array(result.homes["a"].uncoordinated_kw) + 0.125)
    assert (office.settle(), office.settle()) == ([DATE], [])
    first = office.books.statement(DATE)
    assert first.provisional and [line.basis for line in first.homes] == ["claim", "commit", "commit"]
    assert [line.imported_kwh for line in first.homes] == pytest.approx([29, 26, 26])

    with_gap = by_meter(true_kw | {"a": np.where(np.arange(24) == 20, np.nan, true_kw["a"])})
    assert "the data of a has gaps" in office.load(with_gap).warnings[0]
    assert [(line.provisional, round(line.imported_kwh, 3)) for line in office.lines(DATE).values()] == [
        (True, 31.875),
        (False, 32),
        (False, 32),
    ]
    office.load(by_meter({"a": true_kw["a"]}))
    assert not office.books.statement(DATE).provisional

    corrected = office.load(by_meter({"b": true_kw["b"] + 1}))
    assert corrected.changed_days == corrected.issued_days == [DATE]
    assert [office.lines(DATE, version)["b"].imported_kwh for version in (3, 4)] == pytest.approx([32, 56])
    assert office.books.statement(DATE, 1) == first

    for again in (with_gap, by_meter({"b": true_kw["b"] + 1}), office.table(DATE, {"c": true_kw["c"]})):
        assert office.load(again).issued_days == []
    office.claim(DATE, "a", true_kw["a"], true_kw["a"])
    assert office.settle() == [] and office.books.statement(DATE).version == 4
    office.database.close()


def test_a_correction_stands_when_more_of_an_older_file_is_over_and_can_be_undone(office):
    result = office.negotiate(DATE)
    older = nem12({meter: dict.fromkeys([DATE, DATE + DAY], [1] * 24) for meter in METERS.values()})
    office.load(older)
    office.load(by_meter({"b": [2] * 24}))
    office.negotiate(DATE + DAY, result)
    again = office.load(older)
    assert again.changed_days == [DATE + DAY] and office.lines(DATE)["b"].imported_kwh == pytest.approx(48)
    assert "2026-01-31 was loaded before and then corrected" in again.warnings[0]
    office.load(older, "b", column=METERS["b"])
    assert office.lines(DATE)["b"].imported_kwh == pytest.approx(24)


def test_a_day_that_goes_as_agreed_costs_what_the_commit_said(office):
    result = office.negotiate(DATE)
    office.load(by_meter(agreed(result)))
    for home, line in office.lines(DATE).items():
        assert line.bill == pytest.approx(result.homes[home].bill, abs=0.01) == line.estimated_bill
        assert line.rebate > 1 and line.delivery == pytest.approx(1)


@pytest.mark.parametrize("date", [dt.date(2026, 3, 29), dt.date(2026, 6, 1), dt.date(2026, 10, 25)])
@pytest.mark.parametrize("seed", range(3))
def test_every_version_keeps_the_promises(tmp_path, date, seed):
    """On days of 23, 24 and 25 hours, with negative prices, surprises, gaps, corrections and one liar."""
    rng, count = np.random.default_rng([seed, date.month]), {3: 23, 6: 24, 10: 25}[date.month]
    price, feed_in = rng.uniform(-10, 40, count), rng.uniform(-8, 8, count)
    market = {"import_price": price.tolist(), "feed_in_price": feed_in.tolist()}
    office = Office(write_three_cars(tmp_path / "street", market, time_zone="Europe/London"), tmp_path / "db")
    result, surprise_kw = office.negotiate(date), rng.normal(-0.3, 0.6, (3, count))
    true_kw = {home: kw + surprise for (home, kw), surprise in zip(agreed(result).items(), surprise_kw, strict=True)}
    shift_kw = {home: np.subtract(own.agreed_kw, own.uncoordinated_kw) for home, own in result.homes.items()}
    office.claim(date, "a", true_kw["a"] + 0.1, true_kw["a"] + 0.1 - shift_kw["a"])
    if seed:
        office.claim(date, "c", true_kw["c"], rng.permutation(true_kw["c"]) * rng.choice([0, 1, 3]))
    office.settle()
    for error_kw, gaps in ((0.5, 0.3), (0.2, 0), (0, 0)):
        given = {home: np.where(rng.random(count) < gaps, np.nan, kw + error_kw) for home, kw in true_kw.items()}
        office.load(office.table(date, given))

    def bill(kw, prices=(price, feed_in)):
        return np.where(np.array(kw) > 0, *prices) @ kw

    assert office.books.statement(date).version == 4
    for statement in (office.books.statement(date, version) for version in range(1, 5)):
        assert statement.provisional == (statement.version < 3)
        for line in statement.homes:
            charged = bill(line.metered_kw, (line.import_price, line.feed_in_price))
            assert line.bill == pytest.approx(charged - line.credit) and line.credit >= 0 and line.rebate > -1e-4
            if line.home != "c" or not seed:
                assert line.bill <= bill(line.metered_kw - shift_kw[line.home]) + 1e-4
        costs = [3 * np.abs(np.array(kw) - 3.25).sum() for kw in (statement.alone_kw, statement.metered_kw)]
        kept = sum(line.rebate for line in statement.homes if line.bill == pytest.approx(bill(line.metered_kw)))
        share = 0.7 * max(costs[0] - costs[1], 0)
        assert share - 0.2 <= statement.rebates <= share + kept + 0.2
    for line in statement.homes:
        assert line.metered_kw == pytest.approx(true_kw[line.home], abs=1e-6)
    office.database.close()


def test_naming_a_home_takes_back_what_it_gained_and_clearing_it_gives_back_its_rebates(office):
    result, dates = office.negotiate(DATE), [DATE + n * DAY for n in range(3)]
    true_kw, alone_kw = agreed(result), np.array(result.homes["a"].uncoordinated_kw)
    for date in dates:
        date == DATE or office.negotiate(date, result)
        office.claim(date, "a", true_kw["a"], alone_kw - 0.65)  # 16 kWh a day, most of which a battery could hold once
        office.load(by_meter(true_kw, date))
        if date == DATE:
            assert office.lines(DATE)["a"].bill < 25 * 14
    (finding,) = office.books.statement(DATE).named
    assert (finding.home, finding.kind) == ("a", "energy") and "kWh less than the meter" in finding.evidence
    for date in dates:
        lines = office.lines(date)
        assert (lines["a"].basis, lines["a"].bill) == ("named", pytest.approx(25 * 26)) and lines["b"].rebate > 1
    office.negotiate(later := DATE + 29 * DAY, result)
    assert office.load(by_meter(true_kw, later)).issued_days == [later]
    assert [office.lines(date)["a"].basis for date in (*dates, later)] == ["named"] * 3 + ["commit"]
    for date in dates:  # the meter was wrong, and it did export in the afternoon
        office.load(by_meter({"a": true_kw["a"] - 3.0 * (np.arange(24) >= 12)}, date))
    assert [office.lines(date)["a"].basis for date in dates] == ["claim"] * 3


def test_meter_data_that_comes_months_late_is_scrutinised_all_the_same(office):
    result, dates = office.negotiate(DATE), [DATE + n * DAY for n in range(3)]
    for date in dates:
        date == DATE or office.negotiate(date, result)
        office.claim(date, "a", agreed(result)["a"], np.zeros(24))
    office.claim(DATE - DAY, "a", np.ones(24), np.ones(24))  # a day that was never negotiated
    office.settle()
    office.negotiate(DATE + 90 * DAY, result)
    office.load(nem12({METERS[home]: dict.fromkeys(dates, kw) for home, kw in agreed(result).items()}))
    assert [office.lines(date)["a"].basis for date in (*dates, DATE + 90 * DAY)] == ["named"] * 3 + ["commit"]
    assert office.books.marks() == {}


def test_a_settler_that_is_overtaken_starts_again_and_repeats_no_version(office):
    result, other = office.negotiate(DATE), Office(office.folder, office.database.engine.url)
    other.now, issue = office.now, office.books.issue

    def after_the_other(*arguments):
        office.books.issue = issue
        other.load(by_meter(agreed(result)))
        return issue(*arguments)

    office.books.issue = after_the_other
    assert office.settle() == []
    assert (office.books.statement(DATE).version, office.books.statement(DATE).provisional) == (1, False)
    other.database.close()


def test_a_study_is_settled_only_on_meter_data_and_is_held_against_nobody(office):
    result = office.negotiate(DATE, late=True)
    assert office.settle() == []
    office.load(by_meter({home: own.uncoordinated_kw for home, own in result.homes.items()}))
    assert office.lines(DATE)["a"].basis == "not_delivered" and office.books.evidence(DATE, DATE) == {}


def test_a_file_of_one_home_and_a_table_with_a_row_for_each_meter(office):
    office.negotiate(DATE)
    labels = office.neighbourhood.day(DATE).labels
    office.load("time,usage\n" + "".join(f"{label},500\n" for label in labels), "b", unit="Wh")
    rows = [f"{meter},{label},{kwh}\n" for meter, kwh in ((METERS["a"], 2), ("99", 1)) for label in labels]
    assert office.load("meter id,start,kWh\n" + "".join(rows)).warnings == ["meters.csv: no home has the meter 99"]
    assert [line.imported_kwh for line in office.lines(DATE).values()] == pytest.approx([48, 12, 26])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (nem12({"77": {DATE: [1] * 24}}), {}, "meters.csv: has 77, and none is the id or the `meter` of a home"),
        (by_meter({"a": [1] * 24}, DATE - 9 * DAY), {}, "runs from 2026-01-22 to 2026-01-22, and no day of that"),
        (by_meter({"a": [1] * 24, "b": [900] * 24}), {}, "b reaches 900 kW on 2026-01-31; if these are Wh"),
        (by_meter({"a": [1] * 24}), {"home": "z"}, "home: street has no 'z'"),
        (by_meter({"a": [1] * 24}), {"unti": "kWh"}, "unti: "),
        ("", {}, "meters.csv: "),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_whole(office, text, keys, message):
    office.negotiate(DATE)
    with pytest.raises(InputError, match=message):
        office.load(text, **keys)
    assert office.books.meter_kw(DATE) == {}
