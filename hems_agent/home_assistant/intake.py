"""Hands the agent what the home measures and expects, whether that came over MQTT or from Home Assistant's API."""

import datetime as dt
from dataclasses import dataclass

from hems_agent.agent import Agent
from hems_agent.live.moment import Readings
from hems_agent.state.journal import PvForecast, Recorded
from hems_agent.wishes.book import WishBook
from hems_agent.wishes.model import Reading, Wishes


@dataclass
class Intake:
    agent: Agent
    wishes: WishBook
    forecasts_taken: int = 0
    """It counts each change of the history or the PV forecast."""

    def readings(self, readings: Readings, now: dt.datetime) -> None:
        self.agent.pilot.read(readings, now)
        if 0 <= (percent := readings.get("battery_percent", -1)) <= 100:
            self.wishes.add(Wishes(reading=Reading(soc=percent / 100, at=now)))

    def pv_forecast(self, forecast: PvForecast, now: dt.datetime) -> None:
        if forecast != self.agent.state.pv_forecast:
            self.agent.state.keep_pv_forecast(forecast)
            self._forecast_changed(now)

    def recorded(self, recorded: Recorded, now: dt.datetime) -> None:
        if recorded != self.agent.state.recorded:
            self.agent.state.keep_recorded(recorded)
            self._forecast_changed(now)

    def _forecast_changed(self, now: dt.datetime) -> None:
        self.agent.pilot.advance(now)  # a day that has just ended is closed first
        self.agent.pilot.reload()
        self.forecasts_taken += 1
