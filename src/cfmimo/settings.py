"""The table of a network's settings. `support.setting.Setting` explains what a row says.

A row with a `check` is an argument and an attribute of `Network`. One without is an argument that describes the
channels, or another way to state a setting, such as a speed for the Doppler shift. A row's type is what a deployment
or a flag takes. `Network` itself also takes an array along the row's `axis`.
"""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Any, TypedDict

import numpy as np

from cfmimo.support import limits, names
from cfmimo.support import network_checks as checked
from cfmimo.support.checks import Array
from cfmimo.support.rules import Rule, name_of
from cfmimo.support.setting import NOT_NEGATIVE, POSITIVE, SHARE, UP_TO_INFINITY, Setting, Words, rows_of


class Arrays(TypedDict, total=False):
    """Arrays that a deployment draws, and a file may hold."""

    pilots: Annotated[Any, Setting("Each UE's pilot.", check=checked.pilots, axis="UE", shared=True)]
    serving: Annotated[Any, Setting("Whether an AP serves a UE.", check=checked.serving, axis="link", shared=True)]
    ap_labels: Annotated[Any, Setting("The APs' names.", check=checked.labels, axis="AP")]
    ue_labels: Annotated[Any, Setting("The UEs' names.", check=checked.labels, axis="UE")]
    ap_xy_m: Annotated[Any, Setting("The APs' positions.", check=checked.positions, axis="AP")]
    ue_xy_m: Annotated[Any, Setting("The UEs' positions.", check=checked.positions, axis="UE")]
    ue_correlation: Annotated[Any, Setting("The correlation between each UE's antennas.", axis="UE")]
    ap_antennas: Annotated[  # `channels.arguments` checks it, with the channels
        Any, Setting("Each AP's number of antennas.", check=lambda name, value, along: value, axis="AP", shared=True)
    ]


class Records(TypedDict, total=False):
    """What a network remembers of how it was made."""

    assignment: Annotated[Any, Setting("The rules that chose its pilots and clusters.", check=checked.assignment)]


class Channels(TypedDict, total=False):
    """Scattering and the line of sight."""

    rician_factor: Annotated[
        float | None,
        Setting(
            "Gives each link a line of sight with this many times the power of its scattering. It is linear.",
            example=10,
            within=NOT_NEGATIVE,
            axis="link",
            words=Words("Rician factor", "Rician factor {}"),
        ),
    ]
    los_phase: Annotated[
        str | None,
        Setting(
            "How the phase of a line of sight behaves.",
            example="unknown",
            choices=names.LOS_PHASES,
            words=Words("Phase of the line of sight", "{} phase"),
        ),
    ]


class Pilots(TypedDict, total=False):
    """Pilots and clusters."""

    pilot_length: Annotated[
        int,
        Setting(
            "The number of pilots.",
            example=4,
            check=checked.whole(1),
            shared=True,
            words=Words("Number of pilots", "{} pilots", {1: "1 pilot"}),
        ),
    ]


class Powers(TypedDict, total=False):
    """Powers and the coherence block."""

    ue_power_mw: Annotated[
        float,
        Setting(
            "Each UE's data power, which is also its budget under power control.",
            100.0,
            example=50,
            within=NOT_NEGATIVE,
            check=checked.power,
            axis="UE",
            divided=True,
            shared=True,
        ),
    ]
    pilot_power_mw: Annotated[
        float | None,
        Setting(
            "Each UE's pilot power. By default it is the data power.",
            example=200,
            within=NOT_NEGATIVE,
            check=checked.power,
            axis="UE",
            divided=True,
            shared=True,
        ),
    ]
    ap_power_mw: Annotated[
        float,
        Setting(
            "Each AP's budget on the downlink.",
            200.0,
            example=1000,
            within=POSITIVE,
            check=checked.budget,
            axis="AP",
            shared=True,
        ),
    ]
    coherence_length: Annotated[
        int, Setting("The samples in a coherence block.", 200, example=100, check=checked.whole(2))
    ]
    uplink_share: Annotated[
        float,
        Setting(
            "The uplink's share of the payload. The downlink has the rest.",
            0.5,
            example=0.25,
            within=SHARE,
            check=checked.share,
        ),
    ]


class Receivers(TypedDict, total=False):
    """Receivers, streams and CPUs."""

    estimator: Annotated[
        str,
        Setting(
            "How the APs estimate the channels.",
            "mmse",
            example="ls",
            choices=names.ESTIMATORS,
            check=checked.one_of(names.ESTIMATORS),
            shared=True,
            words=Words(
                "Channel estimator",
                "{} estimates",
                {"mmse": "MMSE estimates", "ls": "LS estimates", "perfect": "perfect CSI"},
            ),
        ),
    ]
    ue_antennas: Annotated[
        int | None,
        Setting(
            "The antennas at each UE.",
            1,
            example=2,
            within={"le": limits.MAX_UE_ANTENNAS},
            shared=True,
            words=Words("Antennas per UE", "{} UE antennas", {1: "1 UE antenna"}),
        ),
    ]
    streams: Annotated[
        int | None,
        Setting(
            "The streams of each UE. Each needs an antenna and a pilot of its own.",
            1,
            example=2,
            check=checked.whole(1),
            shared=True,
            words=Words("Streams per UE", "{} streams", {1: "1 stream"}),
        ),
    ]
    dmrs_length: Annotated[
        int | None,
        Setting(
            "The samples in a burst of demodulation pilots, for the bound dmrs. By default they are 4, and 2 more for "
            "each stream and each output of a UE's receiver, which makes 8 with one antenna.",
            example=16,
            check=checked.whole(1),
            words=Words("Samples in a DMRS burst", "{}-sample bursts"),
        ),
    ]
    dmrs_bursts: Annotated[
        int | None,
        Setting(
            "How many such bursts each link has in a block.",
            1,
            example=2,
            check=checked.whole(1),
            words=Words("DMRS bursts in a block", "{} bursts", {1: "1 burst"}),
        ),
    ]
    cpus: Annotated[
        int | Sequence[int] | Array | None,
        Setting(
            "For cpu-mmse: how many CPUs share the APs in compact groups, or each AP's CPU, counted from 0.",
            example=4,
            check=checked.cpus,
            axis="AP",
            shared="cpu-mmse",
            words=Words("Number of CPUs", "{} CPUs", {1: "1 CPU"}),
            summary=lambda cpus: len(np.unique(cpus)),
            metavar="N|0,0,1,...",
        ),
    ]
    stripe_order: Annotated[
        str | Sequence[int] | Array,
        Setting(
            "For stripe-mmse: the order in which the cable passes the APs, as their indices from 0 or by a name.",
            "index",
            example="tour",
            choices=names.STRIPE_ORDERS,
            check=checked.stripe_order,
            axis="AP",
            take=checked.order_among,
            shared="stripe-mmse",
            summary=lambda order: order if isinstance(order, str) else names.GIVEN,
            metavar="NAME|2,0,1,...",
        ),
    ]


class Modems(TypedDict, total=False):
    """Modems."""

    shannon_fraction: Annotated[
        float | None,
        Setting(
            "The share of Shannon's rate that the modem reaches, such as 0.8.",
            1.0,
            example=0.8,
            within=POSITIVE,
            check=checked.fraction,
            words=Words("Share of Shannon's rate", "modem at {} of Shannon's rate"),
        ),
    ]
    max_bits_per_symbol: Annotated[
        float | None,
        Setting(
            "The most that the modem carries on a stream, such as 7.4 for 256-QAM. inf is no limit.",
            example=7.4,
            within=UP_TO_INFINITY,
            check=checked.bits_per_symbol,
            off=inf,
            words=Words("Most bits per symbol", "modulation up to {} bit/symbol", {"inf": "any modulation"}),
        ),
    ]


class Impairments(TypedDict, total=False):
    """Motion, clocks and bits."""

    doppler: Annotated[
        float | None,
        Setting(
            "In place of a speed: the Doppler shift times a sample's duration.",
            example=0.001,
            within=NOT_NEGATIVE,
            usual=(0, 0.25, "It is the Doppler shift times a sample's duration: 200 Hz and 5 µs give 0.001."),
            check=checked.doppler,
            axis="UE",
            off=0,
            words=Words("Doppler shift × sample time", "Doppler {}"),
        ),
    ]
    ageing: Annotated[
        float | None,
        Setting(
            "In place of a speed: the correlation between the pilots' channel and the payload's.",
            example=0.9,
            within={"ge": -1, "le": 1},
            check=checked.correlations,
            axis="UE",
            off=1,
            words=Words("Correlation ρ with the pilots' channel", "ρ = {}"),
        ),
    ]
    ue_speed_kmh: Annotated[
        float | None,
        Setting(
            "The UEs move this fast, so that their channels age within a block.",
            example=50,
            within=NOT_NEGATIVE,
            usual=(0, 2000, "It is in km/h."),
            off=0,
            words=Words("UE speed [km/h]", "{} km/h"),
        ),
    ]
    moving_share: Annotated[
        float | None,
        Setting(
            "Only this share of the UEs moves. They are chosen at random.",
            example=0.2,
            within=SHARE,
            off=1,
            words=Words("Share of the UEs that move", "{} moving"),
        ),
    ]
    sample_time_us: Annotated[
        float | None,
        Setting(
            "A sample's duration, which turns a speed into a Doppler shift. By default it is 5.",
            example=10,
            within=POSITIVE,
            usual=(1e-3, 1e4, "It is in microseconds."),
        ),
    ]
    phase_drift_deg: Annotated[
        float | None,
        Setting(
            "The standard deviation of the step that each AP's phase takes in a sample.",
            0.0,
            example=1,
            within=NOT_NEGATIVE,
            check=checked.deviation,
            words=Words("Phase drift per sample [deg]", "{}° drift"),
        ),
    ]
    calibration_error_deg: Annotated[
        float | None,
        Setting(
            "The standard deviation of each AP's phase error on the downlink.",
            0.0,
            example=10,
            within=NOT_NEGATIVE,
            check=checked.deviation,
            words=Words("Calibration error [deg]", "{}° calibration error"),
        ),
    ]
    adc_bits: Annotated[
        float | None,
        Setting(
            "The bits for each real dimension at each antenna. inf is no limit.",
            example=4,
            within=UP_TO_INFINITY,
            usual=(0, 100, "It is the number of bits, not of levels. For no limit, give inf."),
            check=checked.whole_bits,
            axis="AP",
            off=inf,
            words=Words("ADC bits", "{}-bit ADCs", {"inf": "ideal ADCs"}),
            metavar="N",
        ),
    ]
    fronthaul_bits: Annotated[
        float | Rule | None,
        Setting(
            "What each AP's cable carries for each complex sample. inf is no limit.",
            example=25,
            within=UP_TO_INFINITY,
            usual=(0, 1e5, "It is in bits for each complex sample: 500 Mbit/s at 20 MHz give 25."),
            check=checked.bits,
            axis="AP",
            off=inf,
            words=Words("Fronthaul per AP [bit/sample]", "{}-bit fronthaul", {"inf": "unlimited fronthaul"}),
        ),
    ]
    fronthaul_mbps: Annotated[
        float | None,
        Setting(
            "In place of those bits: the cable's rate, which is divided by the bandwidth.",
            example=500,
            within=UP_TO_INFINITY,
            usual=(0, 2e6, "It is in Mbit/s, not in bit/s. For no limit, give inf."),
            off=inf,
            words=Words("Fronthaul per AP [Mbit/s]", "{} Mbit/s fronthaul", {"inf": "unlimited fronthaul"}),
        ),
    ]


class Traffic(TypedDict, total=False):
    """Traffic."""

    activity: Annotated[
        float | None,
        Setting(
            "The probability that a UE has data in a slot, such as 0.05.",
            1.0,
            example=0.5,
            check=checked.probability,
            axis="UE",
            words=Words("Activity", "{} active"),
        ),
    ]
    activity_known: Annotated[
        bool | None,
        Setting(
            "Whether the APs know which UEs send in a slot.",
            True,
            example=False,
            check=checked.truth,
            words=Words("Knowledge of the activity", "{}", {"True": "known activity", "False": "unknown activity"}),
        ),
    ]
    ues_at_once: Annotated[
        int | None,
        Setting(
            "The most UEs that send in a slot. The others that have data wait.",
            example=3,
            check=checked.whole(1),
            words=Words("UEs served at once", "{} UEs at once", {1: "1 UE at once"}),
        ),
    ]
    scheduling: Annotated[
        str | Rule | None,
        Setting(
            "The rule that picks those UEs. By default it is round-robin.",
            example="equal-rate",
            choices=names.SCHEDULINGS,
            check=checked.rule_from(names.SCHEDULINGS),
            words=Words("Scheduling", "{} scheduling", {"round-robin": "round robin", "equal-rate": "equal rate"}),
            summary=name_of,
        ),
    ]


class Packets(TypedDict, total=False):
    """Short packets."""

    packet_bits: Annotated[
        int | None,
        Setting(
            "The bits of a packet that a UE sends or receives in one block. A result then says how often it is lost.",
            example=160,
            check=checked.whole(1),
            words=Words("Bits in a packet", "{}-bit packets"),
        ),
    ]
    packet_floor: Annotated[
        float | None,
        Setting(
            "The least packet error that is resolved, from 1e-12 to 1e-2. Each decade takes about the same time.",
            1e-7,
            example=1e-4,
            check=checked.error_floor,
        ),
    ]


ROWS = rows_of(Arrays, Records, Channels, Pilots, Powers, Receivers, Modems, Impairments, Traffic, Packets)
SETTINGS = {name: row for name, row in ROWS.items() if row.check}  # those that a network holds
IMPAIRMENTS = {name: row for name, row in rows_of(Impairments).items() if row.check}
MODEM, TRAFFIC, PACKETS = rows_of(Modems), rows_of(Traffic), {"packet_bits": ROWS["packet_bits"]}
# A file's variable of one of these names is that setting. The others' names are too common in users' workspaces.
IN_FILES = [name for name in SETTINGS if name not in rows_of(Records, Traffic, Packets)]
# The settings of each of these groups say the same thing in different ways, so only one of them can be given.
MOTION, FRONTHAUL = ALTERNATIVES = ("doppler", "ageing", "ue_speed_kmh"), ("fronthaul_bits", "fronthaul_mbps")
