"""What a real modem delivers of Shannon's rate."""

import numpy as np

from cfmimo.network import Network
from cfmimo.support.checks import Array


def through_the_modem(nats: Array, net: Network, live: Array, together: bool) -> Array:
    """(K,) the nats that each UE's modem delivers in a data sample, in the mean over its streams.

    `nats` and `live` are (K, S): Shannon's rate of each stream, and whether the stream has gain and power. Streams that
    are decoded `together` can pass bits among them, so their sum is capped, at the cap times the number that are live.
    """
    nats = net.shannon_fraction * nats
    if net.max_bits_per_symbol is None:
        return nats.mean(axis=1)
    cap = np.log(2) * net.max_bits_per_symbol
    return np.minimum(nats.mean(axis=1), cap * live.mean(axis=1)) if together else np.minimum(nats, cap).mean(axis=1)
