"""Results as a table for a paper, rounded to what their errors support."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from cfmimo.reports import markup
from cfmimo.reports.gains import UNDEFINED, baselines, gains
from cfmimo.reports.intervals import COVERAGE, Interval
from cfmimo.reports.latex import for_latex, packages
from cfmimo.reports.legends import Name, capital, in_common, legend, names_of
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.reports.packets import PACKET_ERROR, in_words
from cfmimo.reports.sources import Results, sources
from cfmimo.support import checks
from cfmimo.support.display import Table, for_the_output

_EXACT_DIGITS = 4


def table(
    result: Results,
    format: str = "text",
    *,
    metric: str | Sequence[str] | None = None,
    against: str | None = None,
    **options: Any,
) -> str:
    """The text of `cfmimo table`: a row for each method and sweep point, with 95% confidence intervals.

    Args:
        result: as for `plot_cdf`.
        format: "text", "markdown" or "latex".
        metric, against, options: as for `summarize`. The default metrics are the mean, the median, p5, the worst
            UE and the sum, and the coverage if a target is given.

    >>> import cfmimo as cf
    >>> result = cf.run({"setups": 30, "deployment": {"aps": 20, "ues": 4}, "methods": ["gmr", "mr"]})
    >>> cf.table(result, "markdown", metric="mean", against="mr").splitlines()[0]
    '| Method | Mean [bit/s/Hz] | Gain |'
    """
    write = FORMATS[checks.choice("format", format, FORMATS)]
    return for_the_output(write(table_of(sources(result, None), Metric.several(metric, options), against)))


def table_of(results: Iterable[tuple[str | None, xr.Dataset]], metrics: Sequence[Metric], against: str | None) -> Table:
    """A row for each method and sweep point of each named result. The first row has the units."""
    curves: list[Name] = []
    cells, setups = [], []
    for source, result in results:
        setups.append(with_all_axes(result).sizes["setup"])
        columns = []
        for metric in metrics:
            show = (
                in_words
                if metric.metric == PACKET_ERROR
                else with_its_ends
                if metric.statistic == COVERAGE
                else rounded
            )
            columns.append({index: show(found) for index, found in metric.intervals(result).items()})
            if against is not None:
                columns.append(gain_column(result, metric, against))
        names = names_of(with_all_axes(result), source=source)
        present = sorted({index for column in columns for index in column})  # a method may have no packets
        curves += [names[index] for index in present]
        cells += [[column.get(index, "n/a") for column in columns] for index in present]
    rows = [[label, *row] for label, row in zip(legend(curves), cells, strict=True)]
    headings, units, paired = ["Method"], [""], against is not None
    for metric in metrics:
        headings += [metric.heading, *["Gain"] * paired]
        units += [f"[{metric.unit}]", *[""] * paired]
    quantities = " and ".join(dict.fromkeys(metric.quantity for metric in metrics))
    title = ", ".join([capital(quantities), *in_common(curves)])
    spanned = "a 95% confidence interval" if max(setups) > 1 else "only the sampling error"
    remarks = [f"± spans {spanned}."] * any("±" in cell for row in cells for cell in row)
    remarks += [f"Brackets hold {spanned}."] * any(" to " in cell for row in cells for cell in row)
    remarks += ["The error of a result with one setup says nothing of other drops."] * (bool(remarks) and 1 in setups)
    remarks += ["A gain is over the baseline on the same drops."] * paired
    return Table(title, headings, [units, *rows], remarks)


def gain_column(result: xr.Dataset, metric: Metric, against: str) -> dict[tuple[int, ...], str]:
    places, over = baselines(result, against), gains(result, metric, against)
    return {index: "baseline" if index[0] in places else percent(found) for index, found in over.items()}


def percent(gain: Interval) -> str:
    """As in "+5.2% ± 0.4%"."""
    if gain is UNDEFINED:
        return "n/a"
    if math.isnan(gain.stderr):
        return f"{gain.value:+.0%} (no interval)"
    if gain.high - gain.value > 2 * (gain.value - gain.low) > 0:  # over a baseline that may be near 0
        return f"{gain.value:+.0%} ({gain.low:+.0%} to {gain.high:+.0%})"
    text = " ± ".join(f"{part}%" for part in rounded(Interval(*(100 * number for number in gain))).split(" ± "))
    return text if text.startswith("-") else f"+{text}"


def rounded(found: Interval) -> str:
    """The longer side of the interval to one digit, or to two if they are below 30; the value to the same place."""
    margin = max(found.high - found.value, found.value - found.low)
    if margin <= 1e-9 * abs(found.value):
        places = _EXACT_DIGITS - 1 - math.floor(math.log10(abs(found.value) or 1))
        return f"{found.value:.{max(places, 0)}f}"
    places = -math.floor(math.log10(margin / 3))
    return " ± ".join(f"{round(number, places):.{max(places, 0)}f}" for number in (found.value, margin))


def with_its_ends(share: Interval) -> str:
    """A share's interval is lopsided near 0 and 1. No share below 1 is rounded up to it."""
    value, low = (f"{min(x, 0.999) if x < 1 else x:.3f}" for x in (share.value, share.low))
    return value if share.low == share.high else f"{value} ({low} to {share.high:.3f})"


def markdown(table: Table) -> str:
    units, *rows = table.rows
    lines = [
        [f"{heading} {unit}".strip() for heading, unit in zip(table.headings, units, strict=True)],
        [":--", *["--:"] * (len(units) - 1)],
        *([markup.for_markdown(label), *cells] for label, *cells in rows),
    ]
    caption = " ".join([f"{markup.for_markdown(table.title)}.", *table.remarks])
    return "\n".join([*(f"| {' | '.join(line)} |" for line in lines), "", caption])


def latex(table: Table) -> str:
    """A `tabular` alone, under a comment with the packages that it needs. The float and its caption are the paper's."""
    heading, units, *rows = (" & ".join(map(for_latex, row)) + r" \\" for row in (table.headings, *table.rows))
    tabular = "\n".join(
        [
            rf"\begin{{tabular}}{{l{'c' * (len(table.headings) - 1)}}}",
            *(r"\toprule", heading, units, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"),
        ]
    )
    caption = " ".join([f"{for_latex(table.title)}.", *map(for_latex, table.remarks)])
    return f"% {caption}\n% It needs {' '.join(packages(tabular))}\n{tabular}"


FORMATS = {"text": Table.text, "markdown": markdown, "latex": latex}
