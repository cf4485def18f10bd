import datetime as dt
import json

import numpy as np
import pytest

from feeder_sim.folder import load_street
from feeder_sim.living.real_time import live_a_day
from protocol.broker import Broker
from tests.deploy.secured import DEPLOY
from tests.support.folders import DATE
from tests.support.household import Client


def test_the_homes_send_readings_from_any_time_of_day_and_carry_their_charge_into_the_next(mosquitto):
    street = load_street(folder := DEPLOY / "example", DATE)
    evening, lived = street.brief.day.start + dt.timedelta(hours=19.5), {}

    def live(now):
        """Until a reading has been heard."""
        with Client(mosquitto.url) as spy:

            def clock():
                return now + dt.timedelta(days="hems-agent/home-3/readings" in spy.latest)

            lived.update(live_a_day(folder, Broker.parse(mosquitto.url), lived, clock, every_s=0.01))
            return json.loads(spy.latest["hems-agent/home-3/readings"])

    readings, truth = live(evening), lived["home-3"].home
    assert (readings["grid_kw"], readings["battery_percent"]) == pytest.approx((truth.load_kw[19], 30))
    assert 0 < np.abs(truth.load_kw / street.homes[2].load_kw - 1).mean() < 0.5
    lived["home-3"].stored_kwh = 4
    assert live(evening + dt.timedelta(hours=5))["battery_percent"] == pytest.approx(80)
    assert lived["home-3"].home.day.date == DATE + dt.timedelta(1)
