"""What happens to a simulated home, and is in nobody's files."""

from dataclasses import dataclass, replace

from hems_agent.planner.household import Household


@dataclass(frozen=True)
class Cloud:
    slots: range
    pv_share: float

    @property
    def news(self) -> tuple[str, str]:
        """As it begins, and as it ends."""
        return f"A cloud takes {1 - self.pv_share:.0%} of the PV", "The sun is back"

    def upon(self, home: Household) -> Household:
        pv_kw = home.pv_kw.copy()
        pv_kw[self.slots] *= self.pv_share
        return replace(home, pv_kw=pv_kw)


@dataclass(frozen=True)
class ExtraLoad:
    slots: range
    home: str
    what: str
    power_kw: float

    @property
    def news(self) -> tuple[str, str]:
        return f"{self.home} turns on {self.what}, {self.power_kw:g} kW", f"{self.home} turns it off"

    def upon(self, home: Household) -> Household:
        load_kw = home.load_kw.copy()
        load_kw[self.slots] += self.power_kw * (home.id == self.home)
        return replace(home, load_kw=load_kw)


Surprise = Cloud | ExtraLoad
