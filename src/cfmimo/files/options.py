"""How to read a file, what to set on its network, and what a reader hands back.

A file is read in three steps. Its container (`containers/`, `tables/`) gives values with names and labels. Those get
their axes (`axes`) and their quantity (`quantities`). That becomes a network (`networks`).
"""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol, TypedDict

from pydantic import Field

from cfmimo.deployment import stated
from cfmimo.support import limits, names
from cfmimo.support.checks import Array
from cfmimo.support.schema import Schema, schema_of
from cfmimo.support.setting import POSITIVE, Setting, rows_of


class Reading(Schema):
    """How to read the file.

    These settle a file that is ambiguous. Each is a flag of the command, too.
    """

    quantity: Annotated[str | None, Setting("What the values are.", choices=names.QUANTITIES)] = None
    variable: Annotated[str | None, Setting("The array, or the column of a table, that holds them.")] = None
    axes: Annotated[
        str | None,
        Setting(
            "Each axis, in the file's order: ap, ue, antenna, ue-antenna, block, setup or part.", metavar="A,B,..."
        ),
    ] = None
    ap_column: Annotated[
        str | int | None, Setting("In a table of links, the column of the APs: its heading, or its number from 1.")
    ] = None
    ue_column: Annotated[
        str | int | None, Setting("The column of the UEs. All but these two and the values' are then ignored.")
    ] = None
    sheet: Annotated[str | None, Setting("The sheet of a workbook.")] = None
    transpose: Annotated[bool, Setting("The UEs are the rows.")] = False
    setup_axis: Annotated[Literal["first", "last"] | None, Setting("Where a stack has its setups.")] = None
    labels: Annotated[
        Literal["none", "rows", "columns", "both"] | None,
        Setting("Which of a table's rows and columns have labels, if they are numbers."),
    ] = None
    decimal: Annotated[Literal["point", "comma"] | None, Setting("The decimal mark.")] = None
    encoding: Annotated[str | None, Setting("The text's encoding, such as cp1251.")] = None
    missing: Annotated[list[str], Setting("A word or number that means no link. Repeat for more.", metavar="VALUE")] = (
        Field(default_factory=list)
    )
    ignore: Annotated[
        list[str], Setting("Leave out the row or column with this label. Repeat for more.", metavar="LABEL")
    ] = Field(default_factory=list)
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None, Setting("What to do with a link that is listed twice.")
    ] = None

    @property
    def of_channels(self) -> bool:
        return self.quantity in ("channel", "channel-over-noise")


class Conversion(TypedDict, total=False):
    """From the file's values to channels."""

    noise_dbm: Annotated[
        float,
        Setting(
            "The noise power, for absolute quantities. By default it is -93.99, for 20 MHz and a noise figure of 7 dB.",
            within={"gt": -300, "lt": 300},
        ),
    ]
    tx_power_dbm: Annotated[
        float, Setting("The power that was sent, for --quantity power-dbm.", within={"gt": -300, "lt": 300})
    ]
    bandwidth_mhz: Annotated[
        float,
        Setting(
            "The band over which a ray trace is used, and that of --fronthaul-mbps. By default it is 20.",
            within={"gt": 0, "le": 1e4},
        ),
    ]
    subcarriers: Annotated[
        int,
        Setting(
            "Use a ray trace's response on this many subcarriers. With --bandwidth-mhz alone they are 256.",
            within={"le": limits.MAX_BLOCKS},
        ),
    ]
    carrier_mhz: Annotated[
        float,
        Setting(
            "The carrier, for --ue-speed-kmh. By default it is 2000.", within=POSITIVE, usual=stated.USUAL_CARRIERS
        ),
    ]
    antennas: Annotated[
        int, Setting("The antennas at each AP: uncorrelated for a file of gains, and a linear array for DeepMIMO.")
    ]
    ues: Annotated[
        int, Setting("Draw this many active UEs from the file's, anew in each setup.", within={"le": limits.MAX_UES})
    ]


ROWS = rows_of(Conversion) | stated.ROWS
_Fields: Any = schema_of(rows_of(Conversion), stated.Stated)


class Overrides(_Fields):
    """What turns a file's values into a network. Each replaces what the file says, and is a flag of the command."""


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
