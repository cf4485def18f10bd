import datetime as dt

import numpy as np
import pytest

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.vehicle import Vehicle
from hems_agent.planner.exact import plan_alone
from hems_agent.state.journal import Journal
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from hems_agent.wishes.model import Reading, Wishes
from interval_data.problems import InputError
from protocol.tariff import Tariff
from tests.support.homes import control
from tests.support.household import DAY, FEED_IN_PRICE, HOME, IMPORT_PRICE, write_home

TARIFF = Tariff(np.array(IMPORT_PRICE), np.array(FEED_IN_PRICE), 1)
HOUR = dt.timedelta(hours=1)


class Home:
    """Starts afresh from the disk for each thing that it does."""

    def __init__(self, folder):
        self.folder, self.config = folder, write_home(folder)

    def wish(self, **wishes):
        book = WishBook(self.folder)
        book.add(Wishes(**wishes))
        book.save_reading(DAY.start)

    def on(self, day, negotiation):
        return WishBook(self.folder).household(self.config, day, negotiation, AgentState(self.folder))

    def follow(self, day, negotiation, battery_kw):
        schedule = Schedule.alone(*plan_alone(self.on(day, negotiation), TARIFF), TARIFF, negotiation)
        schedule.plan.battery_kw = [float(kw) for kw in battery_kw]
        AgentState(self.folder).keep_schedule(schedule)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def asked(household):
    return [appliance.name for appliance in household.of(Appliance)], household.of(Vehicle)[0].energy_kwh


def test_a_wish_holds_for_one_day_however_often_it_is_negotiated(home):
    home.wish(skip={"dryer": True, "gone": True}, need_kwh={"car": 9})
    assert asked(home.on(DAY, "a")) == ([], 9)
    assert asked(home.on(DAY.shifted(1), "b")) == (["dryer"], 6)
    assert asked(home.on(DAY, "c")) == ([], 9)
    home.wish(skip={"dryer": False})
    assert asked(home.on(DAY, "c")) == ([], 9)
    assert asked(home.on(DAY, "d")) == (["dryer"], 9)


def test_a_wish_waits_for_tomorrow_while_a_day_under_way_is_negotiated_again(home):
    names, usual_kwh = asked(today := home.on(DAY, "first"))
    AgentState(home.folder).keep_journal(Journal.blank(DAY))
    home.wish(skip={names[0]: True}, need_kwh={today.of(Vehicle)[0].name: 1})
    assert asked(home.on(DAY, "again")) == (names, usual_kwh)
    assert asked(home.on(DAY.shifted(1), "next")) == (names[1:], 1)


def test_a_need_beyond_the_window_gets_all_that_it_holds(home):
    home.wish(need_kwh={"car": 60})
    household, plan = plan_alone(home.on(DAY, "a"), TARIFF)
    assert control(plan, Vehicle, "car").sum() == pytest.approx(24)
    assert "car needs 60 kWh" in household.warnings[0]


def test_a_mistake_in_the_file_uses_up_no_wish(home):
    home.wish(skip={"dryer": True})
    home.config.write_text(HOME.replace("charger_kw", "charger"))
    with pytest.raises(InputError):
        home.on(DAY, "a")
    home.config.write_text(HOME)
    assert asked(home.on(DAY.shifted(1), "b")) == ([], 6)


def test_a_day_starts_where_the_plan_before_ends_and_the_target_stays(home):
    home.follow(DAY, "a", [2.0] + [0.0] * 23)
    home.follow(DAY.shifted(1), "b", [1.0] + [0.0] * 23)
    battery = home.on(DAY.shifted(2), "c").of(Battery)[0]
    assert (battery.initial_kwh, battery.min_kwh[-1]) == pytest.approx((5 + 3 * 0.95, 5))
    assert home.on(DAY.shifted(5), "d").of(Battery)[0].initial_kwh == 5


def test_the_plan_in_force_counts_and_not_a_negotiation_that_came_to_nothing(home):
    home.follow(DAY, "a", [0.0] * 24)
    home.wish(reading=Reading(soc=0.9, at=DAY.start))
    home.on(DAY, "cancelled")
    assert home.on(DAY.shifted(1), "b").of(Battery)[0].initial_kwh == 5


@pytest.mark.parametrize(
    ("soc", "hours", "start_kwh"),
    [
        (0.8, 14.5, 8 + 0.95 - 4 + 1.9),
        (0.1, 15, 1.9),  # empty before the discharge is over
        (0.8, 30, 8),
    ],
)
def test_a_reading_is_carried_along_the_plan_in_force(home, soc, hours, start_kwh):
    home.follow(DAY, "a", [0.0] * 14 + [2.0, 0, 0, 0, -1.9, -1.9, 0, 0, 0, 2.0])
    home.wish(reading=Reading(soc=soc, at=DAY.start + hours * HOUR))
    assert home.on(DAY.shifted(1), "b").of(Battery)[0].initial_kwh == pytest.approx(start_kwh)


def test_a_reading_within_the_day_is_carried_back_to_its_start(home):
    home.follow(DAY, "a", [2.0] + [0.0] * 23)
    home.wish(reading=Reading(soc=0.6, at=DAY.start + 5 * HOUR))
    assert home.on(DAY, "b").of(Battery)[0].initial_kwh == pytest.approx(6 - 1.9)


def test_a_negotiation_keeps_its_start_when_the_day_before_changes(home):
    home.follow(DAY, "a", [2.0] + [0.0] * 23)
    start_kwh = home.on(DAY.shifted(1), "b").of(Battery)[0].initial_kwh
    home.follow(DAY, "c", [0.0] * 24)
    assert home.on(DAY.shifted(1), "b").of(Battery)[0].initial_kwh == start_kwh


def test_a_reading_every_minute_is_written_four_times_an_hour(tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr("hems_agent.state.store.write_atomically", lambda *write: writes.append(write))
    book = WishBook(tmp_path)
    for minute in range(60):
        now = DAY.start + dt.timedelta(minutes=minute)
        book.add(Wishes(reading=Reading(soc=minute / 100, at=now)))
        book.save_reading(now)
    assert len(writes) == 4 and book.waiting.reading.soc == 0.59


def test_format_1_stays_readable_and_a_damaged_file_is_passed_over(home, caplog):
    (home.folder / "wishes.json").write_text(
        '{"format":1,"waiting":{"reading":{"soc":0.2,"at":"2026-01-30T03:00:00Z"},"need_kwh":{"car":3.0},"skip":{}},'
        '"entries":[{"date":"2026-01-31","negotiation":"a","start_soc":0.7,'
        '"wishes":{"reading":null,"need_kwh":{},"skip":{"dryer":true}}}]}'
    )
    assert home.on(DAY, "a").of(Battery)[0].initial_kwh == 7
    again = home.on(DAY, "b")
    assert (asked(again), again.of(Battery)[0].initial_kwh) == (([], 3), 2)
    (home.folder / "wishes.json").write_text('{"format":')
    assert asked(home.on(DAY, "c")) == (["dryer"], 6) and "damaged" in caplog.text
