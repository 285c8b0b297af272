"""The options that several commands have."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

from typer import Option

from cfmimo.assignment.clusters import CLUSTERINGS
from cfmimo.assignment.pilots import PILOT_ASSIGNMENTS
from cfmimo.support import names


def one_of(choices: Iterable[str]) -> str:
    return f"One of: {', '.join(choices)}."


def by_link(choices: Mapping[str, Iterable[str]]) -> str:
    return " ".join(f"{link.capitalize()}: {', '.join(known)}." for link, known in choices.items())


METRICS = f"{one_of(names.METRICS)} Or any percentile, such as p10."
Link = Annotated[str, Option(metavar="LINK", help=one_of(names.LINKS))]
Lsfd = Annotated[
    str | None, Option(metavar="KIND", help=f"For a local scheme. {one_of(names.LSFD)} Default: the scheme's own.")
]
Operation = Annotated[
    str | None,
    Option(metavar="distributed|centralized", help="Default: distributed for a local scheme, unless the bound is csi."),
]
Unaware = Annotated[bool, Option("--unaware", help="Design the schemes as if there were no impairments.")]
Weights = Annotated[str | None, Option(metavar="W1,W2,...", help="Each UE's priority under an optimizing power rule.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Force = Annotated[bool, Option("--force", help="Replace the output even if it belongs to another study.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local cores to use. Default: all.")]
Setups = Annotated[int | None, Option(metavar="N", help="Replace the study's number of setups.")]
Realizations = Annotated[int | None, Option(metavar="N", help="Replace the study's realizations per setup.")]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="X", help="Draw until every UE's standard error is at most X bit/s/Hz, or --realizations are drawn."
    ),
]
Against = Annotated[
    str | None, Option(metavar="METHOD", help="Add each method's gain over this one: its label, or words of that.")
]
Seed = Annotated[int | None, Option(metavar="N", help="Replace the study's seed.")]

Flags = dict[str, tuple[Any, str | None, str]]  # each one's type, metavar and help
_FILE_OPTIONS: Flags = {
    "quantity": (str, "Q", f"What the values are. {one_of(names.QUANTITIES)}"),
    "variable": (str, "NAME", "The array, or the column of a table, that holds them."),
    "axes": (str, "A,B,...", "Each axis, in the file's order: ap, ue, antenna, ue-antenna, block, setup or part."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "transpose": (bool, None, "The UEs are the rows."),
    "setup_axis": (str, "first|last", "Where a stack has its setups."),
    "labels": (str, "none|rows|columns|both", "Which of a table's rows and columns have labels, if they are numbers."),
    "decimal": (str, "point|comma", "The decimal mark."),
    "encoding": (str, "NAME", "The text's encoding, such as cp1251."),
    "missing": (list[str], "VALUE", "A word or number that means no link. Repeat for more."),
    "ignore": (list[str], "LABEL", "Leave out the row or column with this label. Repeat for more."),
    "duplicates": (str, "first|last|mean", "What to do with a link that is listed twice."),
    "noise_dbm": (float, "X", "The noise power, for absolute quantities. Default: -93.99 (20 MHz, 7 dB noise figure)."),
    "tx_power_dbm": (float, "X", "The power that was sent, for --quantity power-dbm."),
    "bandwidth_mhz": (float, "X", "For a ray trace: use the response over this band. Default with --subcarriers: 20."),
    "subcarriers": (int, "N", "The same, on this many. Default with --bandwidth-mhz: 256."),
    "ues": (int, "N", "Draw this many active UEs from the file's, anew in each setup."),
    "rician_factor": (float, "X", "Linear. It gives each link of a file of gains a line of sight."),
    "los_phase": (str, "PHASE", f"Of a line of sight. {one_of(names.LOS_PHASES)}"),
    "estimator": (str, "KIND", f"{one_of(names.ESTIMATORS)} Default: mmse."),
    "stripe_order": (str, "ORDER", f"For stripe-mmse. {one_of(names.STRIPE_ORDERS)} Or the APs from 0, as in 2,0,1."),
    "antennas": (int, "N", "At each AP: uncorrelated for a file of gains, a linear array for DeepMIMO."),
    "ue_power_mw": (float, "X", "Each UE's data power or budget. Default: 100."),
    "pilot_power_mw": (float, "X", "Default: as --ue-power-mw."),
    "ap_power_mw": (float, "X", "Each AP's budget. Default: 200."),
    "coherence_length": (int, "N", "Samples in a coherence block. Default: 200."),
    "uplink_share": (float, "X", "The uplink's share of the payload. Default: 0.5."),
    "pilot_length": (int, "N", "The number of pilots. Default: 1."),
    "pilot_assignment": (str, "RULE", f"{one_of(PILOT_ASSIGNMENTS)} Default: greedy."),
    "clustering": (str, "RULE", f"{one_of(CLUSTERINGS)} Default: all."),
    "cluster_size": (int, "N", "Serve each UE by its N strongest APs."),
    "gain_share": (float, "X", "Serve each UE by the fewest APs that hold this share of its gain, such as 0.95."),
    "threshold_db": (float, "X", "Serve each UE by the APs within X dB of its strongest."),
    "ues_per_ap": (int, "N", "Let each AP serve its N strongest UEs."),
    "ue_speed_kmh": (float, "X", "The UEs move this fast, so that their channels age within a block."),
    "moving_share": (float, "X", "Only this share of the UEs moves, such as 0.2. They are chosen at random."),
    "carrier_mhz": (float, "X", "For --ue-speed-kmh. Default: 2000."),
    "sample_time_us": (float, "X", "A sample's duration, for --ue-speed-kmh. Default: 5."),
    "doppler": (float, "X", "In place of a speed: the Doppler shift times a sample's duration."),
    "ageing": (float, "RHO", "In place of a speed: the correlation between the pilots' channel and the payload's."),
    "phase_drift_deg": (float, "X", "The standard deviation of each AP's phase step in a sample."),
    "calibration_error_deg": (float, "X", "The standard deviation of each AP's phase error on the downlink."),
    "adc_bits": (float, "N", "For each real dimension at each antenna. inf is no limit."),
    "fronthaul_mbps": (float, "X", "What each AP's cable carries, at --bandwidth-mhz or else at 20 MHz."),
    "fronthaul_bits": (float, "X", "The same in bits for each complex sample. inf is no limit."),
    "dmrs_length": (int, "N", "Samples in a burst of demodulation pilots, for the bound dmrs. Default: 8."),
    "dmrs_bursts": (int, "N", "How many such bursts each link has in a block. Default: 1."),
    "ue_antennas": (int, "N", "At each UE: uncorrelated for a file of gains, a linear array for DeepMIMO."),
    "streams": (int, "N", "For each UE, each with a pilot of its own. Default: 1."),
    "shannon_fraction": (float, "X", "The share of Shannon's rate that the modem reaches, such as 0.8. Default: 1."),
    "max_bits_per_symbol": (float, "X", "The most that the modem carries on a stream, such as 7.4 for 256-QAM."),
    "cpus": (str, "N", "For cpu-mmse: how many CPUs share the APs, or each AP's CPU from 0, as in 0,0,1,1."),
}
_METRIC_OPTIONS: Flags = {
    "throughput": (bool, None, "In Mbit/s, in place of bit/s/Hz."),
    "bandwidth_mhz": (float, "X", "Gives the throughput at this bandwidth. Default: the study's."),
    "target_mbps": (float, "X", "For the metric coverage: the throughput that a UE must reach."),
    "target_se": (float, "X", "The same as an SE, in bit/s/Hz."),
    "amplifier_efficiency": (float, "X", "This and the next three are for energy-efficiency. Default: 0.4."),
    "antenna_w": (float, "X", "The circuits of each AP antenna. Default: 0.2."),
    "fronthaul_w": (float, "X", "Each AP's fronthaul, when idle. Default: 0.825."),
    "fronthaul_w_per_gbps": (float, "X", "What its UEs' traffic adds. Default: 0.25."),
}


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that say how to read a network's file."""
    return _with_flags(command, _FILE_OPTIONS, "file_options")


def with_metric_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags of a metric's unit and power model."""
    return _with_flags(command, _METRIC_OPTIONS, "metric_options")


def _with_flags(command: Callable[..., None], flags: Flags, argument: str) -> Callable[..., None]:
    """The command gets those that were given, as a dict in `argument`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: value for name in flags if (value := arguments.pop(name)) is not None and value is not False}
        for name in "stripe_order", "cpus":
            if re.fullmatch(r"-?\d+( *, *-?\d+)*", given.get(name, "")):
                numbers = [int(part) for part in given[name].split(",")]
                given[name] = numbers[0] if name == "cpus" and len(numbers) == 1 else numbers
        command(**arguments, **{argument: given})

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != argument]
    for name, (kind, metavar, text) in flags.items():
        annotation = Annotated[kind | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def parse_weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--weights is '{text}': give one number for each UE, with commas between, as in 1,2,1."
        ) from None
