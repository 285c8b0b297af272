"""Systems (I + G) x = b, for a stream of positive semidefinite G that have one pattern of zeros."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cfmimo.support.checks import Array

_SPARSE_SLOWER = 8  # for each multiplication, SuperLU takes about this many times as long as BLAS


class PatternSolver:
    """It inverts densely or, where that is faster, factors sparsely in a minimum-degree order.

    Attributes:
        pattern, entries: the rows and columns of its entries, and how many there are.
        factor_multiplications, solve_multiplications: for a Cholesky factor in that order, and for each b.
    """

    def __init__(self, pattern: Array) -> None:
        self._size = size = len(pattern)
        self.pattern = self._rows, self._columns = np.nonzero(pattern | np.eye(size, dtype=bool))
        self.entries, self._diagonal = len(self._rows), self._rows == self._columns
        below = np.diff(self._factor(np.where(self._diagonal, size + 1.0, -1.0)).L.indptr).astype(np.int64) - 1
        self.factor_multiplications = int((below * (below + 1) // 2).sum())
        self.solve_multiplications = int(2 * below.sum() + size)
        self.is_sparse = _SPARSE_SLOWER * self.solve_multiplications < size**2

    def place(self, rows: Array, columns: Array) -> Array:
        """Where these entries are among the pattern's."""
        return np.searchsorted(self._rows * self._size + self._columns, rows * self._size + columns)

    def _factor(self, values: Array) -> Any:
        from scipy.sparse.linalg import splu  # slow to load, and only for sparse-mmse

        matrix = sparse.csc_array((values, (self._rows, self._columns)), shape=(self._size, self._size))
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def factor(self, values: Array) -> Callable[[Array], Array] | None:
        """From the entries of G, (B, entries): the function from b to x, each (B, K, M). None if a system would lose
        too many digits."""
        values = values + self._diagonal
        scale = values[:, self._diagonal].real ** -0.5
        values *= scale[:, self._rows] * scale[:, self._columns]  # to a unit diagonal
        scale, least = scale[..., None], np.finfo(values.dtype).eps ** 0.55
        try:
            if self.is_sparse:
                factors = [self._factor(block) for block in values]
                trusted = all(lu.U.diagonal().real.min() > least for lu in factors)
            else:
                matrix = np.zeros((len(values), self._size, self._size), values.dtype)
                matrix[:, self._rows, self._columns] = values
                inverse = np.linalg.inv(matrix)
                trusted = np.abs(np.einsum("baa->ba", inverse)).max() * least < 1
        except (np.linalg.LinAlgError, RuntimeError):  # singular in this precision
            return None

        def solve(b: Array) -> Array:
            if self.is_sparse:
                return scale * np.stack([lu.solve(block) for lu, block in zip(factors, scale * b, strict=True)])
            return scale * (inverse @ (scale * b))

        return solve if trusted else None
