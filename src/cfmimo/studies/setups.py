"""One setup of a study: its drop, and the network that each method meets in it and is designed for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmimo.deployment.drop import ASSIGNMENT
from cfmimo.link.sounding import simulate_sounding
from cfmimo.network import Network
from cfmimo.settings import SETTINGS
from cfmimo.studies.methods import Entry, own_network
from cfmimo.studies.sources import Source
from cfmimo.support.seeds import child, drop_seed
from cfmimo.variants import unimpaired

_FADING, _SOUNDING = 1, 2  # the children of a setup's seed; 0 is its drop


class Setup:
    """Setup `number` of a study with this `seed`, at the sweep point that has these `swept` values.

    Its draws depend on the seed and the number alone, so all methods and all sweep points share them. Methods with
    the same settings get the same network, and so share what is derived from it.
    """

    def __init__(
        self, source: Source, swept: Mapping[str, Any], point: Any, seed: int, number: int, sounding_blocks: int | None
    ) -> None:
        self._source, self._swept, self._point, self._number, self._blocks = (
            source,
            swept,
            point,
            number,
            sounding_blocks,
        )
        self._seed, self._drop_seed = (
            np.random.SeedSequence(seed, spawn_key=(number,)),
            drop_seed(np.random.SeedSequence(seed), number),
        )
        self._drops, self._networks, self._soundings, self._designs = (dict[Any, Network]() for _ in range(4))

    @property
    def fading_seed(self) -> np.random.SeedSequence:
        return child(self._seed, _FADING)

    def network(self, entry: Entry | None = None) -> Network:
        """The network that a method meets, with the method's own settings. Without one, it is the drop."""
        if entry is None:
            return self._drop({})
        if (key := _key(entry.changes())) not in self._networks:
            drop = self._drop(changes := entry.of_the_source())
            net = own_network(drop, entry, self._point, child(self._drop_seed, ASSIGNMENT))
            if net is not drop:  # a user's function of the bits sees the method's own clusters
                net = self._source.stated(self._settings(changes)).with_own_bits(net, self._drop_seed)
            self._networks[key] = net
        return self._networks[key]

    def design(self, entry: Entry) -> Network:
        """The network that a method is designed for: its own, or what a sounding measures of it."""
        net = self._measured(entry) if self._blocks and not entry.known_statistics else self.network(entry)
        return net if entry.aware else unimpaired(net)

    def _settings(self, changes: Mapping[str, Any]) -> Any:
        return self._source.varied(self._swept, changes, "study, [[methods]]") if changes else self._point

    def _drop(self, changes: Mapping[str, Any]) -> Network:
        if (key := _key(changes)) not in self._drops:
            self._drops[key] = self._source.network(self._settings(changes), self._number, self._drop_seed)
        return self._drops[key]

    def _measured(self, entry: Entry) -> Network:
        drop, net = self._drop(entry.of_the_source()), self.network(entry)
        if drop not in self._soundings:
            self._soundings[drop] = simulate_sounding(drop, self._blocks or 0, seed=child(self._seed, _SOUNDING))
        if net not in self._designs:
            own = {name: getattr(net, name) for name in SETTINGS if getattr(net, name) is not getattr(drop, name)}
            self._designs[net] = self._soundings[drop].replace(**own)
        return self._designs[net]


def _key(settings: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple((name, id(value) if callable(value) else repr(value)) for name, value in settings.items())
