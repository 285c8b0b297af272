"""What a design takes the impairments to be. It treats every sample as if it had the mean ρ², r, and the mean c².

Every scheme then has √r ĥ for the estimate, r C + (1 − r) R' for its error (`derived.aged_error`), and Q for the noise.
Without impairments these are ĥ, C and I.
"""

import numpy as np

from cfmimo.channels.noise import Noise
from cfmimo.model import conditions_of
from cfmimo.network import Network
from cfmimo.support.checks import Array


def kept_power(net: Network, power: Array | None = None) -> Array:
    """(K,) p_k r_k, the power that arrives through the channel that the pilots saw. It stands beside the estimates."""
    power = net.ue_power_mw if power is None else power
    return power * conditions.r if (conditions := conditions_of(net)) else power


def noise_of(net: Network, power: Array | None = None, level: Array | float = 1.0) -> Noise:
    """Q, when the UEs send `power`."""
    if not (conditions := conditions_of(net)):
        return Noise(level)
    return Noise.of(conditions.antenna_noise, net.total_covariance, net.ue_power_mw if power is None else power, level)


def phase_trust(net: Network) -> float:
    """c², the share of a signal's power that still adds up coherently over the APs."""
    return conditions.c2 if (conditions := conditions_of(net)) else 1.0


def output_noise(net: Network) -> Array:
    """(L,) δ."""
    return conditions.output_noise if (conditions := conditions_of(net)) else np.zeros(net.aps)
