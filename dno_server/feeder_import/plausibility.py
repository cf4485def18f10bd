"""Doubts about the model itself. Comparing load flows cannot raise them, since both solve the same slip."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dno_server.feeder_import.model import Branch, Load
from dno_server.feeder_import.notes import Notes

# Taps and a source's setting together stay within this share of a rated voltage.
_RATED_SHARE = 0.15
_HOME_SUPPLY_V = (190, 1000)
_LEAST_RATING_A, _MOST_RATING_A = 5, 10_000


def with_believable_rating(branch: Branch, notes: Notes) -> Branch:
    if branch.limit_a is None:
        return branch
    low_side_a = branch.limit_a * max(branch.ratio, 1)
    element = f"{branch.name} ({low_side_a:,.6g} A)"
    if low_side_a >= _MOST_RATING_A:
        notes.warn(f"a rating of {_MOST_RATING_A:,} A or more is taken as none; check its unit", element)
        return replace(branch, limit_a=None)
    if low_side_a < _LEAST_RATING_A:
        notes.warn(f"a rating below {_LEAST_RATING_A} A is kept, but is implausible; check its unit", element)
    return branch


def check_voltages(
    tree: Sequence[Branch], loads: Sequence[Load], no_load_v: Mapping[str, float], home_v: float, notes: Notes
) -> None:
    """Each winding and load should get about the voltage that it is rated for."""
    rated = [(branch.name, branch.rated_v, branch.to_bus) for branch in tree]
    rated += [(load.name, load.rated_v, load.bus) for load in loads]
    for name, rated_v, bus in rated:
        if rated_v and abs(no_load_v[bus] / rated_v - 1) > _RATED_SHARE:
            notes.warn(
                "the voltage is far from the rated one; check the kV of the source, the windings and the loads",
                f"{name} ({no_load_v[bus] / rated_v:.0%} of it)",
            )
    if not _HOME_SUPPLY_V[0] <= home_v <= _HOME_SUPPLY_V[1]:
        notes.warn(f"{home_v:.0f} V line to line is implausible for homes; check the source's kV")
