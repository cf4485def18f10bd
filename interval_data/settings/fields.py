"""The base of every settings table, and the kinds of value that several files share."""

import datetime as dt
import difflib
import re
import unicodedata
import zoneinfo
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    field_validator,
)

from interval_data.days.window import DAY_MINUTES, Window, parse_minute

MAX_NAME_LENGTH = 64
MAX_HOME_KW = 1000.0
MAX_PRICE = 1e7
MAX_PROBES = 6
MAX_ROUNDS = 1000


class Settings(BaseModel):
    """A table of a settings file. A misspelt key is refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_no_number(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        validated = validate(value)
        if isinstance(value, bool) and not isinstance(validated, bool):
            raise ValueError(f"should be a number, not {str(value).lower()}")
        return validated


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1) or difflib.get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def check_name(name: str) -> str:
    # Two names that look the same must be the same, whichever keyboard or web page they came from.
    name = re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", unicodedata.normalize("NFC", name)).strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters")
    joined = re.sub("(?<=.)[\u200c\u200d](?=.)", "", name)  # emoji and Persian need joiners
    if not joined.isprintable() or "/" in name or "\\" in name or name in (".", ".."):
        raise ValueError(f"{name!r} cannot be a name: leave out slashes and control characters")
    return name


def check_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(zoneinfo.available_timezones())) or ', such as "Australia/Sydney"'
        raise ValueError(f"{name!r} is not a time zone{hint}") from None
    if name == "localtime":
        raise ValueError('name the zone itself, such as "Australia/Sydney"')
    return name


def _clock_time(value: object) -> dt.time:
    minute = parse_minute(str(value)) % DAY_MINUTES
    return dt.time(minute // 60, minute % 60)


def _window(value: object) -> Window:
    return Window.parse(str(value))


def _fraction(value: float) -> float:
    if 1 < value <= 100:
        raise ValueError(f"{value:g} looks like a percentage; write it as a fraction, {value / 100:g}")
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is not a fraction between 0 and 1")
    return value


def at_most(ceiling: float, unit: str, small_unit: str) -> AfterValidator:
    """Refuse a value so large that it was probably typed in the unit a thousand times smaller."""

    def check(value: float) -> float:
        if value > ceiling:
            raise ValueError(
                f"{value:g} {unit} is more than the {ceiling:g} allowed; "
                f"if that is {small_unit}, write {value / 1000:g}"
            )
        return value

    return AfterValidator(check)


Name = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(check_name)]
TimeZone = Annotated[str, AfterValidator(check_zone)]
ClockTime = Annotated[
    dt.time,
    BeforeValidator(_clock_time),
    PlainSerializer(lambda time: f"{time:%H:%M}", when_used="json"),
    # JSON Schema's own "time" needs an offset, which a wall-clock time has not.
    WithJsonSchema({"type": "string", "pattern": "^[0-2][0-9]:[0-5][0-9]$"}),
]
ClockWindow = Annotated[Window, PlainValidator(_window), PlainSerializer(str)]
Fraction = Annotated[float, AfterValidator(_fraction)]
