"""What is evaluated: a method, the network that it is designed for, and the one that it meets."""

from typing import NamedTuple

import numpy as np

from cfmimo.design.method import Method
from cfmimo.model import Model
from cfmimo.network import Network, fading_of
from cfmimo.operation import cut_off, has_limited_fronthaul, is_impaired, model_of, out_of_the_clusters, with_bits_of
from cfmimo.schemes.base import name_of


class Models(NamedTuple):
    """The `actual` channels that a method meets, and those that its design `assumed`. `real_bits` is the latter with
    the actual quantizers, where those are others."""

    actual: Model
    assumed: Model
    real_bits: Model | None = None


class Case(NamedTuple):
    """A method that is designed for the network `design`, and meets the channels of `net`."""

    method: Method
    net: Network
    design: Network

    def models(self) -> Models:
        method, net, design = self
        if not (is_impaired(net) or is_impaired(design)):
            return Models(model_of(net, design=design), model_of(design))
        if (has_limited_fronthaul(net) or has_limited_fronthaul(design)) and (refusal := fronthaul_refusal(method)):
            raise ValueError(refusal)
        off = cut_off(net) | cut_off(design)
        beams = out_of_the_clusters(design, off)

        def model(network: Network) -> Model:
            return model_of(out_of_the_clusters(network, off), method.link, method.operation, beams)

        if all(np.array_equal(getattr(net, name), getattr(design, name)) for name in ("adc_bits", "fronthaul_bits")):
            return Models(model(net), model(design))
        real_bits = net if fading_of(design) is fading_of(net) else with_bits_of(net, design)
        return Models(model(net), model(design), model(real_bits))


def fronthaul_refusal(method: Method) -> str | None:
    """Why a method cannot run on a limited fronthaul, if it cannot."""
    if method.scheme._in_sequence:
        return (
            f"a limited fronthaul has no model for '{name_of(method.scheme)}', whose APs share one cable and quantize "
            "one another's sums. Leave the limit out, or use the scheme 'team-mmse'."
        )
    if method.bound == "csi" and method.operation == "distributed":
        return (
            "bound 'csi' needs the channel estimates at the CPU, which a limited fronthaul does not carry in "
            "distributed operation. Use operation 'centralized', or bound 'uatf'."
        )
    return None


def checked_design(net: Network, design: Network | None) -> Network:
    for argument, value in ("net", net), ("design", net if design is None else design):
        if not isinstance(value, Network):
            raise ValueError(
                f"{argument} must be a cfmimo.Network, not {type(value).__name__}: use cfmimo.Network(gain)."
            )
    if design is None:
        return net
    if design.covariance.shape != net.covariance.shape:
        theirs, ours = (str(each).splitlines()[0] for each in (design, net))
        raise ValueError(f"design is {theirs}, but net is {ours}: they must have the same APs, antennas and UEs.")
    for name in (
        "pilots",
        "serving",
        "ue_power_mw",
        "pilot_power_mw",
        "ap_power_mw",
        "pilot_length",
        "ap_antennas",
        "estimator",
        "ue_antennas",
        "streams",
    ):
        if not np.array_equal(getattr(design, name), getattr(net, name)):
            raise ValueError(
                f"design and net differ in {name}, and may differ only in their channels. "
                f"Use net.replace({name}=design.{name}), or the other way round."
            )
    if fading_of(design).known_los is not None and fading_of(design).name != fading_of(net).name:
        raise ValueError(
            f"design has {fading_of(design).name}, which its APs cannot know where net has {fading_of(net).name}. "
            "Use design.replace(covariance=design.total_covariance, los=None)."
        )
    return design
