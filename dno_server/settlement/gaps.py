"""Price gaps, (21) to (24) and (34) to (35), bounded so that they survive a load that passes through zero.

    r = (P − P⁰) / max(|P⁰|, a quarter of the day's mean |P⁰|, 0.01 kW), clipped to ±1
    e = exp(r / w) − 1

    the feeder's total rose:  import gap −surplus_price · e / w
    the feeder's total fell:  import gap shortfall_price · w · max(−e, 0),  feed-in gap shortfall_price · max(−e, 0) / w

P is the feeder's total with losses (global) or the home's own load (individual); P⁰ is its uncoordinated value.
"""

import numpy as np

from dno_server.feeder.network import Flow
from dno_server.market import Market
from dno_server.settings import IncentiveSettings
from interval_data.arrays import Floats

_MOVED_KW = 1e-3
_LEAST_SCALE_KW = 0.01
# Only a strictness below 0.04 gets here. Settlement scales such gaps down by far more.
_MAX_EXPONENT, _MAX_GAP = 25, 1e14


def price_gaps(market: Market, incentives: IncentiveSettings, alone: Flow, agreed: Flow) -> tuple[Floats, Floats]:
    """The gaps to the import price and to the feed-in price, a row a home."""
    if incentives.scheme == "none":
        return np.zeros_like(alone.net_kw), np.zeros_like(alone.net_kw)
    moved_kw = agreed.total_kw - alone.total_kw
    before_kw, after_kw = (
        flow.net_kw if incentives.scheme == "individual" else flow.total_kw for flow in (alone, agreed)
    )
    typical_kw = np.maximum(np.abs(before_kw).mean(-1, keepdims=True) / 4, _LEAST_SCALE_KW)
    change = np.clip((after_kw - before_kw) / np.maximum(np.abs(before_kw), typical_kw), -1, 1)
    w = max(incentives.strictness, 1e-12)
    response = np.broadcast_to(np.expm1(np.minimum(change / w, _MAX_EXPONENT)), alone.net_kw.shape)
    filling = np.where(moved_kw > _MOVED_KW, market.surplus_price * response, 0)
    shedding = np.where(moved_kw < -_MOVED_KW, market.shortfall_price * np.maximum(-response, 0), 0)
    return np.maximum(w * shedding - filling / w, -_MAX_GAP), np.minimum(shedding / w, _MAX_GAP)
