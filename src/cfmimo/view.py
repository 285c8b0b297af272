"""The network that a user's scheme is given, and the error covariance that it may ask of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from cfmimo.model import Direction, Model
from cfmimo.network import Network, vetted
from cfmimo.operation import model_of
from cfmimo.support.checks import Array


class View(Network):
    """An impaired network that knows on which link and in which operation it is met. So do its `replace`s."""

    direction: Direction

    @classmethod
    def of(cls, net: Network, direction: Direction) -> View:
        view = cls.__new__(cls)
        vars(view).update(vars(net), direction=direction)
        return view

    def replace(self, **changes: Any) -> View:
        return View.of(super().replace(**changes), self.direction)


def view_of(model: Model) -> Network:
    net = model.net
    if model.power is not net.ue_power_mw:
        with vetted():
            net = net.replace(ue_power_mw=model.power, pilot_power_mw=net.pilot_power_mw)
    return View.of(net, model.direction) if model.direction else net


def error_covariance(net: Network) -> Array:
    """(L, K, N, N) C_lk = E{(h − ĥ)(h − ĥ)ᴴ} for the network's estimator. It is read-only.

    On the network that your own scheme is given, C also covers the channels' ageing and the quantizers' noise. So the
    textbook's Z = I + Σ p_i C_li is right with impairments too.
    """
    if not isinstance(net, View):
        return model_of(net).estimation.estimate_error
    model = model_of(net, *net.direction)
    error, epsilon, total = model.aged_error, model.conditions.antenna_noise, model.power.sum()
    if epsilon.any():  # each UE brings its own part of Q − I, and an equal part of the noise's
        heard = np.einsum("lkaa->lka", net.total_covariance).real + (1 / total if total else 0)
        error = error + (epsilon[:, None, None] * heard)[..., None] * np.eye(net.antennas)
    error.flags.writeable = False
    return error
