import numpy as np
import pytest

from dno_server.feeder.layout import Layout, orient
from dno_server.settings import Connection, Line


@pytest.fixture
def random_layout():
    """A tree with runs, forks, bare spurs and shared buses, whose homes differ in phase and power factor."""

    def build(seed: int, power_factors=(1.0, 0.95, 0.8)) -> Layout:
        rng = np.random.default_rng(seed)
        lines = []
        for bus in range(1, 25):
            r, x = rng.uniform(0.002, 0.015, 2)
            zero = {"r0_ohm": r * rng.uniform(1, 4), "x0_ohm": x * rng.uniform(1, 4)} if bus % 4 else {}
            ends = {"from": rng.integers(max(0, bus - 4), bus).item(), "to": bus}
            lines.append(Line(**ends, r_ohm=r, x_ohm=x, limit_a=rng.uniform(40, 90), **zero))
        homes = [
            Connection(
                id=f"home-{number}",
                bus=rng.integers(25).item(),
                phase=str(rng.choice(["a", "a", "b", "c", "abc"])),
                power_factor=rng.choice(power_factors),
            )
            for number in range(14)
        ]
        band = {"min_voltage_v": 216, "max_voltage_v": 253}
        return Layout(source_bus="0", source_voltage_v=415, lines=orient(lines, "0"), homes=homes, **band)

    return build


@pytest.fixture
def mixed_layout(random_layout):
    """The same with neutral ratings, and with homes on two phases and homes that absorb while exporting."""

    def build(seed: int, power_factors=(1.0, 0.95, 0.8)) -> Layout:
        layout, rng = random_layout(seed, power_factors), np.random.default_rng(seed)
        homes = [
            home.model_copy(
                update={"export_power_factor": rng.choice(power_factors)}
                | ({"phase": ("ab", "bc", "ca")[h % 3], "between_phases": h % 4 == 0} if h % 2 == 0 else {})
            )
            for h, home in enumerate(layout.homes)
        ]
        lines = [line.model_copy(update={"neutral_limit_a": 50}) for line in layout.lines]
        return layout.model_copy(update={"homes": homes, "lines": lines})

    return build


@pytest.fixture
def one_line():
    """One home on phase a, at the end of a resistive line from a 230 V source."""

    def build(r_ohm: float = 0.5, limit_a: float | None = None, **band: float) -> Layout:
        line = Line(**{"from": "source", "to": "end"}, r_ohm=r_ohm, x_ohm=0, limit_a=limit_a)
        home = Connection(id="home", bus="end", phase="a")
        return Layout(source_bus="source", source_voltage_v=230 * 3**0.5, lines=[line], homes=[home], **band)

    return build
