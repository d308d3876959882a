"""Low-rank matrices: a length-squared sample finds the row space, and a pass scores and certifies it."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from qisls_ref._leverage import _policy
from qisls_ref._leverage._policy import HAT_WIDTH

from . import _keys, _scaling
from ._basis import Estimate, Verdict, Whitening, conclude, failed, orthonormal, ratio, rows_survive, whiten
from ._control import when
from ._rows import Rows, is_safe, squares, underflow


def measure_rows(A: Rows) -> tuple[Array, Array]:
    """The squared length of each row, and whether they can be used without rescaling."""
    row_squares = A.row_squares()
    return row_squares, is_safe(A.psum(row_squares.sum()))


def sample_basis(
    A: Rows, row_squares: Array, p: int, width: int, steps: int, key: Array
) -> tuple[Array, Array]:
    """The leading singular values and right vectors of p length-squared draws of rows, with ‖S‖_F = 1."""
    noise = jax.random.uniform(_keys.stream(key, _keys.SAMPLE), (p, width + 1), A.dtype)
    cumulative = jnp.cumsum(row_squares)
    before, total = _masses(A, cumulative[-1])
    points = (jnp.arange(p, dtype=A.dtype) + noise[:, 0]) / p * total - before  # one in each stratum
    rows = jnp.minimum(jnp.searchsorted(cumulative, points, side="right"), A.count - 1)
    mine = (points >= 0) & (points < cumulative[-1]) & (row_squares[rows] > 0) & is_safe(total)
    S = A.psum(jnp.where(mine[:, None], A.take(rows) * lax.rsqrt(p * row_squares[rows])[:, None], 0))

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        X = orthonormal((orthonormal(state[1]).T @ S).T)
        return X, S @ X

    start = jnp.zeros((A.shape[1], width), A.dtype), noise[:, 1:] - 0.5
    X, SX = lax.fori_loop(0, steps + 1, step, start)
    _, sigma, Vt = jnp.linalg.svd(SX if SX.size <= 8000 else orthonormal(SX).T @ SX, full_matrices=False)
    return sigma, X @ Vt.T


def _masses(A: Rows, mass: Array) -> tuple[Any, Array]:
    """The sum of `mass` over the devices before this one, and over all."""
    if not A.axes:
        return 0, mass
    devices, here = jnp.arange(lax.axis_size(A.axes)), lax.axis_index(A.axes)
    masses = A.psum(jnp.where(devices == here, mass, 0))
    return jnp.sum(jnp.where(devices < here, masses, 0)), masses.sum()


def top_from_sample(
    A: Rows, row_squares: Array, aim: Array, key: Array, *, k: int, explicit: bool
) -> tuple[Array, tuple[Verdict, Array]]:
    """Rank-k scores if A is of rank k to within `aim`, and whether an `explicit` remainder may show it."""
    sigma, X = sample_basis(A, row_squares, 4 * k + 24, k + 1, 1, key)
    X = X[:, :k]
    mass = A.psum(row_squares.sum())
    exact = sigma[k] < aim * sigma[k - 1]

    def by_trace(nothing: Estimate) -> Estimate:
        # XLA's kernels are fastest on a multiple of 8 columns.
        Y = A.like(A.times(jnp.pad(X, [(0, 0), (0, -k % 8)])))
        M = Y.gram()[:k, :k]
        white = whiten(M, Y.column_error)
        # AAᵀ − YYᵀ is positive semidefinite, so its trace bounds its norm.
        slip = A.row_error * math.sqrt(k) + _policy.lapack(A.shape[1], A.dtype)
        tail = jnp.maximum(mass - jnp.trace(M), 0) + (3 * slip + A.row_error + 2 * Y.column_error) * mass
        floor = jnp.maximum(white.floor - slip * jnp.sqrt(mass), 0)
        angle = ratio(tail, floor**2 - tail) + ratio(slip * jnp.sqrt(mass), floor)
        return conclude(A, squares(Y.data @ jnp.pad(white.T, [(0, -k % 8), (0, 0)])), k, angle, white.defect)

    def by_remainder(nothing: Estimate) -> Estimate:
        # That trace cancels to round-off in ‖A‖_F². Forming the remainder costs more, and does not.
        Y, _, white, angle = _remainder(A, X, None)
        return conclude(A, squares(Y @ white.T), k, angle, white.defect)

    if explicit:
        scores, verdict = when(exact, by_remainder, failed(A))
    else:
        scores, verdict = when(sigma[k] < jnp.sqrt(aim) * sigma[k - 1], by_trace, failed(A))
    return scores, (verdict, exact)


def may_be_low_rank(A: Rows) -> tuple[Array, tuple[Verdict, Array]]:
    """No scores yet, and False if a few evenly spaced rows already show a rank of HAT_WIDTH."""
    p = 2 * HAT_WIDTH
    rows = jnp.arange(p) * (A.shape[0] // p) - A.first_row
    S = A.psum(jnp.where(((rows >= 0) & (rows < A.count))[:, None], A.take(rows), 0))
    S = jnp.where(jnp.isfinite(S), S, 0)
    largest = jnp.abs(S).max(axis=0)
    sigma = jnp.linalg.svdvals((S / jnp.where(largest > 0, largest, 1)).T)
    scores, verdict = failed(A)
    return scores, (verdict, sigma[HAT_WIDTH - 1] <= math.sqrt(jnp.finfo(A.dtype).eps) * sigma[0])


def hat_from_sample(A: Rows, key: Array) -> Estimate:
    """Hat values if the rank is below HAT_WIDTH."""
    B, finite = _scaling.equilibrated(A)
    row_squares = B.row_squares()
    relative = _policy.rank_threshold(A.shape, A.dtype)
    sigma, X = sample_basis(B, row_squares, 4 * HAT_WIDTH, HAT_WIDTH, 1, key)
    kept = sigma > relative
    threshold = relative * jnp.sqrt(A.psum(row_squares.sum()))

    def score(_: Estimate) -> Estimate:
        Y, remainders, white, angle = _remainder(B, jnp.where(kept, X, 0), kept)
        whole = (A.psum(remainders.sum()) <= threshold**2) & rows_survive(B, remainders, row_squares)
        scores, verdict = conclude(
            A, squares(Y @ white.T), kept.sum(), angle + ratio(threshold, white.floor), white.defect
        )
        return Estimate(scores, verdict._replace(bound=jnp.where(whole, verdict.bound, jnp.inf)))

    return when(kept[0] & ~kept[-1] & finite, score, failed(A))


def _remainder(A: Rows, X: Array, kept: Array | None) -> tuple[Array, Array, Whitening, Array]:
    """A = YXᵀ + E holds for the computed Y whatever its round-off, and the angle is at most 2‖E‖ / σ_k."""
    Y, remainders = A.stack(lambda block: (y := block @ X, squares(block - y @ X.T)))
    rows = A.like(Y)
    M = rows.gram()
    white = whiten(M, rows.column_error, kept)
    E = jnp.sqrt(A.like(remainders[:, None]).sum(jnp.sum) * (1 + 2 * (A.row_error + A.column_error)))
    E += rows.row_error * jnp.sum(jnp.sqrt(jnp.diag(M))) + underflow(A, math.prod(A.shape))
    return Y, remainders, white, ratio(2 * E, white.floor * (1 - _policy.lapack(A.shape[1], A.dtype)))
