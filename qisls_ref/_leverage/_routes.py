"""The order in which routes are tried. Each is cheaper than the next, and is left only if its bound fails."""

import math
from dataclasses import replace

import numpy as np

from . import _policy, _scaling
from ._basis import FAILED, Estimate, better
from ._gram import hat_from_gram, top_from_gram
from ._iterate import arpack_basis, iterate, widened
from ._matrix import Matrix
from ._policy import Goal
from ._refine import hat_refined, top_refined
from ._sample import hat_from_sample, sample_basis, top_from_sample

_LANCZOS_STEPS = 2000  # enough to certify a relative gap of about 1e-5


def hat_values(A: Matrix, goal: Goal, rng: np.random.Generator) -> Estimate:
    A = _without_empty_columns(A)
    best = FAILED
    if _policy.worth_sampling(A.shape, None):
        best = hat_from_sample(_scaling.equilibrated(A), min(min(A.shape) // 8, 64), rng)
        if best.bound <= goal.tol:
            return best
    wide = A.shape[0] <= A.shape[1]
    best = better(best, hat_from_gram(A.T if wide else A, wide))
    if best.bound <= goal.tol:
        return best
    B = _scaling.equilibrated(_scaling.levelled(A).T if wide else A)
    return better(best, hat_refined(B, wide, goal.aim))


def top_scores(A: Matrix, k: int, goal: Goal, rng: np.random.Generator) -> Estimate:
    """Scores of the top k singular vectors, or the hat values if the rank is at most k."""
    if k == min(A.shape):
        return hat_values(A, goal, rng)
    best = FAILED
    if _policy.worth_sampling(A.shape, k):
        best = _by_passes(A, k, goal, rng)
        if best.bound <= goal.tol or not _gram_fits(A, k):
            return best

    wide = A.shape[0] < A.shape[1]
    tall = A.T if wide else A
    estimate, rank_above_k = top_from_gram(tall, k, wide)
    best = better(best, estimate)
    if best.bound <= goal.tol:
        return best
    if not rank_above_k:
        hat = hat_values(A, goal, rng)
        if hat.rank <= k:
            return better(best, hat) if hat.rank == k else hat
    return better(best, top_refined(tall, k, wide, goal.aim))


def _by_passes(A: Matrix, k: int, goal: Goal, rng: np.random.Generator) -> Estimate:
    """The routes that need only products with A, and memory for (m + n)·k numbers."""
    row_squares = A.row_squares()
    if not _scaling.is_safe(A, np.sum(row_squares, dtype=np.float64)):
        A = _scaling.normalised(A)
        row_squares = A.row_squares()
    mass = float(np.sum(row_squares, dtype=np.float64))
    if mass == 0:
        return Estimate(row_squares, 0, 0.0)
    best = top_from_sample(A, row_squares, k, goal.aim, rng)
    if best.bound <= min(10 * goal.aim, goal.tol):
        return best

    X = None
    for width, passes in _policy.schedule(_allowance(A, k), k, A.shape[1], A.dtype):
        if X is None:
            X = sample_basis(A, row_squares, _start_draws(A, k), width, 2, rng)[1]
        estimate, X = iterate(A, mass, widened(X, width, rng), k, passes, goal.aim, rng)
        best = better(best, estimate)
        if best.bound <= goal.tol:
            return best
    if X is None or _gram_fits(A, k):
        return best

    hat = hat_from_sample(_scaling.equilibrated(_without_empty_columns(A)), k + 1, rng)
    if hat is not FAILED:
        return hat
    X = arpack_basis(A, mass, X[:, :k], k, rng)
    return better(best, iterate(A, mass, X, k, _LANCZOS_STEPS, goal.aim, rng)[0])


def _start_draws(A: Matrix, k: int) -> int:
    """A good start saves a pass. Sparse rows each say little, so it takes many."""
    m, n = A.shape
    return max(4 * k + 24, m // 16 if A.sparse else min(m // 32, (1 << 21) // n))


def _gram_fits(A: Matrix, k: int) -> bool:
    """For a sparse matrix, only if the Gram matrix and its workspace are within nnz + (m + n)·k."""
    short = min(A.shape)
    return not A.sparse or short <= 256 or 4 * short**2 <= A.data.nnz + sum(A.shape) * k


def _allowance(A: Matrix, k: int) -> float:
    """How many vectors can be multiplied by AᵀA for the price of the Gram route."""
    if not A.sparse:
        return _policy.dense_allowance(A.shape)
    if not _gram_fits(A, k):
        return math.prod(A.shape)
    return 8 * A.data.nnz / max(A.shape) + min(A.shape) ** 3 / (8 * A.data.nnz)


def _without_empty_columns(A: Matrix) -> Matrix:
    """They change no score, and a sparse matrix can have millions."""
    if not A.sparse:
        return A
    used = np.bincount(A.data.indices, minlength=A.shape[1]) > 0
    if used.all():
        return A
    used[0] = True  # the zero matrix keeps a column
    shift = None if A.column_shift is None else A.column_shift[used]
    return replace(A, data=A.data[:, used], column_shift=shift)
