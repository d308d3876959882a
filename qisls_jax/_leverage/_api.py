"""Leverage scores by a dense SVD, with Wedin's bound on its round-off."""

from typing import Any

import jax
import jax.numpy as jnp

from qisls_ref._inputs import as_rank, noise_level, refuse_nonfinite
from qisls_ref._leverage import Leverage

from .._inputs import is_traced, precision, to_device

jax.tree_util.register_dataclass(Leverage)


def leverage_scores(A: Any, k: int | None = None, *, tol: float | None = None, key: Any = None) -> Leverage:
    """Rank-k leverage scores of A (hat values for k=None), with a bound on their error."""
    A = to_device(A)
    k = None if k is None else as_rank(k, A.shape)
    with precision(A.dtype):
        if not is_traced(A):
            refuse_nonfinite(A)
        noise = noise_level(A.shape, A.dtype) * min(A.shape) ** 0.5
        largest = jnp.abs(A).max(axis=0 if k is None else None)
        U, s, _ = jnp.linalg.svd(A / jnp.where(largest > 0, largest, 1), full_matrices=False)
        kept = s[:k] > noise * s[0]
        rank = kept.sum()
        gap = s[rank - 1] - jnp.append(s, 0)[rank]
        bound = jnp.where(rank > 0, jnp.minimum(4 * noise * s[0] / gap, 1), 0)
        scores = jnp.minimum(jnp.sum((U[:, :k] * kept[None]) ** 2, axis=1), 1) * A.any(axis=1)
        if is_traced(A):
            return Leverage(scores, rank, scores.max(), bound)
        return Leverage(scores, int(rank), float(scores.max()), float(bound))
