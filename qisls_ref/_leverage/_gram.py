"""One Gram matrix of the short side: the cheapest direct route, for as long as κ² does not spoil it.

Each function takes the tall one of A and Aᵀ. When that is Aᵀ (`wide`), its right singular vectors are wanted.
"""

import math

import numpy as np

from . import _policy, _scaling
from ._basis import FAILED, Estimate, conclude, correlations, lapack, ratio, rows_survive, whitening_defect
from ._matrix import Matrix, squares


def top_from_gram(A: Matrix, k: int, wide: bool) -> tuple[Estimate, bool]:
    """Rank-k scores, and whether the rank is clearly above k."""
    G = A.gram()
    if not _scaling.is_safe(A, np.trace(G)):
        A = _scaling.normalised(A)
        G = A.gram()
    n, mass = len(G), np.trace(G)
    lam, V = np.linalg.eigh(G)
    lam, V = lam[::-1], V[:, ::-1][:, :k]

    error = A.column_error * mass + 2 * lapack(n) * lam[0]  # ‖AᵀA − VΛVᵀ‖, at most
    theta, beta = lam[k - 1], max(lam[k], 0) + error
    above = bool(lam[k] > 2 * error)
    if not theta > beta + error:
        return FAILED, above
    angle = error / (theta - beta)  # Davis and Kahan
    if wide:
        return conclude(squares(V) * (np.diag(G) > 0), k, angle + lapack(n), 2 * lapack(n)), above

    # A shrinks the stray part of V by σ_{k+1} and stretches the rest by σ_k.
    angle *= math.sqrt(beta / (theta - error))
    slip = A.row_error * math.sqrt(mass * np.sum(1 / lam[:k])) + lapack(n) * math.sqrt(lam[0] / theta)
    defect = error / theta + 3 * slip
    return conclude(A.row_squares(V / np.sqrt(lam[:k])), k, angle + 2 * slip, defect), above


def hat_from_gram(A: Matrix, wide: bool) -> Estimate:
    G = A.gram()
    if not _scaling.is_safe(A, np.diag(G)):
        A = _scaling.levelled(A)
        G = A.gram()
    d, lam, U = correlations(G)
    n = len(d)
    error = n * A.column_error
    kept = lam > 2 * (error + 2 * lapack(n) * lam[-1])
    rank = int(kept.sum())
    full = rank == np.count_nonzero(d)  # but for zero columns
    if wide and full:  # independent rows score exactly 1
        return Estimate(1.0 * (d > 0), rank, 0.0)
    if wide or rank == 0:
        return FAILED

    unit = 1 / np.where(d > 0, d, np.inf)
    W = unit[:, None] * U[:, kept] / np.sqrt(lam[kept])
    defect = whitening_defect(lam[kept], error, A) * n / rank
    if full:
        return conclude(A.row_squares(W), rank, 0, defect)

    # G cannot tell a null vector from a short one, but a product with A can.
    N = unit[:, None] * U[:, ~kept]
    dropped, whole = A.row_squares(N), A.stack(lambda block: squares(block * unit.astype(A.dtype)))
    threshold = _policy.rank_threshold(A.shape, A.precision) * math.sqrt(np.count_nonzero(d))
    remainder = math.sqrt(np.sum(dropped, dtype=np.float64))
    if remainder > threshold or not rows_survive(dropped, whole, A):
        return FAILED
    remainder += A.row_error * math.sqrt(n * (n - rank))
    angle = ratio(remainder + threshold, math.sqrt(lam[kept][0] * max(1 - defect, 0)))
    return conclude(A.row_squares(W), rank, angle, defect)
