"""The noise at the APs' antennas, and the matrices that schemes build on it."""

from typing import NamedTuple

import numpy as np

from cfmimo.support import linalg
from cfmimo.support.checks import Array


class Noise(NamedTuple):
    """Q_l = λ_l I + diag(quantization_l). λ is 1, but where power control prices the APs' budgets with it."""

    level: Array | float = 1.0
    quantization: Array | None = None

    @classmethod
    def of(cls, epsilon: Array, covariance: Array, power: Array, level: Array | float = 1.0) -> "Noise":
        """Q_l = λ_l I + ε_l diag(Σ_i p_i R'_li + λ_l I)."""
        if not np.count_nonzero(epsilon):
            return cls(level)
        heard = power @ np.einsum("lkaa->lka", covariance).real
        return cls(level, epsilon[:, None] * (heard + np.asarray(level)[..., None]))

    def plus(self, matrices: Array, powers: Array) -> Array:
        """(L, N, N) Q_l + Σ_i powers_i matrices[l, i]: Z from the errors C, and U from the covariances R.

        `powers` is (K,) or (L, K).
        """
        return linalg.weighted_sum(matrices, powers) + self.matrix(matrices.shape[-1])

    def power(self, matrices: Array, powers: Array, exponent: float) -> Array:
        """That sum, to a power."""
        return linalg.power(self.plus(matrices, powers), exponent, self.level)

    def matrix(self, n: int) -> Array:
        """(L, N, N), or (N, N) if it is the same at all APs."""
        diagonal = np.asarray(self.level)[..., None] + (0 if self.quantization is None else self.quantization)
        return diagonal[..., None] if n == 1 else diagonal[..., None] * np.eye(n)

    def at(self, aps: Array) -> "Noise":
        level = self.level[aps] if isinstance(self.level, np.ndarray) else self.level
        return Noise(level, None if self.quantization is None else self.quantization[aps])
