"""Questions to the element that is active in an OpenDSS engine."""

import json
from typing import Any

import numpy as np

from dno_server.feeder.network import Complexes
from interval_data.problems import InputError

EARTH = 0


def buses_of(dss: Any) -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def nodes_of(dss: Any) -> list[list[int]]:
    """For each terminal, the node of each conductor."""
    order, count = [int(node) for node in dss.CktElement.NodeOrder()], dss.CktElement.NumConductors()
    return [order[start : start + count] for start in range(0, len(order), count)]


def is_open(dss: Any, conductor: int) -> bool:
    return any(dss.CktElement.IsOpen(n + 1, conductor + 1) for n in range(dss.CktElement.NumTerminals()))


def number(dss: Any, key: str) -> float:
    return float(dss.Properties.Value(key))


def stated(dss: Any) -> dict[str, Any]:
    """The properties that the script has set, as opposed to OpenDSS's defaults."""
    return {key.lower(): value for key, value in json.loads(dss.Element.ToJSON(), strict=False).items()}


def series_ohm(dss: Any, conductors: list[int]) -> Complexes:
    count = dss.CktElement.NumConductors()
    siemens = -complexes(dss.CktElement.YPrim()).reshape(2 * count, 2 * count)[:count, count:]
    try:
        return np.linalg.inv(siemens[np.ix_(conductors, conductors)]).astype(complex)
    except np.linalg.LinAlgError:
        raise InputError("its impedance matrix is singular") from None


def sequences(ohm: Complexes) -> tuple[complex, complex]:
    """The positive and zero sequence that give the same mean self and mutual impedance, for any number of phases."""
    count = len(ohm)
    own = complex(ohm.trace()) / count
    mutual = complex(ohm.sum() - ohm.trace()) / (count * (count - 1)) if count > 1 else 0
    return own - mutual, own + 2 * mutual


def complexes(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=float).view(complex)
