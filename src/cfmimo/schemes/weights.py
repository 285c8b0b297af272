"""Factors on a scheme's combiners, as LSFD and downlink power rules set them."""

from dataclasses import dataclass, replace

from cfmimo.channels.links import Links
from cfmimo.schemes.moments import Moments, Source
from cfmimo.support.checks import Array


@dataclass(frozen=True)
class Weights:
    """Factors on the combiners: `link` (L, K) times `ue` (K,). None stands for 1."""

    link: Array | None = None
    ue: Array | None = None

    def apply(self, source: Source) -> Moments:
        moments = source.combine(self.link)
        return moments if self.ue is None else moments.scaled(self.ue)

    def dense(self, support: Links) -> Array:
        return support.serving * (1.0 if self.link is None else self.link) * (1.0 if self.ue is None else self.ue)

    def by_link(self, support: Links) -> Array | None:
        """(E,) the same for the links of the support, or None if there are no factors."""
        return None if self.link is None and self.ue is None else self.dense(support)[support.serving]

    def times(self, ue: Array) -> "Weights":
        return replace(self, ue=ue if self.ue is None else self.ue * ue)
