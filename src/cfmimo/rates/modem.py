"""What a real modem delivers of Shannon's rate."""

import math
from typing import NamedTuple

import numpy as np

from cfmimo.design.method import Method
from cfmimo.model import Model
from cfmimo.support.checks import Array


class Modem(NamedTuple):
    """The modems of a network's UEs under one method, whose streams are sent with this `power` (K S,)."""

    method: Method
    model: Model
    power: Array

    def delivered(self, nats: Array) -> Array:
        """(K,) the nats in a data sample, in the mean over a UE's streams, from Shannon's rate (K S,) of each stream.

        Streams that are decoded together can pass bits among them. So their sum is capped, at the cap times the number
        of those that have gain and power.
        """
        net, streams = self.model.net, self.model.streams.each
        nats, cap = net.shannon_fraction * nats, math.log(2) * (net.max_bits_per_symbol or np.inf)
        if streams == 1:
            return np.minimum(nats, cap)
        if self.method.decoder.of_the_moments or cap == np.inf:
            return np.minimum(nats, cap).reshape(-1, streams).mean(axis=1)
        live = self.model.is_heard & (self.power > 0)
        return np.minimum(nats.reshape(-1, streams).mean(axis=1), cap * live.reshape(-1, streams).mean(axis=1))
