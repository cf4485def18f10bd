"""Real agents wired to simulated homes, with no broker between them."""

import datetime as dt
from pathlib import Path

from feeder_sim.folder import home_file
from feeder_sim.living.plant import Commands, Plant
from hems_agent.agent import Agent
from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.entities import entities_of, values_at
from hems_agent.live.moment import Pace
from hems_agent.planner.household import Household, Plan
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from hems_agent.wishes.model import Wishes
from interval_data.days.day import Day
from protocol import topics
from protocol.topics import Packet

_NO_WISHES = Wishes()
# Commands in whole watts would put cents between a claim and the twin that it is checked against.
_DIGITS = 9


class LivingHome:
    plant: Plant
    alone_plant: Plant
    """A twin that follows the commands of the agent's life alone."""

    def __init__(self, neighbourhood: str, config: Path, pace: Pace, state_folder: Path | None = None) -> None:
        settings = load_home_settings(config)
        self.id, self._entities = settings.id, entities_of(settings)
        self._neighbourhood, self._config, self._pace, self._folder = neighbourhood, config, pace, state_folder
        self.clock_error = dt.timedelta()
        self.restart()

    def restart(self) -> None:
        """The agent loses all that it has not stored."""
        state, wishes = AgentState(self._folder), WishBook(self._folder, files_end_at_the_day=True)

        def household_on(day: Day, negotiation: str | None) -> Household:
            return wishes.household(self._config, day, negotiation, state)

        self.agent = Agent(self._neighbourhood, self.id, household_on, state, self._pace)

    def begin(self, truth: Household) -> None:
        self.plant = Plant(truth, getattr(self, "plant", None))
        self.alone_plant = Plant(truth, getattr(self, "alone_plant", None))
        self._commanding = [entity for entity in self._entities if entity.key in self.plant.command_keys]

    def commands(self, now: dt.datetime) -> Commands:
        self.agent.pilot.advance(now := now + self.clock_error)
        return values_at(now, self._commanding, self.agent.state, _NO_WISHES, digits=_DIGITS)

    def run(self, now: dt.datetime, seconds: float) -> None:
        self.plant.run(self.commands(now), seconds)
        alone = values_at(
            now + self.clock_error, self._commanding, self.agent.pilot.alone_state, _NO_WISHES, digits=_DIGITS
        )
        self.alone_plant.run(alone, seconds)

    def sense(self, now: dt.datetime) -> list[Packet]:
        """One set of readings, and the agent's answer to them."""
        commands, pilot, own_now = self.commands(now), self.agent.pilot, now + self.clock_error
        pilot.read(readings := self.plant.readings(commands), own_now)
        if not (self._pace.settle_s or readings["pv_kw"]) and commands.get("pv_curtailment") not in (None, "None", "0"):
            # With one reading a slot, PV that was turned right down is let go, so as to answer the slot's own value.
            pilot.steer(own_now)
            pilot.read(self.plant.readings(self.commands(now)), own_now)
        return self.agent.tick(own_now)


class Homes:
    """Some of a street's homes."""

    def __init__(self, neighbourhood: str, folder: Path, ids: list[str], pace: Pace, state: Path | None = None) -> None:
        self.by_id = {
            home: LivingHome(neighbourhood, home_file(folder, home), pace, state and state / topics.escape(home))
            for home in ids
        }

    def ids(self) -> list[str]:
        return list(self.by_id)

    def answer(self, packets: list[Packet], now: dt.datetime) -> list[Packet]:
        homes = (self.by_id[topics.address(packet.topic)[1]] for packet in packets)
        pairs = zip(homes, packets, strict=True)
        return [reply for home, packet in pairs for reply in home.agent.receive(packet, now + home.clock_error)]

    def begin(self, truths: list[Household]) -> None:
        for truth in truths:
            self.by_id[truth.id].begin(truth)

    def sense(self, now: dt.datetime) -> list[Packet]:
        return [report for home in self.by_id.values() for report in home.sense(now)]

    def run(self, now: dt.datetime, seconds: float) -> None:
        for home in self.by_id.values():
            home.run(now, seconds)

    def tick(self, now: dt.datetime) -> list[Packet]:
        return [packet for home in self.by_id.values() for packet in home.agent.tick(now + home.clock_error)]

    def warnings(self, date: dt.date) -> dict[str, list[str]]:
        kept = {name: home.agent.state.schedules.get(date) for name, home in self.by_id.items()}
        return {name: schedule.warnings if schedule else [] for name, schedule in kept.items()}

    def lived(self, *, alone: bool = False) -> dict[str, Plan]:
        return {name: (home.alone_plant if alone else home.plant).lived for name, home in self.by_id.items()}
