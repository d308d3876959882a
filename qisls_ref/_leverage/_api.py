"""Leverage scores by a dense SVD, with Wedin's bound on its round-off."""

import warnings
from typing import Any

import numpy as np

from .. import _inputs
from ._result import Leverage


def leverage_scores(A: Any, k: int | None = None, *, tol: float | None = None, rng: _inputs.Seed = 0) -> Leverage:
    """Rank-k leverage scores of A (hat values for k=None), with a bound on their error."""
    A = _inputs.as_dense(A)
    k = None if k is None else _inputs.as_rank(k, A.shape)
    tol = 1e-6 if tol is None else _inputs.as_positive("tol", tol)
    noise = _inputs.noise_level(A.shape, A.dtype) * np.sqrt(min(A.shape))
    largest = np.abs(A).max(axis=0)
    U, s, _ = np.linalg.svd(A / np.where(largest > 0, largest, 1), full_matrices=False)
    rank = int(np.sum(s > noise * s[0]))
    if k is not None and k < rank:
        rank = k
        U, s, _ = np.linalg.svd(A / largest.max(), full_matrices=False)
    elif k is not None and k > rank:
        warnings.warn(f"k = {k} exceeds the rank, {rank}; giving the scores at the rank", stacklevel=2)
    gap = s[rank - 1] - np.append(s, 0)[rank]
    bound = float(4 * noise * s[0] / max(gap, 4 * noise * s[0])) if rank else 0.0
    if bound > tol:
        warnings.warn(f"reached an error bound of {bound:.1e}, not tol = {tol:.1e}", stacklevel=2)
    scores = np.minimum(np.sum(U[:, :rank] ** 2, axis=1), 1) * A.any(axis=1)
    return Leverage(scores, rank, float(scores.max()), bound)
