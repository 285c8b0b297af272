"""One way to run a network: a link, a scheme, a bound, a power rule and LSFD, checked to mean something together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cfmimo import bounds, schemes
from cfmimo.design.heuristics import POWER_RULES
from cfmimo.network import MAX_SNR, Network
from cfmimo.schemes.base import Scheme, can_be_distributed, name_of
from cfmimo.support import checks, rules
from cfmimo.support.checks import Array
from cfmimo.support.names import GIVEN, JOINT, LINKS, LSFD, OPERATIONS, OPTIMIZED
from cfmimo.support.seeds import child

_OWN_RULE = 3, 0  # the child of the seed that a user's power rule draws from
_SLACK = 1 + 1e-6  # a model may work in single precision


@dataclass(frozen=True)
class Method:
    link: str
    scheme: Scheme
    bound: str
    power: str
    lsfd: str
    weights: Array | None = None
    given_mw: Array | None = None  # the powers, if `power` is GIVEN
    function: rules.Rule | None = None  # or the user's function that gives them
    asked_lsfd: str | None = None
    asked_operation: str | None = None

    @property
    def decoder(self) -> bounds.Bound:
        return bounds.BOUNDS[self.bound]

    @property
    def operation(self) -> str:
        """A decoder that uses the estimates must have them in one place, so `csi` is centralized by default."""
        return self.asked_operation or (
            "centralized" if self.decoder.uses_estimates else checked_operation(self.scheme, None)
        )

    @property
    def unusual_operation(self) -> list[str]:
        """A word for labels, unless the operation is the default."""
        is_usual = self.asked_operation is None or self.operation == replace(self, asked_operation=None).operation
        return [] if is_usual else [f"operation={self.operation}"]

    def on(self, net: Network, seed: np.random.SeedSequence) -> "Method":
        """With the powers that the user's function gives for this network. They must keep the budgets."""
        if self.function is None:
            return self
        with rules.result_of("power rule", self.function, net, child(seed, *_OWN_RULE)) as returned:
            method = make_method(self.link, self.scheme, self.bound, checks.numeric("power", returned), self.asked_lsfd)
            given = method.given_for(net)
            if self.link == "uplink":
                checks.reject("power", given, given > net.ue_power_mw * _SLACK, "that is above ue_power_mw")
            elif given.ndim == 2:
                sent = given.sum(axis=1)
                checks.reject("the power of AP", sent, sent > net.ap_power_mw * _SLACK, "that is above ap_power_mw")
            elif given.sum() > net.ap_power_mw.sum() * _SLACK:
                raise ValueError(f"its sum of {given.sum():g} mW is above that of all ap_power_mw.")
        return replace(method, asked_operation=self.asked_operation)

    def by_stream(self, net: Network, *, keep_spread: bool = False) -> "Method":
        """With the powers and weights of the UEs of `net` spread over their streams. With `keep_spread`, those that
        already have an entry for each stream stay as they are."""
        if (count := net.streams) == 1:
            return self
        if self.power in ("max-min", JOINT):
            raise ValueError(
                f"power '{self.power}' has no good meaning with {count} streams, as one weak beam would drag every UE "
                "down. Use one stream or 'sum-se', or level the streams on net.by_stream()."
            )

        def is_by_ue(values: Array | None) -> bool:
            return values is not None and not (keep_spread and values.shape[-1:] == (net.ues * count,))

        given = self.given_for(net).repeat(count, axis=-1) / count if is_by_ue(self.given_mw) else self.given_mw
        weights = self.weights_for(net.ues).repeat(count) if is_by_ue(self.weights) else self.weights
        return replace(self, given_mw=given, weights=weights)

    @property
    def power_argument(self) -> str | Array | rules.Rule:
        """What `power=` takes to give this method again."""
        return self.function or (self.power if self.given_mw is None else self.given_mw)

    def given_for(self, net: Network) -> Array:
        """The user's own powers: (K,), or on the downlink also (L, K)."""
        given = self.given_mw
        assert given is not None
        shapes = [(), (net.ues,), *([net.gain.shape] if self.link == "downlink" else [])]
        if given.shape not in shapes:
            by_link = f", or one for each link, (L, K) = {net.gain.shape}" if self.link == "downlink" else ""
            raise ValueError(f"power has shape {given.shape}: give one for each UE, ({net.ues},){by_link}.")
        if given.max() * net.gain.max() > MAX_SNR:
            raise ValueError(f"a power of {given.max():g} mW gives an SNR above 300 dB. Check the units.")
        return given if given.ndim else np.full(net.ues, given)

    def weights_for(self, ues: int) -> Array:
        return np.ones(ues) if self.weights is None else checks.one_each("weights", self.weights, ues, "UE")


def make_method(
    link: str,
    scheme: str | Scheme,
    bound: str | None = None,
    power: str | ArrayLike | rules.Rule | None = None,
    lsfd: str | None = None,
    weights: ArrayLike | None = None,
    operation: str | None = None,
) -> Method:
    """Fill in the defaults, and refuse unknown names and combinations with no meaning."""
    link = checks.choice("link", link, LINKS)
    rule = schemes.resolve(scheme)
    checked_operation(rule, operation)
    bound, given = _for_link("bound", bound, link, bounds.BY_LINK), None
    function, asked_lsfd = power if callable(power) else None, lsfd
    if callable(power):
        power = GIVEN
    elif power is None or isinstance(power, str):
        power = _for_link("power", power, link, POWER_RULES)
    else:
        power, given = GIVEN, checks.numeric("power", power)
        checks.reject("power", given, given < 0, "it cannot be negative (it is in mW, not in dBm)")
    if lsfd is None:
        lsfd = "none" if power == "per-ap" or (given is not None and given.ndim == 2) else rule._default_lsfd
    if checks.choice("lsfd", lsfd, LSFD) != "none":
        if not rule.local:
            kind = "run AP after AP" if rule._in_sequence else "centralized"
            raise ValueError(
                f"lsfd '{lsfd}' weights the outputs of a local scheme, but '{name_of(rule)}' is {kind}. "
                "Leave lsfd out, or use a local scheme such as 'l-mmse'."
            )
        if power == "per-ap":
            raise ValueError(
                f"power 'per-ap' sets every AP's weight itself, so lsfd '{lsfd}' has no meaning. Leave it out."
            )
    if power in OPTIMIZED and bounds.BOUNDS[bound].uses_estimates:
        raise ValueError(
            f"power '{power}' optimizes the 'uatf' bound, not '{bound}'. Use bound 'uatf', or power 'fractional'."
        )
    if power == JOINT and not rule._follows_the_noise:
        tuned = [name for name, listed in schemes.SCHEMES.items() if listed.value._follows_the_noise]
        raise ValueError(
            f"power '{JOINT}' designs the scheme anew for other powers and noise, which '{name_of(rule)}' does not "
            f"follow. Use power 'max-min', or one of the schemes {', '.join(tuned)}."
        )
    if weights is None:
        return Method(link, rule, bound, power, lsfd, None, given, function, asked_lsfd, operation)
    if power not in OPTIMIZED:
        raise ValueError(f"weights belong to power 'max-min', '{JOINT}' or 'sum-se', not '{power}'. Leave them out.")
    priorities = checks.numeric("weights", weights)
    checks.reject("weights", priorities, priorities <= 0, "a UE's weight must be positive")
    return Method(link, rule, bound, power, lsfd, priorities, None, None, asked_lsfd, operation)


def checked_operation(scheme: Scheme, operation: str | None) -> str:
    if operation is None:
        return "distributed" if can_be_distributed(scheme) else "centralized"
    if checks.choice("operation", operation, OPERATIONS) == "distributed" and not can_be_distributed(scheme):
        raise ValueError(
            f"scheme '{name_of(scheme)}' is centralized: it needs the pilots of all APs in one place. "
            "Use operation 'centralized', or a local scheme such as 'l-mmse' or 'gmr'."
        )
    return operation


def _for_link(argument: str, name: str | None, link: str, known: Mapping[str, Mapping[str, object]]) -> str:
    if name is None:
        return next(iter(known[link]))
    other = "downlink" if link == "uplink" else "uplink"
    if isinstance(name, str) and name in known[other] and name not in known[link]:
        raise ValueError(
            f"{argument} '{name}' belongs to the {other}. On the {link}, choose from: {', '.join(known[link])}."
        )
    return checks.choice(argument, name, known[link])
