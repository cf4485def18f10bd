"""Calendar dates in their many spellings. Day and month order is settled for a whole column at once."""

import datetime as dt
import re
from collections.abc import Sequence

from interval_data.days.day import FIRST_YEAR, LAST_YEAR
from interval_data.problems import InputError

DAY_SECONDS = 86400
_EPOCH = dt.date(1970, 1, 1)
_MONTH_NAMES = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mei maj mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic des",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_NAMED = (
    re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-zäéû]{3,10})[-/., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-zäéû]{3,10})[-/. ]*(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/ ](?P<m>[a-zäéû]{3,10})[-/ ](?P<d>\d{1,2})"),
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def date_readings(text: str) -> dict[str, int]:
    """Days since 1970 under each order that gives a real date. Empty if `text` is no date."""
    text = _WEEKDAY.sub("", text.lower())
    parts: dict[str, tuple[str, str | int, str]] = {}
    if re.fullmatch(r"\d{8}", text):
        parts = dict.fromkeys(_ORDER_NAMES, (text[:4], text[4:6], text[6:]))
    elif numeric := _NUMERIC.fullmatch(text):
        first, mark, second, third = numeric.groups()
        if len(first) == 4:
            parts = dict.fromkeys(_ORDER_NAMES, (first, second, third))
        else:
            parts = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
            if len(third) == 4 or mark != "-":
                del parts["ymd"]
    elif named := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        month = _MONTHS.get(named["m"][:4]) or _MONTHS.get(named["m"][:3], 0)
        parts = dict.fromkeys(_ORDER_NAMES, (named["y"], month, named["d"]))
    return {order: number for order, ymd in parts.items() if (number := _day_number(*ymd)) is not None}


def _day_number(year_text: str, month: str | int, day: str) -> int | None:
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if year < 71 else 1900
    try:
        return (dt.date(year, int(month), int(day)) - _EPOCH).days if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def day_numbers(texts: Sequence[str], lines: Sequence[int], order: str | None) -> tuple[list[int], list[str]]:
    """Days since 1970 of distinct dates, and a warning if their order had to be inferred."""
    readings = [date_readings(text) for text in texts]
    orders = [order] if order else list(_ORDER_NAMES)
    for text, line, reading in zip(texts, lines, readings, strict=True):
        if not reading:
            raise InputError(f"line {line}: {text!r:.40} is not a date between {FIRST_YEAR} and {LAST_YEAR}")
        if not set(orders) & set(reading):
            source = "`date_order` says" if order else "the dates above are"
            raise InputError(f"line {line}: {text!r} is not a date with the {_ORDER_NAMES[orders[0]]}, as {source}")
        orders = [known for known in orders if known in reading]
    options = {known: [reading[known] for reading in readings] for known in orders}
    differs = next((at for at, days in enumerate(zip(*options.values(), strict=True)) if len(set(days)) > 1), None)
    if differs is None or ("." in texts[differs] and "dmy" in options):  # dots are not written month first
        return options[orders[0]], []
    unbroken = [known for known, days in options.items() if max(days) - min(days) < len(days)]
    if len(unbroken) == 1:
        reason = f"dates such as {texts[differs]} are read with the {_ORDER_NAMES[unbroken[0]]}"
        return options[unbroken[0]], [f"{reason}, which makes them consecutive; set `date_order` to confirm it"]
    choices = " or ".join(f'"{known}" ({_ORDER_NAMES[known]})' for known in orders)
    raise InputError(f"line {lines[differs]}: the date {texts[differs]} is ambiguous; set `date_order` to {choices}")
