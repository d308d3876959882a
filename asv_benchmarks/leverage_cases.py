"""The matrices that `leverage_scores` is timed on, with their true scores. All have uneven row norms."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

RANK = 10


class Case(NamedTuple):
    A: Any
    k: int | None
    truth: Any

    def error(self, scores: Any) -> float:
        """The largest error, as a fraction of the coherence."""
        return float(np.abs(np.asarray(scores) - self.truth).max() / self.truth.max())


def row_squares(U: Any) -> Any:
    return np.einsum("ij,ij->i", U, U)


def low_rank(m: int, n: int = 1000) -> Case:
    """Rank 10, with singular values from 5 down to 1."""
    rng = np.random.default_rng(1)
    U = np.linalg.qr(_uneven(rng, m, RANK)).Q
    V = np.linalg.qr(rng.standard_normal((n, RANK))).Q
    return Case(U * np.geomspace(5, 1, RANK) @ V.T, RANK, row_squares(U))


def noisy(m: int, n: int = 1000) -> Case:
    """The same, plus Gaussian noise whose spectral norm is 0.3 σ₁₀."""
    A = low_rank(m, n).A
    rng = np.random.default_rng(2)
    for block in np.array_split(A, 100):
        block += rng.standard_normal(block.shape) * (0.3 / (m**0.5 + n**0.5))
    return Case(A, RANK, _top_scores(A))


def regression(m: int, n: int = 50) -> Case:
    """A full-rank design with correlated columns."""
    rng = np.random.default_rng(3)
    A = _uneven(rng, m, n) @ (np.eye(n) + 0.1)
    return Case(A, None, row_squares(np.linalg.qr(A).Q))


def sparse(m: int, n: int = 2000, spread: float = 0) -> Case:
    """Ten positive entries a row, all in one of ten groups of columns.

    σ₁₁/σ₁₀ is 0.35 for equal groups, and 0.67 if the largest is 1.9 times the smallest (`spread=1`).
    """
    rng = np.random.default_rng(4)
    group, span = rng.integers(RANK, size=(m, 1)), n // RANK // 10
    columns = group * (n // RANK) + span * np.arange(10) + rng.integers(span, size=(m, 10))
    entries = rng.uniform(0.5, 1.5, (m, 10)) * rng.lognormal(0, 0.5, (m, 1)) * (1 + spread * group / RANK)
    structure = columns.ravel().astype(np.int32), np.arange(0, 10 * m + 1, 10, dtype=np.int32)
    A = scipy.sparse.csr_array((entries.ravel(), *structure), shape=(m, n))
    return Case(A, RANK, _top_scores(A))


def _uneven(rng: np.random.Generator, m: int, n: int) -> Any:
    return rng.standard_normal((m, n)) * rng.lognormal(0, 1, (m, 1))


def _top_scores(A: Any) -> Any:
    """With κ = 5 and a wide gap, a Gram matrix is right to 1e-14."""
    G = A.T @ A
    V = np.linalg.eigh(G.toarray() if scipy.sparse.issparse(G) else G).eigenvectors[:, -RANK:]
    return row_squares(np.linalg.qr(A @ V).Q)


# Each builder, and its number of rows at full size.
CASES: dict[str, tuple[Callable[[int], Case], int]] = {
    "low_rank": (low_rank, 100_000),
    "noisy": (noisy, 100_000),
    "regression": (regression, 1_000_000),
    "sparse": (sparse, 1_000_000),
    "sparse_small_gap": (partial(sparse, spread=1), 1_000_000),
}
