"""Results as a table for a paper, rounded to what their errors support."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr

from cfmimo.reports import markup
from cfmimo.reports.intervals import Interval
from cfmimo.reports.latex import for_latex, packages
from cfmimo.reports.legends import Name, capital, in_common, legend, names_of
from cfmimo.reports.metrics import Metric, with_all_axes
from cfmimo.support.display import Table

_HEADINGS = {"mean": "Mean", "median": "Median", "p5": "95%-likely", "min": "Worst UE", "sum": "Sum"}
_EXACT_DIGITS = 4


def table_of(results: Mapping[str | None, xr.Dataset], metrics: Sequence[Metric]) -> Table:
    """A row for each method and sweep point of each named result. The first row has the units."""
    curves: list[Name] = []
    cells = []
    for source, result in results.items():
        found = [metric.intervals(result) for metric in metrics]
        names = names_of(with_all_axes(result), source=source)
        curves += [names[index] for index in found[0]]
        cells += [[rounded(column[index]) for column in found] for index in found[0]]
    rows = [[label, *row] for label, row in zip(legend(curves), cells, strict=True)]
    headings = ["Method", *(_HEADINGS.get(metric.metric, metric.title) for metric in metrics)]
    quantities = " and ".join(dict.fromkeys(metric.quantity for metric in metrics))
    title = ", ".join([capital(quantities), *in_common(curves)])
    remarks = ["± spans a 95% confidence interval."] * any("±" in cell for row in cells for cell in row)
    return Table(title, headings, [["", *(f"[{metric.unit}]" for metric in metrics)], *rows], remarks)


def rounded(found: Interval) -> str:
    """The longer side of the interval to one digit, or to two if they are below 30; the value to the same place."""
    margin = max(found.high - found.value, found.value - found.low)
    if margin <= 1e-9 * abs(found.value):
        places = _EXACT_DIGITS - 1 - math.floor(math.log10(abs(found.value) or 1))
        return f"{found.value:.{max(places, 0)}f}"
    places = -math.floor(math.log10(margin / 3))
    return " ± ".join(f"{round(number, places):.{max(places, 0)}f}" for number in (found.value, margin))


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
