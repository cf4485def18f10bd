"""`hems-agent series`: shows what was understood of a meter or price file."""

import datetime as dt
import re
import sys
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
import typer
from pydantic import ValidationError

from interval_data.arrays import Floats
from interval_data.files.text import printable
from interval_data.problems import InputError
from interval_data.series.loading import Loaded, column_names, load
from interval_data.series.timeline import Span, Timeline
from interval_data.series.values import SeriesFile
from interval_data.terminal import print_warnings

MAX_SLOTS = 5_000_000
_LISTED = 8


def series(
    file: Annotated[Path, typer.Argument(help="A meter download or price file: CSV, NEM12, xlsx, XML or zip.")],
    column: Annotated[str | None, typer.Option(help="A column or meter, import, export, net, or A + B - C.")] = None,
    time_zone: Annotated[str | None, typer.Option(help="The zone of local stamps, and of the output.")] = None,
    unit: Annotated[str | None, typer.Option(help="W, kW, Wh, kWh, c/kWh, $/kWh or $/MWh.")] = None,
    stamps: Annotated[str | None, typer.Option(metavar="start|end", help="What a stamp marks.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2026.")] = None,
    decimal_mark: Annotated[str | None, typer.Option(metavar=".|,", help="How to read 1,234.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="Whether the numbers are a counter's totals.")] = None,
    scale: Annotated[float, typer.Option(help="Multiply every value by this.")] = 1.0,
    offset: Annotated[float, typer.Option(help="Then add this, in kW or in cents per kWh.")] = 0.0,
    minutes: Annotated[int | None, typer.Option(help="Slot length for --csv; by default the file's own.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print start,value: mean kW or the price of each slot.")] = False,
) -> None:
    """Show what is understood of a meter or price file."""
    if minutes is not None and (minutes < 1 or 1440 % minutes):
        raise InputError(f"--minutes: {minutes} does not divide a day; use 5, 15, 30 or 60, for example")
    keys = {"column": column, "time_zone": time_zone, "unit": unit, "stamps": stamps, "scale": scale}
    keys |= {"date_order": date_order, "decimal_mark": decimal_mark, "cumulative": cumulative, "offset": offset}
    loaded = _load(file, keys)
    findings = loaded.findings
    zone_name = time_zone or findings.zone
    zone = ZoneInfo(zone_name) if zone_name else dt.timezone(dt.timedelta(seconds=findings.first_offset_s))
    warnings = list(findings.warnings)
    if findings.zone == "UTC" and not time_zone:
        warnings.append(printable(f"{file}: the stamps name no zone, and are read as UTC; set `time_zone`"))
    if filled := loaded.timeline.filled_gaps():
        warnings.append(printable(f"{file}: gaps are filled in: {_gaps(filled, zone, 1)}"))
    print_warnings([_as_options(warning) for warning in warnings])
    if csv:
        _print_csv(loaded.timeline, minutes or _own_minutes(loaded.timeline), zone)
    else:
        for label, text in _summary(loaded, column_names(file), zone):
            print(f"{label:<13}{printable(text)}")


def _load(file: Path, keys: dict[str, str | float | None]) -> Loaded:
    try:
        return load(SeriesFile.model_validate({"file": str(file), **keys}), Path(), "UTC", None)
    except ValidationError as error:
        problems = [
            f"`{mistake['loc'][0]}`: {mistake['msg'].removeprefix('Value error, ').removeprefix('Input ')}"
            for mistake in error.errors()
        ]
    except InputError as error:
        problems = error.problems
    raise InputError(*map(_as_options, problems))


def _as_options(message: str) -> str:
    """The settings' keys in a message, spelt as this command's options."""
    message = message.replace("set `cumulative` to true or false", "give --cumulative or --no-cumulative")
    keys = "|".join(key for key in SeriesFile.model_fields if key != "file")
    return re.sub(f"`({keys})`", lambda key: "--" + key[1].replace("_", "-"), message).replace("`file`", "FILE")


def _own_minutes(timeline: Timeline) -> int:
    """The shortest interval that the file uses at length; half an hour if its stamps are irregular."""
    lengths, counts = np.unique(np.diff(timeline.edges_s) / 60, return_counts=True)
    common = lengths[counts >= 0.1 * counts.sum()]
    on_grid = len(common) and common[0] % 1 == 0 and 1440 % common[0] == 0 and not (timeline.edges_s % 60).any()
    return int(common[0]) if on_grid else 30


def _slot_edges(timeline: Timeline, minutes: int, zone: dt.tzinfo) -> Floats:
    step_s = minutes * 60
    if (timeline.end_s - timeline.start_s) / step_s > MAX_SLOTS:
        raise InputError(f"the output would have more than the {MAX_SLOTS:,} rows allowed; raise --minutes")
    first, last = (dt.datetime.fromtimestamp(moment_s, zone) for moment_s in (timeline.start_s, timeline.end_s))
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    if minutes <= 60:
        edges_s = np.arange(midnight.timestamp(), timeline.end_s + step_s, step_s)
    else:  # longer slots follow the wall clock, so that a day stays a day
        count = ((last.date() - first.date()).days + 1) * 1440 // minutes + 1
        edges_s = np.unique([(midnight + dt.timedelta(minutes=minutes * slot)).timestamp() for slot in range(count)])
    begin = int(np.searchsorted(edges_s, timeline.start_s, "right")) - 1
    return np.asarray(edges_s[begin : np.searchsorted(edges_s, timeline.end_s) + 1], dtype=float)


def _print_csv(timeline: Timeline, minutes: int, zone: dt.tzinfo) -> None:
    edges_s = _slot_edges(timeline, minutes, zone)
    print("start,value")
    for start_s, value in zip(edges_s, timeline.means(edges_s), strict=False):
        text = "" if np.isnan(value) else f"{round(float(value), 12) + 0.0:.12g}"
        sys.stdout.write(f"{dt.datetime.fromtimestamp(start_s, zone).isoformat()},{text}\n")


def _summary(loaded: Loaded, choices: list[str], zone: dt.tzinfo) -> list[tuple[str, str]]:
    timeline, findings = loaded.timeline, loaded.findings
    stamps_zone = {None: "each stamp's own offset", "Etc/GMT-10": "UTC+10 all year"}.get(findings.zone, findings.zone)
    more = f" and {len(choices) - _LISTED} more" if len(choices) > _LISTED else ""
    lines = [("format", loaded.format), ("series", loaded.description)]
    if len(choices) > 1:
        lines.append(("choices", ", ".join(choices[:_LISTED]) + more))
    lengths_s = np.diff(timeline.edges_s)
    typical_s = np.median(lengths_s)
    lines += [
        ("unit", f"{findings.unit.name}; {findings.reading}"),
        ("time zone", f"{stamps_zone}" + ("" if str(zone) == findings.zone else f"; shown in {zone}")),
        ("range", f"{_span((timeline.start_s, timeline.end_s), zone)} ({lengths_s.sum() / 86400:.1f} days)"),
        ("interval", f"typically {typical_s / 60:g} minutes" if typical_s % 60 == 0 else "irregular"),
        ("filled gaps", _gaps(timeline.filled_gaps(), zone, 3)),
        ("long gaps", _gaps(timeline.long_gaps(), zone, 3)),
    ]
    known = ~np.isnan(timeline.values)
    values, hours = timeline.values[known], lengths_s[known] / 3600
    total, spread = float(values @ hours), f"from {values.min():.3f} to {values.max():.3f}"
    if findings.unit.kind == "price":
        lines.append(("price", f"mean {total / hours.sum():.4f}, {spread}, in cents or pence per kWh"))
    else:
        lines.append(("energy", f"{total / hours.sum() * 24:.3f} kWh a day, {total:.3f} kWh over the time with data"))
        lines.append(("power", f"{spread} kW"))
    return lines + [("note", note) for note in findings.notes]


def _span(span: Span, zone: dt.tzinfo) -> str:
    return " to ".join(f"{dt.datetime.fromtimestamp(moment_s, zone):%Y-%m-%d %H:%M}" for moment_s in span)


def _gaps(gaps: list[Span], zone: dt.tzinfo, listed: int) -> str:
    if not gaps:
        return "none"
    longest = sorted(gaps, key=lambda gap: gap[0] - gap[1])[:listed]
    hours = sum(end_s - start_s for start_s, end_s in gaps) / 3600
    return f"{len(gaps)}, {hours:.1f} h in all; longest {', '.join(_span(gap, zone) for gap in longest)}"
