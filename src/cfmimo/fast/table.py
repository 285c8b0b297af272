"""The compiled paths, the fastest of each quantity first. With none of them, every result is the same to rounding."""

from typing import Any

from cfmimo.fast import blocks, linear, nulling, ridge, scalar, two_stage
from cfmimo.fast.pairs import PairSinr
from cfmimo.fast.path import Path

PATHS: list[type[Path]] = [
    linear.LinearCombiners,
    ridge.RidgeCombiners,
    ridge.CpuCombiners,
    nulling.NullingCombiners,
    two_stage.SparseCombiners,
    blocks.StripeCombiners,
    scalar.ScalarMmseSinr,
    scalar.ScalarLinearSinr,
    PairSinr,
    ridge.LeverageSinr,
    two_stage.TwoStageTerms,
    blocks.Leverages,
]


def find(quantity: str, subject: Any, *arguments: Any) -> Any:
    """The first path that gives this quantity for this subject, or None."""
    for path in PATHS:
        if path.gives == quantity and type(subject) in path.types and path.serves(subject, *arguments):
            return path(subject, *arguments)
    return None
