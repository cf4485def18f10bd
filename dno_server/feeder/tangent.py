"""The exact slope of a weighted sum of the feeder's total and overloads, by the adjoint of the load flow.

The search makes do with rough slopes, but a proof needs a true tangent. The sum changes by Re(c·da) with the nodes'
currents a. A current changes with its own power by d₀, and with its voltage: da = d₀ + D·conj(Z·da), where
D = conj(S / V²) and Z = pathᵀ·impedance·path. So the sum changes by Re(μ·d₀), with μ = c + Z·conj(D·μ).
"""

import numpy as np

from dno_server.feeder.limits import Limits
from dno_server.feeder.network import Complexes, Flow
from interval_data.arrays import Floats

_SWEEPS = 40


def slopes(limits: Limits, flow: Flow, on_total: Floats, on_limits: Floats) -> Floats:
    """For each kW while a home draws, and while it exports, by home and slot: its kvar turns a corner at zero.

    The weights are by slot, and by limit and slot.
    """
    network, volts = limits.network, flow.node_v

    def through_lines(amps: Complexes) -> Complexes:
        dropped: Complexes = network.path.T @ (network.impedance @ (network.path @ amps))
        return dropped

    on_conductors, on_volts = limits.weights_on(flow, on_limits)
    direct = network.path.T @ on_conductors - through_lines(on_volts) + on_total * network.source_v.conj() / 1e3
    va_per_kw = 1e3 * (1 + 1j * np.array([network.kvar_per_kw, -network.export_kvar_per_kw])[:, :, None])
    demand_va, between, across = np.where(flow.net_kw >= 0, *va_per_kw) * flow.net_kw, network.between, network.across
    across_v = across.T @ volts
    sag, sag_between = network.share @ demand_va / volts**2, demand_va[between] / across_v**2
    adjoint = direct
    for _ in range(_SWEEPS):
        adjoint = direct + through_lines(sag * adjoint.conj() + across @ (sag_between * (across.T @ adjoint.conj())))
    per_va = network.share.T @ (adjoint.conj() / volts)
    per_va[between] = across.T @ adjoint.conj() / across_v
    per_kw: Floats = (per_va * va_per_kw).real
    return per_kw
