"""The options that several commands have."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict, get_args, get_origin

from typer import Option

from cfmimo.files.options import ROWS, Reading
from cfmimo.support import names
from cfmimo.support.setting import Rows, Setting, rows_of


def one_of(choices: Iterable[str]) -> str:
    return f"One of: {', '.join(choices)}."


def by_link(choices: Mapping[str, Iterable[str]]) -> str:
    return " ".join(f"{link.capitalize()}: {', '.join(known)}." for link, known in choices.items())


METHOD, SAMPLING, OUTPUT = "Method", "Sampling", "Output"  # groups in the help
METRICS = f"{one_of(names.METRICS)} Or any percentile, such as p10."
Link = Annotated[str, Option(metavar="LINK", help=one_of(names.LINKS), rich_help_panel=METHOD)]
Lsfd = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help=f"For a local scheme. {one_of(names.LSFD)} Default: the scheme's own.",
        rich_help_panel=METHOD,
    ),
]
Operation = Annotated[
    str | None,
    Option(
        metavar="distributed|centralized",
        help="Default: distributed for a local scheme, unless the bound is csi.",
        rich_help_panel=METHOD,
    ),
]
Unaware = Annotated[
    bool, Option("--unaware", help="Design the schemes as if there were no impairments.", rich_help_panel=METHOD)
]
Weights = Annotated[
    str | None,
    Option(metavar="W1,W2,...", help="Each UE's priority under an optimizing power rule.", rich_help_panel=METHOD),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.", rich_help_panel=OUTPUT)]
Force = Annotated[
    bool, Option("--force", help="Replace the output even if it belongs to another study.", rich_help_panel=OUTPUT)
]
Workers = Annotated[int | None, Option(metavar="N", help="Local cores to use. Default: all.")]
Setups = Annotated[
    int | None, Option(metavar="N", help="Replace the study's number of setups.", rich_help_panel=SAMPLING)
]
Realizations = Annotated[
    int | None, Option(metavar="N", help="Replace the study's realizations per setup.", rich_help_panel=SAMPLING)
]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="X",
        help="Draw until every UE's standard error is at most X bit/s/Hz, or --realizations are drawn.",
        rich_help_panel=SAMPLING,
    ),
]
Slots = Annotated[
    int | None,
    Option(metavar="N", help="With traffic: how many slots to draw. Default: 16 frames.", rich_help_panel=SAMPLING),
]
Against = Annotated[
    str | None, Option(metavar="METHOD", help="Add each method's gain over this one: its label, or words of that.")
]
Seed = Annotated[int | None, Option(metavar="N", help="Replace the study's seed.", rich_help_panel=SAMPLING)]


class _MetricOptions(TypedDict):
    """Units, targets and the power model."""

    throughput: Annotated[bool, Setting("In Mbit/s, in place of bit/s/Hz.")]
    bandwidth_mhz: Annotated[float, Setting("Gives the throughput at this bandwidth. Default: the study's.")]
    target_mbps: Annotated[float, Setting("For the metric coverage: the throughput that a UE must reach.")]
    target_se: Annotated[float, Setting("The same as an SE, in bit/s/Hz.")]
    target_error: Annotated[float, Setting("For the metric availability: the packet error that a UE must reach.")]
    amplifier_efficiency: Annotated[float, Setting("This and the next three are for energy-efficiency.", 0.4)]
    antenna_w: Annotated[float, Setting("The circuits of each AP antenna.", 0.2)]
    fronthaul_w: Annotated[float, Setting("Each AP's fronthaul, when idle.", 0.825)]
    fronthaul_w_per_gbps: Annotated[float, Setting("What its UEs' traffic adds.", 0.25)]


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that say how to read a network's file, and what to set on its network."""
    return _with_flags(command, rows_of(Reading) | ROWS, "file_options")


def with_metric_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags of a metric's unit and power model."""
    return _with_flags(command, rows_of(_MetricOptions), "metric_options")


def _with_flags(command: Callable[..., None], rows: Rows, argument: str) -> Callable[..., None]:
    """The command gets those that were given, as a dict in `argument`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: value for name in rows if (value := arguments.pop(name)) is not None}
        given = {name: value for name, value in given.items() if value is not False or rows[name].default}
        command(**arguments, **{argument: {name: _parsed(rows[name], value) for name, value in given.items()}})

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != argument]
    for name, row in rows.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_flag(row)))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _flag(row: Setting) -> Any:
    """A row as Typer's annotation. What is not one number is taken as text."""
    first, metavars = row.kinds[0], {int: "N", float: "X", bool: None}
    kind = first if first in (*metavars, list[str]) and Sequence[int] not in row.kinds else str
    metavar = "|".join(get_args(first)) if get_origin(first) is Literal else metavars.get(kind, "NAME")
    default = f"{row.default:g}" if isinstance(row.default, float) else row.default
    text = row.explained + f" Default: {default}." * (default is not None)
    name = f"--{row.name.replace('_', '-')}"
    name += f"/--no-{name[2:]}" * (row.default is True)
    return Annotated[kind | None, Option(name, metavar=row.metavar or metavar, help=text, rich_help_panel=row.group)]


def _parsed(row: Setting, value: Any) -> Any:
    """Numbers with commas between them as a list, for a setting that takes one."""
    if Sequence[int] not in row.kinds or not re.fullmatch(r"-?\d+( *, *-?\d+)*", value):
        return value
    numbers = [int(part) for part in value.split(",")]
    return numbers[0] if len(numbers) == 1 and int in row.kinds else numbers


def parse_weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--weights is '{text}': give one number for each UE, with commas between, as in 1,2,1."
        ) from None
