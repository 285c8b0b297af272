"""Cell-free massive MIMO: what rate does each user get, with which processing, at what cost?

Only the names in `__all__` are public. Each is imported when first used, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cfmimo._version import __version__

if TYPE_CHECKING:
    from cfmimo.estimation import error_covariance
    from cfmimo.network import Network
    from cfmimo.power.problem import Optimum
    from cfmimo.rates.evaluate import downlink, uplink
    from cfmimo.rates.result import Result
    from cfmimo.schemes.base import Scheme

_HOMES = {
    "Network": "network",
    "Optimum": "power.problem",
    "Result": "rates.result",
    "Scheme": "schemes.base",
    "downlink": "rates.evaluate",
    "error_covariance": "estimation",
    "uplink": "rates.evaluate",
}
__all__ = ["Network", "Optimum", "Result", "Scheme", "__version__", "downlink", "error_covariance", "uplink"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cfmimo' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"cfmimo.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
