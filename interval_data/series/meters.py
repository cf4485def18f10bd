"""Many meters' net import from one file. A gap stays a gap, since money rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from interval_data.files.cells.rows import words
from interval_data.files.cells.units import without_unit
from interval_data.problems import InputError
from interval_data.series.loading import forget, load, meter_names
from interval_data.series.series_file import SeriesFile
from interval_data.series.timeline import Timeline


@dataclass
class Meters:
    by_owner: dict[str, Timeline] = field(default_factory=dict)
    unowned: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def series_file(name: str, keys: Mapping[str, str]) -> SeriesFile:
    """From the keys of a series as text, as a command or a URL gives them."""
    try:
        return SeriesFile.model_validate({**keys, "file": name}, strict=False)
    except ValidationError as error:
        raise InputError(*(f"{each['loc'][0]}: {each['msg']}" for each in error.errors())) from None


def read_meters(options: SeriesFile, folder: Path, zone: str, meter_of: Mapping[str, str | None]) -> Meters:
    """`meter_of` gives each owner's meter or column. None stands for the file's only one."""
    found, path = Meters(), folder / options.file
    try:
        names = meter_names(path, options.file)
        exact, loose = set(names), {words(without_unit(name)): name for name in names}
        for owner, meter in meter_of.items():
            column = options.column if meter is None else meter if meter in exact else loose.get(words(meter))
            if meter is None or column:
                loaded = load(options.model_copy(update={"column": column}), folder, zone, "power")
                timeline = loaded.timeline
                found.by_owner[owner] = replace(timeline, values=np.where(timeline.estimated, np.nan, timeline.values))
                found.warnings += loaded.findings.warnings
                names = [name for name in names if meter and name != column]
    finally:
        forget(path)
    return replace(found, unowned=names, warnings=list(dict.fromkeys(found.warnings)))
