"""From the meter and the devices' sensors to the fixed load and the PV.

A device answers a command late, and a sensor shows that later still. So for `settle_s` after a command, the meter
may hold any power that the device has been told in that time, and a reading only bounds the load. The estimate moves
no further than those bounds force it to. It therefore never takes the agent's own command for a change of load,
which is what makes a loop swing.
"""

from dataclasses import dataclass

from hems_agent.devices.device import DeviceId
from hems_agent.live.moment import DEADBAND_KW, Moment, Readings
from hems_agent.live.outlook import Outlook
from hems_agent.live.screening import GRID, PV, ZERO_KW
from hems_agent.planner.household import Household

Span = tuple[float, float]
# PV that seems to exceed its known peak by more than this is not being turned down at all.
_MOST_OF_PEAK = 1.5


class _Told:
    """One device's commands."""

    def __init__(self) -> None:
        self.kw = 0.0
        self._ended: list[tuple[float, float]] = []

    def note(self, moment: Moment, power_kw: float) -> None:
        if power_kw != self.kw:
            self._ended, self.kw = [*self._lately(moment), (moment.at_s, self.kw)], power_kw

    def span(self, moment: Moment, read_kw: float | None = None) -> Span:
        """What the meter may show of it. The device's own sensor can be as late as the meter."""
        told_kw = [self.kw, *(kw for _, kw in self._lately(moment))]
        low_kw, high_kw = min(told_kw), max(told_kw)
        if read_kw is None:
            return low_kw, high_kw
        moved_kw = high_kw - low_kw
        return _within(low_kw, read_kw - moved_kw, read_kw), _within(high_kw, read_kw, read_kw + moved_kw)

    def _lately(self, moment: Moment) -> list[tuple[float, float]]:
        return [each for each in self._ended if abs(moment.at_s - each[0]) < moment.pace.settle_s]


@dataclass
class _Shown:
    """The meter's latest value, and what it held beside the load when it first showed that."""

    grid_kw: float
    low_kw: float
    high_kw: float
    is_outdated: bool = False


class Sensing:
    def __init__(self, outlook: Outlook) -> None:
        self._outlook = outlook
        self._told: dict[DeviceId, _Told] = {}
        self._shown: _Shown | None = None
        self._peak_pv_kw = 0.0

    def note_commands(self, moment: Moment, told_kw: dict[DeviceId, float]) -> None:
        for device, power_kw in told_kw.items():
            if device not in self._told:
                self._told[device] = _Told()
            self._told[device].note(moment, power_kw)

    def settled_kw(self, moment: Moment) -> dict[DeviceId, float]:
        """The commands that their devices have had time to follow."""
        spans = {device: told.span(moment) for device, told in self._told.items()}
        return {device: low_kw for device, (low_kw, high_kw) in spans.items() if high_kw - low_kw <= DEADBAND_KW}

    def take(
        self, home: Household, moment: Moment, readings: Readings, read_kw: dict[DeviceId, float], aim_kw: float
    ) -> None:
        """`read_kw` has the devices whose power is among the readings, and `aim_kw` is the plan's net power."""
        low_kw = high_kw = now_kw = unread_kw = 0.0
        pv, cut = self._outlook.pv, _Told()
        for device in home.devices:
            told = self._told[device.id]
            if device.CURTAILS:
                cut = told
                continue
            least_kw, most_kw = told.span(moment, own_kw := read_kw.get(device.id))
            low_kw, high_kw = low_kw + least_kw, high_kw + most_kw
            now_kw += told.kw if own_kw is None else own_kw
            unread_kw += max(most_kw, 0) * (own_kw is None)
        if PV in readings and not home.net_metered:
            self._take_pv(home, moment, max(readings[PV], 0), cut.span(moment))
        if GRID not in readings:
            return
        grid_kw, pv_kw, is_pv_read = readings[GRID], pv.now_kw(home.pv_kw, moment), pv.is_fresh(moment)
        least_kw, most_kw, cut_kw = (min(kw, pv_kw) if is_pv_read else kw for kw in (*cut.span(moment), cut.kw))
        low_kw, high_kw, now_kw = low_kw + least_kw, high_kw + most_kw, now_kw + cut_kw
        seen_pv_kw = pv_kw * is_pv_read
        shown = _Shown(grid_kw, low_kw - seen_pv_kw, high_kw - seen_pv_kw)
        if moment.pace.settle_s and self._is_outdated(shown, now_kw - seen_pv_kw, aim_kw):
            return
        load = self._outlook.load
        likely_kw = load.now_kw(home.load_kw, moment) if load.is_sound else float(home.load_kw[moment.slot])
        load_kw = _within(likely_kw, grid_kw + pv_kw - high_kw, grid_kw + pv_kw - low_kw)
        # A load below zero says that a device draws less than it was told to, as a full car does.
        is_sound = not unread_kw or load_kw > -DEADBAND_KW - (pv_kw - seen_pv_kw)
        self._outlook.note_load(moment, load_kw, home.load_kw, is_sound=is_sound)

    def _take_pv(self, home: Household, moment: Moment, given_kw: float, cut_kw: Span) -> None:
        """PV that is turned right down hides what it could give, and is taken to go on as its forecast does.

        Where commands act at once, it is taken for dark instead. That lets it go, and the next reading shows it.
        """
        is_hidden = given_kw < ZERO_KW and cut_kw[1] > 0 and moment.pace.settle_s > 0
        least_kw, most_kw = (0, cut_kw[1]) if is_hidden else cut_kw if given_kw else (0, 0)
        pv_kw = _within(self._outlook.pv.carried_kw(home.pv_kw, moment), given_kw + least_kw, given_kw + most_kw)
        self._peak_pv_kw = max(self._peak_pv_kw, given_kw)
        possible_kw = _MOST_OF_PEAK * max(self._peak_pv_kw, float(home.pv_kw.max()))
        is_sound = not is_hidden and pv_kw <= possible_kw
        self._outlook.note_pv(moment, min(pv_kw, possible_kw), home.pv_kw, is_sound=is_sound)

    def _is_outdated(self, shown: _Shown, now_kw: float, aim_kw: float) -> bool:
        """Whether the meter has stood still while what it measures has moved: it is frozen, or seldom updated."""
        first = self._shown
        # A battery that follows the house does keep the meter at zero.
        is_held = max(abs(shown.grid_kw), abs(aim_kw)) < ZERO_KW
        if not first or first.grid_kw != shown.grid_kw or (is_held and not first.is_outdated):
            self._shown = shown
            return False
        first.is_outdated |= not first.low_kw - DEADBAND_KW <= now_kw <= first.high_kw + DEADBAND_KW
        return first.is_outdated


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
