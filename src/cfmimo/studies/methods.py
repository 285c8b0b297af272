"""A study's `[[methods]]`: what each may say, its label, and its own variant of a setup's network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field

from cfmimo.assignment.assign import assign
from cfmimo.deployment.keys import OF_THE_DROP, ROWS
from cfmimo.design.method import Method, make_method
from cfmimo.network import Network
from cfmimo.schemes.base import Scheme, name_of
from cfmimo.support import names, rules
from cfmimo.support.schema import plain, schema_of

OF_THE_APS = ("aps", "antennas", "ap_layout")  # with these, a method meets the same UEs from APs of its own
OF_THE_NETWORK = (*OF_THE_APS, *names.ASSIGNED, "estimator")
_Fields: Any = schema_of({key: ROWS[key] for key in OF_THE_NETWORK})


class Entry(_Fields):
    """Beside these, it takes every key of a deployment that leaves the drop's positions and gains alone."""

    model_config = ConfigDict(extra="allow")

    link: str = "uplink"
    scheme: Any
    bound: str | None = None
    power: str | rules.Rule | None = None
    lsfd: str | None = None
    weights: list[float] | None = None
    operation: str | None = None
    aware: bool = True
    known_statistics: bool = False
    label: str | None = Field(None, min_length=1)
    plot: bool = True

    @classmethod
    def check_keys(cls, values: Mapping[str, Any], place: str, others: tuple[str, ...] = ()) -> None:
        for key in values.keys() & {*OF_THE_DROP} - cls.model_fields.keys():
            raise ValueError(
                f"{place}: {key} would change the drop, which all methods share. Sweep it in [deployment]."
            )
        super().check_keys(values, place, tuple(key for key in ROWS if key not in OF_THE_DROP))

    def changes(self) -> dict[str, Any]:
        """The settings that it has in place of the deployment's."""
        own = {key: getattr(self, key) for key in OF_THE_NETWORK if getattr(self, key) is not None}
        return own | (self.model_extra or {})

    def own_aps(self) -> dict[str, Any]:
        return {key: value for key, value in self.changes().items() if key in OF_THE_APS}

    def of_the_source(self) -> dict[str, Any]:
        """The settings with which its drop is made anew, from the same seed.

        They must fit its own number of pilots, and not the deployment's. `own_network` then assigns those pilots.
        """
        changes = self.own_aps() | (self.model_extra or {})
        return (
            changes | {"pilot_length": self.pilot_length, "pilot_assignment": "one"}
            if changes and self.pilot_length
            else changes
        )


def parse_methods(given: Any, place: str) -> tuple[list[Entry], list[Method]]:
    """A scheme alone, or its name, stands for its method with all defaults."""
    given = given if isinstance(given, list | tuple) else [given]
    given = [{"scheme": entry} if isinstance(entry, str | Scheme) else entry for entry in given]
    if not given or not all(isinstance(entry, Mapping) for entry in given):
        raise ValueError(f'{place} needs at least one [[methods]] table, such as scheme = "gmr".')
    entries, methods = [], []
    for number, values in enumerate(given, 1):
        where = f"{place}, [[methods]] {number}"
        entry = Entry.parse({key: plain(value) for key, value in values.items() if value is not None}, where)
        try:
            asked = entry.link, entry.scheme, entry.bound, entry.power, entry.lsfd, entry.weights, entry.operation
            methods.append(make_method(*asked))
            if callable(entry.power) and entry.link == "downlink" and methods[-1].lsfd != (entry.lsfd or "none"):
                raise ValueError("with your own downlink powers, say whether LSFD shapes the precoders: give lsfd.")
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        entries.append(entry)
    return entries, methods


def own_network(net: Network, entry: Entry, deployment: Any, seed: np.random.SeedSequence) -> Network:
    """`deployment` are the checked settings that `net` came from, if any. What the entry leaves open follows them, so
    new pilots get new clusters by the deployment's rule."""
    own = {key: value for key, value in entry.changes().items() if key in names.CLUSTER_PARAMETERS}
    asked = entry.clustering or next((names.CLUSTER_PARAMETERS[key] for key in own), None)

    def cluster(net: Network, rule: Any) -> Network:
        keys = [key for key, its in names.CLUSTER_PARAMETERS.items() if its == rule]
        parameters: dict[str, Any] = {key: getattr(deployment, key, None) for key in keys}
        if rule == asked:
            parameters |= own
        return assign(net, clustering=rule, **parameters, seed=seed)

    if entry.pilot_length or entry.pilot_assignment:
        rule = entry.pilot_assignment or getattr(deployment, "pilot_assignment", None)
        net = assign(net, pilot_length=entry.pilot_length, pilot_assignment=rule, seed=seed)
        if (general := getattr(deployment, "clustering", None)) and general != "small-cells":
            net = cluster(net, general)
    net = cluster(net, asked) if asked else net
    return net.replace(estimator=entry.estimator) if entry.estimator else net


def describe_method(method: Method, entry: Entry | None = None) -> dict[str, Any]:
    """A method's coordinates in a result. Its label names whatever is not the default."""
    name, default = name_of(method.scheme), make_method(method.link, method.scheme, power=method.power_argument)
    power = rules.name_of(method.function or method.power)
    words = [method.link, name, method.bound]
    words += [power] if power != "full" else []
    words += [f"lsfd={method.lsfd}"] if method.lsfd != default.lsfd else []
    words += ["weighted"] if method.weights is not None else []
    words += [f"{key}={_word(value)}" for key, value in (entry.changes() if entry else {}).items()]
    words += method.unusual_operation
    words += ["unaware"] if entry and not entry.aware else []
    words += ["known-statistics"] if entry and entry.known_statistics else []
    keys = {"link": method.link, "scheme": name, "bound": method.bound, "power": power, "lsfd": method.lsfd}
    return keys | {"label": (entry and entry.label) or " ".join(words), "plot": entry.plot if entry else True}


def named(value: Any) -> Any:
    """A function's name, or else the value."""
    return rules.name_of(value) if callable(value) else value


def _word(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(named(value))
