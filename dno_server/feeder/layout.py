"""The feeder as a tree: reading its lines, and finding loops, islands and homes on no bus."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ValidationError

from dno_server.settings import MAX_LINES, Connection, FeederSettings, Line, check_source_voltage
from dno_server.wording import first_few
from interval_data.files.records import read_records
from interval_data.problems import InputError, Problems
from interval_data.series.values import overall_mean
from interval_data.settings.fields import suggestion

_COLUMNS = ["from", "to", "r_ohm", "x_ohm", "r0_ohm", "x0_ohm", "limit_a", "neutral_limit_a"]


class Layout(BaseModel):
    """A checked feeder. Each line points away from the source and comes after the line that feeds it."""

    source_bus: str
    source_voltage_v: float
    """Nominal: where the settings give a series, its mean."""
    min_voltage_v: float | None = None
    max_voltage_v: float | None = None
    lines: list[Line]
    homes: list[Connection]


def load_layout(feeder: FeederSettings, homes: Sequence[Connection], folder: Path, time_zone: str = "UTC") -> Layout:
    problems = Problems()
    nominal_v, lines = 0.0, None
    with problems.at("feeder.source_voltage_v"):
        nominal_v = _nominal_v(feeder, folder, time_zone)
        _check_band(feeder, nominal_v, problems)
    with problems.at("feeder.lines"):
        lines = _read_lines(folder, feeder.lines) if isinstance(feeder.lines, str) else feeder.lines
    if lines is not None:
        buses = sorted({feeder.source_bus, *(bus for line in lines for bus in (line.from_bus, line.to_bus))})
        known = set(buses)
        for home in homes:
            if home.bus not in known:
                problems.add(f"homes[{home.id}].bus", f"no line reaches {home.bus!r}{suggestion(home.bus, buses)}")
        with problems.at("feeder.lines"):
            lines = orient(lines, feeder.source_bus)
    problems.raise_any()
    return Layout(
        **feeder.model_dump(exclude={"lines", "source_voltage_v"}),
        source_voltage_v=nominal_v,
        lines=lines or [],
        homes=[home.model_copy(update={"history_kw": None}) for home in homes],
    )


def orient(lines: Sequence[Line], source_bus: str) -> list[Line]:
    """The lines in depth-first order from the source, each turned to point away from it."""
    touching = defaultdict(list)
    for number, line in enumerate(lines):
        touching[line.from_bus].append(number)
        touching[line.to_bus].append(number)
    if lines and source_bus not in touching:
        raise InputError(f"no line starts at source_bus {source_bus!r}{suggestion(source_bus, list(touching))}")
    parent: dict[str, str | None] = {source_bus: None}
    walked: set[int] = set()
    tree, faults = [], []
    ahead = [(source_bus, number) for number in reversed(touching[source_bus])]
    while ahead:
        bus, number = ahead.pop()
        if number in walked:
            continue
        walked.add(number)
        line = lines[number]
        far = line.to_bus if line.from_bus == bus else line.from_bus
        if far in parent:
            faults.append(f"the feeder must be radial, but these buses form a loop: {_loop(parent, bus, far)}")
            continue
        parent[far] = bus
        tree.append(line.model_copy(update={"from_bus": bus, "to_bus": far}))
        ahead += [(far, following) for following in reversed(touching[far])]
    if island := [bus for bus in touching if bus not in parent]:
        faults.append(f"an island, with no path to {source_bus!r}: {first_few(island)}")
    if faults:
        raise InputError(*faults[:20])
    return tree


def _loop(parent: dict[str, str | None], one: str, other: str) -> str:
    def route(bus: str) -> list[str]:
        buses = [bus]
        while (above := parent[buses[-1]]) is not None:
            buses.append(above)
        return buses

    up, down = route(one), route(other)
    while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
        up.pop()
        down.pop()
    return " - ".join([*reversed(up), *down])


def _read_lines(folder: Path, name: str) -> list[Line]:
    problems = Problems(name)
    records = []
    with problems.at():
        records = read_records(folder / name, required=_COLUMNS[:4], numeric=_COLUMNS[2:])
    if len(records) > MAX_LINES:
        raise InputError(f"{name}: {len(records)} lines, and the limit is {MAX_LINES}")
    # Columns of the user's own are welcome, but a misspelt limit must not pass as no limit.
    present = {column for _, cells in records for column in cells}
    for column in sorted(present - set(_COLUMNS)):
        if hint := suggestion(column, [known for known in _COLUMNS if known not in present]):
            problems.add(column, f"unknown column{hint}")
    lines = []
    for number, cells in records:
        try:
            lines.append(Line.model_validate({column: cells[column] for column in _COLUMNS if column in cells}))
        except ValidationError as error:
            for mistake in error.errors():
                problems.add(f"line {number}, {mistake['loc'][0]}", mistake["msg"].removeprefix("Value error, "))
    problems.raise_any()
    return lines


def _nominal_v(feeder: FeederSettings, folder: Path, time_zone: str) -> float:
    nominal_v = overall_mean(feeder.source_voltage_v, folder, time_zone, "voltage")
    try:
        check_source_voltage(nominal_v)
    except ValueError:  # only a file gets here unchecked
        raise InputError(f"the file averages {nominal_v:g} V; if its values are kV, set scale = 1000") from None
    return nominal_v


def _check_band(feeder: FeederSettings, nominal_v: float, problems: Problems) -> None:
    phase_v = nominal_v / 3**0.5
    for key, volts in (("min_voltage_v", feeder.min_voltage_v), ("max_voltage_v", feeder.max_voltage_v)):
        if volts is not None and not 0.6 < volts / phase_v < 1.4:
            problems.add(
                f"feeder.{key}",
                f"{volts:g} V is far from the source's {phase_v:.0f} V phase to neutral; "
                "the band is phase to neutral, and source_voltage_v is line to line",
            )
    if feeder.min_voltage_v and feeder.max_voltage_v and feeder.min_voltage_v >= feeder.max_voltage_v:
        problems.add("feeder.min_voltage_v", "must be below max_voltage_v")
