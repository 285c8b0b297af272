"""`cfmimo table`."""

from typing import Annotated, Any

from typer import Argument, Option

from cfmimo.cli import options
from cfmimo.cli.results import named_results
from cfmimo.reports.tables import FORMATS, table
from cfmimo.support import checks


@options.with_metric_options
def command(
    file: Annotated[list[str], Argument(metavar="FILE...", help="Results (.nc).")],
    form: Annotated[
        str, Option("--format", metavar="text|markdown|latex", help="LaTeX is a tabular for booktabs.")
    ] = "text",
    metric: Annotated[
        list[str] | None,
        Option(metavar="M", help=f"{options.METRICS} Repeat for more. Default: the first five."),
    ] = None,
    against: options.Against = None,
    *,
    metric_options: dict[str, Any],
) -> None:
    """Print the metrics of results, for a paper.

    Each has its 95% confidence interval, and is rounded to what that supports.
    """

    checks.choice("--format", form, FORMATS)
    print(table(named_results(file), form, metric=metric, against=against, **metric_options))  # type: ignore[arg-type]
