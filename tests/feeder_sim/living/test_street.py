"""Whole streets through days that they do not foresee."""

import csv
import datetime as dt
import json
import shutil

import numpy as np
import pytest

from dno_server.neighbourhood import Neighbourhood
from feeder_sim.folder import load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import LivingStreet, slot_by_slot
from feeder_sim.transports.spread import Spread
from hems_agent.live.moment import Pace
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.living import assert_comfort
from tests.support.programs import run
from tests.support.promises import assert_private, within_limits

STEP = dt.timedelta(minutes=10)


class Lived:
    def __init__(self, folder, date=DATE, pace=None):
        negotiate_with(folder, max_rounds=25)
        self.street = street = load_street(folder, date)
        self.day, self.packets = street.brief.day, []
        self.homes = Homes("street", folder, street.brief.agent_ids, pace or slot_by_slot(self.day.slot_minutes))
        self.living = LivingStreet(Neighbourhood.load(folder / "operator.toml"), Spread(self.homes))
        self.living.carry = lambda packets: self.packets.extend(packets) or packets

    def live(self, step=None, at=lambda now: None, **options):
        self.negotiations, step = (
            self.living.begin(self.street, **options),
            step or dt.timedelta(minutes=self.day.slot_minutes),
        )
        for n in range((self.day.end - self.day.start) // step):
            at(now := self.day.start + n * step)
            self.living.step(now, step.total_seconds(), readings=not options)
        for home in self.homes.by_id.values():
            assert_comfort(home.plant)
        return np.array([plan.net_kw for plan in self.living.lived().values()])


def test_renegotiating_keeps_a_limit_that_the_day_ahead_plan_breaks_and_only_totals_leave_a_home(tmp_path):
    outcomes = []
    for name, options in (("known", {"as_known": True}), ("lived", {})):
        (parent := tmp_path / name).mkdir()
        lived = Lived(made(parent, car_share=1))

        def surprise(now, lived=lived):
            if now == lived.day.start:  # where the cars take most, a neighbour's sauna comes on
                agreed_kw = lived.negotiations.day_ahead.net_kw(lived.street.brief.home_ids, agreed=True)
                lived.homes.by_id["home-5"].plant.home.load_kw[10 + agreed_kw.sum(0)[10:16].argmax()] += 3

        outcomes.append(within_limits(lived.street.brief.layout, lived.live(at=surprise, **options)))
    assert outcomes == [False, True]
    assert {result.status for _, result in lived.negotiations.later} == {"agreed"}
    for packet in lived.packets:
        assert_private(packet.topic, json.loads(packet.payload))
    for name, home in lived.homes.by_id.items():
        assert home.agent.state.schedules[DATE].bill == lived.negotiations.day_ahead.homes[name].bill


@pytest.mark.slow
@pytest.mark.parametrize("date", [DATE, dt.date(2026, 4, 4), dt.date(2026, 10, 3)], ids=["24 h", "25 h", "23 h"])
@pytest.mark.parametrize("seed", [1, 2])
def test_comfort_holds_with_a_fifth_of_all_messages_lost(tmp_path, seed, date):
    lived, rng = Lived(made(tmp_path, date=date, car_share=0.4, seed=seed), date), np.random.default_rng(seed)
    lived.living.carry = lambda packets: [each for each in packets if rng.random() >= 0.2]
    lived.live(STEP)
    assert sum(bool(result) for _, result in lived.negotiations.later) > 12


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_wrong_clock_or_bad_readings_in_one_home_spoil_nothing_for_the_others(tmp_path, seed):
    lived, rng = Lived(made(tmp_path, seed=seed), pace=Pace(fresh_s=900, settle_s=0)), np.random.default_rng(seed)
    jumping, absurd, frozen = (lived.homes.by_id[f"home-{n}"] for n in (1, 3, 4))
    jumps = {lived.day.start + 100 * STEP: dt.timedelta(hours=-3), lived.day.start + 104 * STEP: dt.timedelta(hours=3)}

    def faults(now):
        if by := jumps.get(now):
            jumping.clock_error += by
            jumping.agent.pilot.clock_was_set(by.total_seconds(), now + jumping.clock_error)
        if now == lived.day.start:
            lived.street.homes[1].load_kw[17] += 1  # so that there is something to renegotiate meanwhile
            true, stuck = absurd.plant.readings, frozen.plant.readings
            absurd.plant.readings = lambda told: true(told) | ({"grid_kw": 1e4} if rng.random() < 0.3 else {})
            frozen.plant.readings = lambda told: stuck(told) | {"grid_kw": 0.8}

    lived.live(STEP, faults)
    taking_part = {brief.revision.at: brief.revision.homes for brief, _ in lived.negotiations.later}
    assert {"home-1" in homes for at, homes in taking_part.items() if min(jumps) <= at < max(jumps)} == {False}
    assert "home-1" in taking_part[max(taking_part)]
    assert not lived.living.operator.reports["home-4"].measured


@pytest.mark.slow
def test_a_backtest_foresees_nothing_and_counts_customers_without_an_agent(tmp_path):
    folder = made(tmp_path, home_count=6, day_count=2)
    edit(folder / "operator.toml", 'id = "home-6"\n', 'id = "home-6"\nagent = false\n')
    other = shutil.copytree(folder, tmp_path / "other")
    noon = load_street(folder, DATE).brief.day.labels[12]
    for name in ("profiles.csv", "history.csv"):
        header, *rows = csv.reader((other / name).read_text().splitlines())
        rows = [[row[0], *(str(float(kw) * 1.5) for kw in row[1:])] if row[0] >= noon else row for row in rows]
        (other / name).write_text("\n".join(map(",".join, [header, *rows])))
    days = []
    for each, last in ((folder, DATE + dt.timedelta(1)), (other, DATE)):
        ran = run("feeder-sim", "backtest", each, "--from", DATE, "--to", last, "--json", tmp_path / "out.json")
        assert ran.returncode == 0 and "Slots over a limit" in ran.stdout, ran.stderr
        days.append(json.loads((tmp_path / "out.json").read_text())["days"][0])
    assert list(days[0]["others"]) == ["home-6"] and len(days[0]["homes"]) == 5
    for name, home in days[0]["homes"].items():
        for key in ("metered_kw", "alone_kw"):
            assert home[key][:12] == days[1]["homes"][name][key][:12] and home[key] != days[1]["homes"][name][key]
    assert days[0]["balancing_cost"] < days[0]["alone"]["balancing_cost"]


def test_a_backtest_beyond_its_files_is_refused_before_the_work(tmp_path):
    ran = run("feeder-sim", "backtest", made(tmp_path), "--from", DATE, "--to", DATE + dt.timedelta(3))
    assert ran.returncode == 2 and "does not cover 2026-02-03" in ran.stderr and "Traceback" not in ran.stderr
