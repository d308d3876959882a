"""One Gram matrix of the short side: the cheapest direct route, for as long as κ² does not spoil it.

Nothing is rescaled here. A matrix of extreme size fails the range check and is left to the refined route.
"""

import jax.numpy as jnp
from jax import Array

from qisls_ref._leverage import _policy

from ._basis import Estimate, Verdict, conclude, failed, ratio, whiten
from ._control import choose
from ._rows import Rows, is_safe, squares


def top_from_gram(A: Rows, *, k: int) -> tuple[Array, tuple[Verdict, Array]]:
    """Rank-k scores, and whether the rank is clearly above k."""
    wide = A.shape[0] < A.shape[1]
    tall = A.T if wide else A
    G = tall.gram()
    mass, lapack = jnp.trace(G), _policy.lapack(len(G), A.dtype)
    safe = is_safe(mass)
    lam, V = jnp.linalg.eigh(jnp.where(safe, G / mass, 0))
    lam, V = lam[::-1], V[:, ::-1][:, :k]

    error = tall.column_error + 2 * lapack * lam[0]  # ‖AᵀA − VΛVᵀ‖ / ‖A‖_F², at most
    theta, beta = lam[k - 1], jnp.maximum(lam[k], 0) + error
    angle = ratio(error, theta - beta)  # Davis and Kahan
    if wide:
        estimate = conclude(
            A, A.own(jnp.where(jnp.diag(G) > 0, squares(V), 0)), k, angle + lapack, 2 * lapack
        )
    else:
        # A shrinks the stray part of V by σ_{k+1} and stretches the rest by σ_k.
        angle *= jnp.sqrt(ratio(beta, theta - error))
        slip = A.row_error * jnp.sqrt(jnp.sum(1 / lam[:k])) + lapack * jnp.sqrt(lam[0] / theta)
        scores = A.row_squares(V / jnp.sqrt(lam[:k] * mass))
        estimate = conclude(A, scores, k, angle + 2 * slip, error / theta + 3 * slip)
    scores, verdict = choose(theta > beta + error, estimate, failed(A))
    return scores, (verdict, lam[k] > 2 * error)


def hat_from_gram(A: Rows) -> Estimate:
    """Hat values if A has full rank."""
    wide = A.shape[0] <= A.shape[1]
    tall = A.T if wide else A
    G = tall.gram()
    safe = is_safe(jnp.diag(G))
    white = whiten(jnp.where(safe, G, 0), tall.column_error)
    if wide:
        estimate = conclude(A, jnp.ones(A.count, A.dtype), len(G), 0, 0)
    else:
        estimate = conclude(A, A.row_squares(white.T), len(G), 0, white.defect)
    return choose(safe & (white.defect < 0.5), estimate, failed(A))
