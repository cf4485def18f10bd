"""What a renegotiation allows for forecast errors, which grow with the time ahead.

With f the share of a slot's error that can be foreseen by now, and u the share of a margin that customers
without readings need even in the present slot:

    margin = the day's margin · √(u² + (1 − u²)(1 − f²)) + the present surprises · (lasting − f)
    blur   = the street's usual error · √(1 − f²)

The homes expect a surprise to fade like f. The last term of the margin allows for it to last.
"""

import numpy as np

from dno_server.brief import Brief
from interval_data.arrays import Floats

# For each half hour ahead.
_FORESEEN = 0.7
_LASTING = 0.95
_MOST_UNSEEN = 2


def margin_of(brief: Brief) -> Floats:
    """By limit and slot."""
    whole, slot = brief.day_margins, brief.first_slot
    if not (revision := brief.revision) or not whole.any():
        return whole
    now = np.array(revision.margins_now or np.zeros(len(whole)))
    unseen = np.minimum(now / np.maximum(whole[:, slot], 1e-9), _MOST_UNSEEN)[:, None]
    foreseen = _faded(brief, _FORESEEN)
    margin: Floats = whole * np.sqrt(unseen**2 + np.maximum(1 - unseen**2, 0) * (1 - foreseen**2))
    if revision.surprises_now:
        margin += np.outer(revision.surprises_now, _faded(brief, _LASTING) - foreseen)
    margin[:, slot] = now
    return margin


def blur_kw_of(brief: Brief) -> Floats | None:
    """How far each slot's total may turn out from what is agreed. Matching a purchase more closely is wasted effort."""
    if not brief.revision or not brief.error_kw:
        return None
    blur_kw: Floats = np.array(brief.error_kw) * np.sqrt(1 - _faded(brief, _FORESEEN) ** 2)
    return blur_kw


def _faded(brief: Brief, rate: float) -> Floats:
    half_hours = np.maximum(np.arange(brief.day.slot_count) - brief.first_slot, 0) * (brief.day.slot_minutes / 30)
    faded: Floats = np.power(rate, half_hours)
    return faded
