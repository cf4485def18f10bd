"""Columns that say whose reading a row is, or in what unit, and hold no reading themselves."""

from collections.abc import Collection

from interval_data.files.cells.rows import words
from interval_data.files.cells.sheet import Sheet

METER_NAMES = (
    *("nmi", "mpan", "lclid", "meter", "meter id", "meter number", "meter serial number", "region", "regionid"),
    *("customer", "customer id", "home id", "household", "household id", "site", "site id"),
)
CHANNEL_NAMES = (
    *("entity id", "statistic id", "consumption category", "channel", "register", "suffix"),
    *("direction", "con gen", "type", "category"),
)
UNIT_NAMES = ("unit", "units", "uom", "unit of measure", "unit of measurement")


def find_column(sheet: Sheet, names: Collection[str]) -> int | None:
    """The column with the first of `names` that the header has."""
    header = [words(name) for name in sheet.header]
    return next((header.index(name) for name in names if name in header), None)
