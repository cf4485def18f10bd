"""Real agents on simulated homes, minute by minute, and what must be true of a day that they have lived."""

import datetime as dt
import itertools
import json
from collections import deque

import numpy as np
import pytest

from feeder_sim.living.home import LivingHome
from hems_agent.devices.appliance import Appliance
from hems_agent.devices.interruptible import Interruptible
from hems_agent.devices.vehicle import Vehicle
from hems_agent.home.forecast import Hindsight
from hems_agent.home.loading import load_household
from hems_agent.home_assistant.entity import slug
from hems_agent.live.moment import Pace
from protocol import topics
from protocol.calendar import Calendar
from protocol.messages import Announcement, Commit, Terms
from protocol.tariff import Tariff
from tests.support.homes import DAY

MINUTE = dt.timedelta(minutes=1)
HOUR, FIVE = 60 * MINUTE, 5 * MINUTE
BATTERY = "[battery]\ncapacity_kwh = 10\ncharge_kw = 4\ndischarge_kw = 4\n"
CAR = '[[vehicles]]\nname = "car"\ncharger_kw = 6\nenergy_kwh = 12\nwindow = "01:00-07:00"\n'
DRYER = '[[appliances]]\nname = "dryer"\npower_kw = 2\nminutes = 100\nwindow = "02:00-12:00"\n'


class OneHome:
    """Prices rise through the day, so that alone everything runs as early as it may."""

    def __init__(self, folder, text, day=DAY, *, agreed=True, load_kw="1", feed_in_price=5.0, price_step=0.01):
        self.config, self.day, self.now = folder / "home.toml", day, day.start - MINUTE
        self.config.write_text(f'id = "home"\nload_kw = {load_kw}\n{text}')
        self.home = LivingHome("street", self.config, Pace(), folder / "state")
        self.rng, self.reports, self.commands = np.random.default_rng(0), [], []
        self.feed_in_price, self.price_step = feed_in_price, price_step
        self.meter_kw, self.late_steps = [], 0
        self.begin(day, agreed=agreed)

    def begin(self, day, *, agreed=True):
        self.day, count, name = day, day.slot_count, f"day-{day.date}"
        prices = {
            "import_price": (20 + self.price_step * np.arange(count)).tolist(),
            "feed_in_price": [self.feed_in_price] * count,
        }
        about = {"negotiation": name, "round": 0, "sequence": day.date.toordinal()}
        self.now = day.start - MINUTE
        offer = self.tell(
            Announcement(**about, **prices, calendar=Calendar.of(day), bill_weight=0.1, reports_wanted=True)
        )
        self.agreed_kw = np.array(offer.net_kw)
        if agreed:
            bill = float(Tariff(*np.array(list(prices.values())), day.slot_hours).bill(self.agreed_kw))
            terms = Terms(incentives="global", net_kw=offer.net_kw, credit=0.0, bill=bill, **prices)
            assert self.tell(Commit(**about, date=day.date, terms=terms)).type == "confirmation"
        self.home.begin(load_household(self.config, day, Hindsight()))
        self.now = day.start

    def tell(self, message):
        (answer,) = self.agent.receive(topics.pack("street", "home", message), self.now + self.home.clock_error)
        return topics.unpack(answer)

    @property
    def agent(self):
        return self.home.agent

    @property
    def plant(self):
        return self.home.plant

    def live(self, until_h, *, readings=lambda true: true, step=MINUTE, is_up=True):
        """`readings` may bend or withhold what the sensors say. A real meter always trembles a little."""
        while self.now < min(self.day.start + dt.timedelta(hours=until_h), self.day.end):
            if is_up:
                true = self.plant.readings(self._obeyed([*self.commands[-9:], self.home.commands(self.now)]))
                true["grid_kw"] += self.rng.normal(0, 0.01)
                own_now = self.now + self.home.clock_error
                self.agent.pilot.read(readings(true), own_now)
                self.reports += filter(
                    None, (json.loads(each.payload).get("report") for each in self.agent.tick(own_now))
                )
                self.commands.append(self.home.commands(self.now))
            else:  # set-points lapse, and a job that is under way runs out its own programme
                running = {key for key, runs in self.plant.runs.items() if runs and runs[-1][1] == self.plant.at_s}
                self.commands.append(dict.fromkeys(running, "ON"))
            self.meter_kw.append(self.plant.readings(obeyed := self._obeyed(self.commands))["grid_kw"])
            self.plant.run(obeyed, step.total_seconds())
            self.now += step

    def _obeyed(self, commands):
        """A plug is switched at once, but a power is followed `late_steps` later."""
        earlier = commands[max(len(commands) - 1 - self.late_steps, 0)]
        return commands[-1] | {key: told for key, told in earlier.items() if not key.endswith("_run")}

    def changes(self, key, last):
        """Of a command, in the last so many steps."""
        return len(list(itertools.groupby(each[key] for each in self.commands[-last:]))) - 1

    def runs_h(self, name="dryer"):
        runs = self.plant.runs[f"appliance_{name}_run"]
        return [tuple(round((at_s - self.day.start_s) / 3600, 2) for at_s in run) for run in runs]

    @property
    def warnings(self):
        return "\n".join(self.agent.state.schedules[self.day.date].warnings)

    def set_clock(self, by):
        self.home.clock_error += by
        self.agent.pilot.clock_was_set(by.total_seconds(), self.now + self.home.clock_error)


def late(**steps):
    """Only these sensors, each so many readings behind."""
    past = deque(maxlen=max(steps.values()) + 1)

    def readings(true):
        past.appendleft(true)
        return {key: past[min(behind, len(past) - 1)][key] for key, behind in steps.items()}

    return readings


def assert_comfort(plant, *, late_s=0, short_kwh=0.05):
    """Every job ran once, whole and inside its window, and every car got its energy."""
    day = plant.home.day
    for job in plant.home.of(Appliance):
        ((start_s, end_s),) = plant.runs[f"appliance_{slug(job.name)}_run"]
        assert 60 * job.minutes <= end_s - start_s < 60 * (job.minutes + day.slot_minutes)
        assert day.edges_s[job.starts[0]] <= start_s
        assert start_s + 60 * job.minutes <= day.edges_s[job.starts[-1] + len(job.cycle_kw)] + late_s
    for job in plant.home.of(Interruptible):
        runs = plant.runs[f"appliance_{slug(job.name)}_run"]
        assert sum(end_s - start_s for start_s, end_s in runs) == pytest.approx(60 * job.minutes, abs=59)
        assert all(end_s - start_s >= 60 * job.min_run_minutes for start_s, end_s in runs)
        assert not plant.lived.controls[job.id][~job.allowed].any()
    for first, then in plant.home.order:
        before, after = (plant.runs[f"appliance_{slug(job.name)}_run"] for job in (first, then))
        assert before[-1][1] <= after[0][0]
    for car in plant.home.of(Vehicle):
        assert plant.lived.controls[car.id].sum() * day.slot_hours == pytest.approx(car.energy_kwh, abs=short_kwh)
