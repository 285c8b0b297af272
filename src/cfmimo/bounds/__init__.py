"""The bounds, in a table. Each gives the mean of log(1 + SINR_k) in nats, over the fading and the payload's samples.

Where a decoder takes a UE's streams together, each stream gets an equal share of its nats.
"""

from collections.abc import Callable
from typing import NamedTuple

from cfmimo.bounds import csi, dmrs, genie, of_the_moments
from cfmimo.model import Model
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.sampler import Sampler, Transmission
from cfmimo.support.checks import Array
from cfmimo.support.names import LINKS


class Bound(NamedTuple):
    """Attributes:
    links: for each link that has it, what `cfmimo list` says of it there.
    share: the share of the link's samples that carry data. It refuses a model for which the bound has no meaning.
    of_the_moments: whether it is a function of the moments, as the problems of power control are.
    of_a_mean: whether it is a curved function of other means, which few draws would leave too high.
    uses_estimates: whether its decoder needs the channel estimates, and so has them in one place.
    """

    links: dict[str, str]
    nats: Callable[[Sampler, Transmission], Estimate[Array]]
    share: Callable[[Model, str], float] = lambda model, link: 1.0
    of_the_moments: bool = False
    of_a_mean: bool = False
    uses_estimates: bool = False


# The first of each link is its default.
BOUNDS = {
    "uatf": Bound(
        {"uplink": "the decoder knows only statistics (the letter's 'distributed')"},
        of_the_moments.nats,
        of_the_moments=True,
    ),
    "hardening": Bound({"downlink": "the UE knows only statistics"}, of_the_moments.nats, of_the_moments=True),
    "csi": Bound(
        {"uplink": "the decoder knows the channel estimates (the letter's 'centralized')"},
        csi.nats,
        csi.share,
        uses_estimates=True,
    ),
    "dmrs": Bound(
        dict.fromkeys(LINKS, "the receiver measures its gain and the interference on demodulation pilots"),
        dmrs.nats,
        dmrs.share,
        of_a_mean=True,
    ),
    "genie": Bound(dict.fromkeys(LINKS, "the decoder knows the true channels; a yardstick"), genie.nats),
}
BY_LINK = {link: {name: each.links[link] for name, each in BOUNDS.items() if link in each.links} for link in LINKS}
