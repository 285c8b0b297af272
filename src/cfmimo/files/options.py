"""How to read a file, what to set on its network, and what a reader hands back.

A file is read in three steps. Its container (`containers/`, `tables/`) gives values with names and labels. Those get
their axes (`axes`) and their quantity (`quantities`). That becomes a network (`networks`).
"""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from pydantic import Field

from cfmimo.deployment.equipped import Equipped
from cfmimo.support import limits
from cfmimo.support.checks import Array
from cfmimo.support.rules import Rule
from cfmimo.support.schema import Count, NotNegative, Positive, Schema


class Reading(Schema):
    """What settles a file that is ambiguous. Each is a flag of the command, too."""

    quantity: str | None = None
    variable: str | None = None
    axes: str | None = None
    sheet: str | None = None
    transpose: bool = False
    setup_axis: Literal["first", "last"] | None = None
    labels: Literal["none", "rows", "columns", "both"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    missing: list[str] = Field(default_factory=list)
    ignore: list[str] = Field(default_factory=list)
    duplicates: Literal["first", "last", "mean"] | None = None

    @property
    def of_channels(self) -> bool:
        return self.quantity in ("channel", "channel-over-noise")


class Overrides(Equipped):
    """What turns a file's values into a network. Each replaces what the file says, and is a flag of the command."""

    noise_dbm: float | None = Field(None, gt=-300, lt=300)
    tx_power_dbm: float | None = Field(None, gt=-300, lt=300)
    bandwidth_mhz: float | None = Field(None, gt=0, le=1e4)
    subcarriers: Count | None = Field(None, le=limits.MAX_BLOCKS)
    ues: Count | None = Field(None, le=limits.MAX_UES)
    carrier_mhz: Positive | None = None
    rician_factor: NotNegative | None = None
    los_phase: str | None = None
    estimator: str | None = None
    stripe_order: str | list[int] | None = None
    antennas: Count | None = None
    ue_power_mw: NotNegative | None = None
    pilot_power_mw: NotNegative | None = None
    ap_power_mw: Positive | None = None
    coherence_length: Count | None = None
    uplink_share: float | None = Field(None, ge=0, le=1)
    pilot_length: Count | None = None
    pilot_assignment: str | Rule | None = None
    clustering: str | Rule | None = None
    cluster_size: Count | None = None
    gain_share: Positive | None = None
    threshold_db: float | None = None
    ues_per_ap: Count | None = None


class Channels(Protocol):
    """A file's channels, where gains or covariances do not say all."""

    @property
    def antennas(self) -> int: ...

    def gain(self) -> Array:
        """(setups, L, K), in the file's own units."""

    def arguments(self, setup: int, ues: Array, amplitude: float, overrides: Overrides) -> dict[str, Any]:
        """Those of `Network` for these UEs, with every amplitude multiplied by `amplitude`."""


@dataclass(frozen=True)
class Unused:
    """Something in a file that looks like the setting `key` = `value`. With `by_rule`, that flag only comes near it."""

    what: str
    key: str
    value: Any
    by_rule: bool = False


@dataclass
class Contents:
    """What a file holds, with APs before UEs, in the file's own units.

    Attributes:
        values: (setups, L, K), NaN where there is no link; or (setups, L, K, S) with S samples of each link,
            which are its antennas in each block; or covariances (setups, L, K, N, N).
        stacked: whether the file has an axis of setups.
        source: where in the file the values are, for messages.
        named: the quantity that the file's own names settle, if any.
        settings: other arguments of `Network`, for all setups; `by_setup` has those with a leading axis of setups.
        notices, warnings: what the user should know about the reading.
        unused: settings that the file holds under names of its own.
        spots: the coordinates that a transmitter's table gives for its receivers.
        channels: paths, lines of sight or a recording. Then `values` are only their gains.
        blocks: how many blocks the samples span.
        in_db: whether the values' name says dB.
        has_phase: whether they are complex, or the file has their phase beside them.
        layouts: other readings of the axes, to offer: what each takes the values for, and its flags.
    """

    values: Array
    stacked: bool
    source: str
    named: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    by_setup: dict[str, Array] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unused: list[Unused] = field(default_factory=list)
    spots: Array | None = None
    channels: Channels | None = None
    blocks: int = 1
    in_db: bool = False
    has_phase: bool = False
    layouts: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
