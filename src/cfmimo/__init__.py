"""Cell-free massive MIMO: what rate does each user get, with which processing, at what cost?

Only the names in `__all__` are public. Each is imported when first used, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cfmimo._version import __version__

if TYPE_CHECKING:
    from cfmimo.assignment.assign import assign
    from cfmimo.design.problem import Optimum
    from cfmimo.files.loading import load, load_all
    from cfmimo.files.rays.deepmimo import from_deepmimo
    from cfmimo.files.rays.sionna import from_sionna
    from cfmimo.files.results import load_result, save_result
    from cfmimo.link.access_point import AccessPoint
    from cfmimo.link.costs import Cost, cost
    from cfmimo.link.receiver import Receiver
    from cfmimo.link.simulation import LinkResult, simulate_link
    from cfmimo.link.sounding import estimate_network, simulate_sounding
    from cfmimo.link.transmitter import Transmitter
    from cfmimo.network import Network
    from cfmimo.plots.canvas import save_figure
    from cfmimo.plots.constellation import plot_constellation
    from cfmimo.plots.costs import plot_costs
    from cfmimo.plots.map import plot_map
    from cfmimo.plots.results import plot_bars, plot_cdf, plot_sweep
    from cfmimo.rates.evaluate import downlink, uplink
    from cfmimo.rates.function import rate_function
    from cfmimo.rates.result import Result
    from cfmimo.reports.selection import select
    from cfmimo.reports.summary import summarize
    from cfmimo.reports.tables import table
    from cfmimo.schemes.base import Scheme
    from cfmimo.studies.deploy import deploy
    from cfmimo.studies.replay import network_of
    from cfmimo.studies.runner import run
    from cfmimo.view import error_covariance

_HOMES = {
    "AccessPoint": "link.access_point",
    "Cost": "link.costs",
    "LinkResult": "link.simulation",
    "Network": "network",
    "Optimum": "design.problem",
    "Receiver": "link.receiver",
    "Result": "rates.result",
    "Scheme": "schemes.base",
    "Transmitter": "link.transmitter",
    "assign": "assignment.assign",
    "cost": "link.costs",
    "deploy": "studies.deploy",
    "downlink": "rates.evaluate",
    "error_covariance": "view",
    "estimate_network": "link.sounding",
    "from_deepmimo": "files.rays.deepmimo",
    "from_sionna": "files.rays.sionna",
    "load": "files.loading",
    "load_all": "files.loading",
    "load_result": "files.results",
    "network_of": "studies.replay",
    "plot_bars": "plots.results",
    "plot_cdf": "plots.results",
    "plot_constellation": "plots.constellation",
    "plot_costs": "plots.costs",
    "plot_map": "plots.map",
    "plot_sweep": "plots.results",
    "rate_function": "rates.function",
    "run": "studies.runner",
    "save_figure": "plots.canvas",
    "save_result": "files.results",
    "select": "reports.selection",
    "simulate_link": "link.simulation",
    "simulate_sounding": "link.sounding",
    "summarize": "reports.summary",
    "table": "reports.tables",
    "uplink": "rates.evaluate",
}
__all__ = [
    "AccessPoint",
    "Cost",
    "LinkResult",
    "Network",
    "Optimum",
    "Receiver",
    "Result",
    "Scheme",
    "Transmitter",
    "__version__",
    "assign",
    "cost",
    "deploy",
    "downlink",
    "error_covariance",
    "estimate_network",
    "from_deepmimo",
    "from_sionna",
    "load",
    "load_all",
    "load_result",
    "network_of",
    "plot_bars",
    "plot_cdf",
    "plot_constellation",
    "plot_costs",
    "plot_map",
    "plot_sweep",
    "rate_function",
    "run",
    "save_figure",
    "save_result",
    "select",
    "simulate_link",
    "simulate_sounding",
    "summarize",
    "table",
    "uplink",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cfmimo' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"cfmimo.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
