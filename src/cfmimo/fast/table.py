"""The compiled paths, the fastest of each quantity first. With none of them, every result is the same to rounding."""

import os
from typing import Any

from cfmimo.fast import blocks, linear, nulling, products, ridge, scalar, two_stage
from cfmimo.fast.pairs import PairSinr
from cfmimo.fast.path import Path

PATHS: list[type[Path]] = [
    linear.LinearCombiners,
    ridge.RidgeCombiners,
    nulling.NullingCombiners,
    two_stage.SparseCombiners,
    blocks.StripeCombiners,
    scalar.ScalarMmseSinr,
    scalar.ScalarLinearSinr,
    PairSinr,
    ridge.LeverageSinr,
    two_stage.TwoStageTerms,
    products.InnerProducts,
    blocks.Leverages,
]


def find(quantity: str, *arguments: Any) -> Any:
    """The first path that gives this quantity for these arguments, or None. CFMIMO_PLAIN=1 turns all off."""
    if os.environ.get("CFMIMO_PLAIN", "0") in ("", "0"):
        for path in PATHS:
            if path.gives == quantity and path.serves(*arguments):
                return path(*arguments)
    return None
