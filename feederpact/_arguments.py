"""Checks what a caller gave, whatever its type. Each mistake names its argument."""

import datetime as dt
import numbers
import os
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from dno_server.settings import Method, Scheme
from feeder_sim.day import Variant
from feeder_sim.transports.cores import MAX_CORES
from interval_data.days.day import parse_date
from interval_data.problems import InputError
from interval_data.settings.fields import MAX_PRICE

Choice = TypeVar("Choice")


def _refused(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{name}: should be {wanted}, not {value!r:.60}")


def path(name: str, value: object) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise _refused(name, "a path", value)
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's own raises for an unknown user)


def date(name: str, value: object) -> dt.date:
    if isinstance(value, dt.datetime):
        raise InputError(f"{name}: {value} is an instant, whose day depends on the time zone; give its .date()")
    if isinstance(value, dt.date):
        return value
    if not isinstance(value, str):
        raise _refused(name, "a date, or text such as '2026-01-31'", value)
    try:
        return parse_date(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def number(name: str, value: Any, least: float, most: float) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most:
        raise _refused(name, f"a number from {least:.0f} to {most:.0f}", value)
    return float(value)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        raise _refused(name, f"a whole number from {least}" + (f" to {most}" if most else ""), value)
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refused(name, "True or False", value)
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise _refused(name, "text", value)
    return value


def one_of(name: str, value: object, choices: tuple[Choice, ...]) -> Choice | None:
    """Or None."""
    if value is None:
        return None
    for choice in choices:
        if isinstance(value, str | numbers.Integral) and value == choice:
            return choice
    raise _refused(name, f"one of {', '.join(map(repr, choices))}", value)


def cores(value: object) -> int | None:
    return None if value is None else whole("cores", value, 1, MAX_CORES)


def variant(folder: object, incentives: object, method: object, loss_price: object) -> Variant:
    return Variant(
        path("folder", folder),
        one_of("incentives", incentives, get_args(Scheme)),
        one_of("method", method, get_args(Method)),
        None if loss_price is None else number("loss_price", loss_price, 0, MAX_PRICE),
    )
