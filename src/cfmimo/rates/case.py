"""What is evaluated: a method, the network that it is designed for, and the one that it meets."""

from typing import NamedTuple

import numpy as np

from cfmimo.design.method import Method
from cfmimo.design.mismatch import with_planned_powers
from cfmimo.design.plan import Plan
from cfmimo.design.tuning import make_plan
from cfmimo.model import Model
from cfmimo.network import Network, beams_of, by_stream, cut_off, fading_of
from cfmimo.operation import model_of
from cfmimo.sampling.sampler import Sampler
from cfmimo.schemes.base import name_of
from cfmimo.settings import ROWS
from cfmimo.support import limits
from cfmimo.support.checks import Array
from cfmimo.variants import has_limited_fronthaul, is_impaired, out_of_the_clusters, with_bits_of


class Models(NamedTuple):
    """The `actual` channels that a method meets, and those that its design `assumed`. On a downlink whose design has
    other quantizers than the network, `requantized` is the assumed model with the network's."""

    actual: Model
    assumed: Model
    requantized: Model | None = None

    def plan(self, sampler: Sampler, method: Method) -> Plan:
        plan = make_plan(sampler, method, self.assumed)
        return with_planned_powers(sampler, method, plan, self.assumed, self.requantized) if self.requantized else plan


class Case(NamedTuple):
    """A method that is designed for the network `design`, and meets the channels of `net`."""

    method: Method
    net: Network
    design: Network

    @classmethod
    def of(cls, method: Method, net: Network, design: Network | None = None) -> "Case":
        """From what a user gave, which is checked."""
        checked_network("net", net)
        if design is not None:
            _check_the_design(net, checked_network("design", design), name_of(method.scheme))
        return cls(method, net, design or net)

    def by_stream(self) -> "Case":
        """With the networks that the APs see, in which each stream is a UE."""
        beams = beams_of(self.net, self.design)
        return Case(self.method, by_stream(self.net, beams), by_stream(self.design, beams))

    def models(self, with_moments: bool = True) -> Models:
        """`with_moments` says whether there must be memory for the moments between all UEs."""
        method, net, design = self
        limits.check_evaluation(net.aps, net.ues, net.antennas, net.ue_antennas, net.streams, with_moments)
        beams = beams_of(net, design)
        if design is net and not is_impaired(net):
            return Models(ideal := model_of(net, beams=beams), ideal)
        if not (is_impaired(net) or is_impaired(design)):
            return Models(model_of(net, beams=beams), model_of(design, beams=beams))
        if (has_limited_fronthaul(net) or has_limited_fronthaul(design)) and (refusal := fronthaul_refusal(method)):
            raise ValueError(refusal)
        off = cut_off(net) | cut_off(design)

        def model(network: Network) -> Model:
            carried = _with_given_power(method, by_stream(network, beams)) if method.given_mw is not None else None
            return model_of(out_of_the_clusters(network, off), method.link, method.operation, beams, carried)

        alike = all(
            np.array_equal(getattr(net, name), getattr(design, name)) for name in ("adc_bits", "fronthaul_bits")
        )
        if alike or method.link == "uplink":
            return Models(model(net), model(design))
        requantized = net if fading_of(design) is fading_of(net) else with_bits_of(net, design)
        return Models(model(net), model(design), model(requantized))


def _with_given_power(method: Method, streams: Network) -> Array | None:
    """(K S,) bool, the streams that send on the uplink, and that some AP hears. None if `ue_power_mw` says the same."""
    if method.link != "uplink" or np.array_equal(sends := method.given_for(streams) > 0, streams.ue_power_mw > 0):
        return None
    return sends & streams.gain.any(axis=0)


def fronthaul_refusal(method: Method) -> str | None:
    """Why a method cannot run on a limited fronthaul, if it cannot."""
    if method.scheme._in_sequence:
        return (
            f"a limited fronthaul has no model for '{name_of(method.scheme)}', whose APs share one cable and quantize "
            "one another's sums. Leave the limit out, or use the scheme 'team-mmse'."
        )
    if method.decoder.uses_estimates and method.operation == "distributed":
        return (
            f"bound '{method.bound}' needs the channel estimates at the CPU, which a limited fronthaul does not carry "
            "in distributed operation. Use operation 'centralized', or bound 'uatf'."
        )
    return None


def checked_network(argument: str, value: Network) -> Network:
    if not isinstance(value, Network):
        raise ValueError(f"{argument} must be a cfmimo.Network, not {type(value).__name__}: use cfmimo.Network(gain).")
    return value


def _check_the_design(net: Network, design: Network, scheme: str) -> None:
    if design.covariance.shape != net.covariance.shape:
        theirs, ours = (str(each).splitlines()[0] for each in (design, net))
        raise ValueError(f"design is {theirs}, but net is {ours}: they must have the same APs, antennas and UEs.")
    for name, row in ROWS.items():
        if row.shared in (True, scheme) and not np.array_equal(getattr(design, name), getattr(net, name)):
            raise ValueError(
                f"design and net differ in {name}, and may differ only in their channels. "
                f"Use design.replace({name}=net.{name}), or the other way round."
            )
    if fading_of(design).known_los is not None and fading_of(design).name != fading_of(net).name:
        raise ValueError(
            f"design has {fading_of(design).name}, which its APs cannot know where net has {fading_of(net).name}. "
            "Use design.replace(covariance=design.total_covariance, los=None)."
        )
