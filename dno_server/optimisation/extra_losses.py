"""What shifts of power lose in the lines beyond the marginal losses: Re(ΔIᴴ·R·ΔI), for the currents ΔI that they add.

Without this, every home would move to the phase and the slot that were idle.
"""

import numpy as np

from dno_server.feeder.network import Flow, Network
from interval_data.arrays import Floats


class ExtraLosses:
    def __init__(self, network: Network, flow: Flow, price: Floats) -> None:
        """Where `price` is negative the losses would pay, and are left out."""
        self._price, self._scale = np.maximum(price, 0) / 1e3, network.amps_scale(flow)
        self._amps, self._drop, self._own = network.loss_factors
        self._added_a = np.zeros((self._amps.shape[0], len(price)), dtype=complex)

    def curvature(self) -> Floats:
        """By home and slot: the cost of its shift alone, for each kW²."""
        curvature: Floats = self._price * self._own[:, None] * np.square(self._scale)
        return curvature

    def cost(self, home: int, shifts_kw: Floats) -> Floats:
        """Of each of these shifts, on top of those that have been added."""
        own, drawn_kw = slice(*self._drop.indptr[home : home + 2]), shifts_kw * self._scale[home]
        slope = 2 * (self._drop.data[own].conj() @ self._added_a[self._drop.indices[own]]).real
        cost: Floats = ((slope + self._own[home] * drawn_kw) * drawn_kw) @ self._price
        return cost

    def add(self, home: int, shift_kw: Floats) -> None:
        own = slice(*self._amps.indptr[home : home + 2])
        self._added_a[self._amps.indices[own]] += self._amps.data[own, None] * (shift_kw * self._scale[home])
