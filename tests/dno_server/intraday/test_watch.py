import datetime as dt

import numpy as np
import pytest

from dno_server.intraday.margins import Errors
from dno_server.intraday.watch import DayWatch
from dno_server.negotiation.bargaining import Ticket
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from protocol.messages import Report
from tests.support.folders import DATE, made


@pytest.fixture(scope="module")
def agreed(tmp_path_factory):
    street = load_street(made(tmp_path_factory.mktemp("watch")), DATE)
    return street.brief, run_in_memory(street).result


class Street:
    def __init__(self, brief, result):
        self.brief, self.result = brief, result
        self.watch = DayWatch(Ticket("day", 1, brief), result, Errors(np.zeros((0, 5, 24)), np.zeros(5, bool)), 3600)

    def due(self, hours, extra_kw=0.0, slot=None, silent=(), seconds=3600):
        """home-5 draws `extra_kw` more in the present slot."""
        reports, present = {}, int(hours)
        for name, home in self.result.homes.items():
            extra = extra_kw * (name == "home-5")
            net_kw = (home.agreed_kw + extra * (np.arange(24) == present)).tolist()
            about = {"date": DATE, "slot": present if slot is None else slot, "seconds": seconds, "surprise_kw": [0.0]}
            reports[name] = Report(**about, net_kw=net_kw, measured=True, holding=abs(extra) < 0.5)
        now = self.brief.day.start + dt.timedelta(hours=hours)
        brief = self.watch.due(now, {name: each for name, each in reports.items() if name not in silent})
        return brief and brief.revision


@pytest.fixture
def street(agreed):
    return Street(*agreed)


def test_the_timetable_waits_for_the_slots_readings_and_skips_when_nothing_has_changed(street):
    assert street.due(2.5) is None
    assert street.due(3.01, 0.3) is None
    assert street.due(3.03, 0.3).cause == "timetable"
    assert street.due(3.5, 0.4) is None
    assert street.due(4.03) is None


def test_a_home_that_cannot_hold_is_answered_at_once_if_a_limit_is_at_stake(street):
    street.due(3.1)
    assert street.due(3.2, 0.7) is None
    revision = street.due(3.3, 12)
    assert (revision.cause, revision.not_holding, revision.first_slot) == ("cannot_hold", ["home-5"], 3)
    assert street.due(3.305, 13) is None  # it has only just been answered
    assert street.due(3.33, 13).cause == "cannot_hold"


def test_a_silent_home_counts_at_its_agreement_and_is_not_asked(street):
    revision = street.due(3.1, 0.3, silent=["home-2"])
    assert "home-2" not in revision.homes and len(revision.homes) == 4
    assert revision.expected_kw["home-2"] == pytest.approx(street.result.homes["home-2"].agreed_kw, abs=1e-3)


@pytest.mark.parametrize("slot", [1, 4])
def test_a_report_from_another_time_of_day_is_not_believed(street, slot):
    assert street.due(3.1, 12, slot=slot) is None


def test_a_home_that_has_not_reported_for_a_while_is_not_asked(street):
    assert street.due(3.4, 12, seconds=600) is None
    assert street.due(3.4, 12, seconds=900)
