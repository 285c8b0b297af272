"""What a real modem delivers of Shannon's rate."""

import numpy as np

from cfmimo.network import Network
from cfmimo.support.checks import Array


def through_the_modem(nats: Array, net: Network) -> Array:
    """The nats that a modem delivers, for each stream and data sample."""
    return np.minimum(net.shannon_fraction * nats, np.log(2) * (net.max_bits_per_symbol or np.inf))
