"""The last resort, as accurate as an SVD: rotate the columns until the Gram matrix of AV is diagonal.

A Gram matrix is accurate relative to its own diagonal, so each round resolves what the last one lost to κ².
The rounds work on the tall one of A and Aᵀ. When that is Aᵀ (`wide`), its right singular vectors are wanted.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from qisls_ref._leverage import _policy

from . import _scaling
from ._basis import Estimate, Whitening, conclude, correlations, failed, norm, ratio, rows_survive, whiten
from ._bits import ldexp
from ._control import choose, when
from ._rows import Rows, squares, underflow


class Split(NamedTuple):
    """AV = [F₁ F₂], the directions that are scored and the rest."""

    V: Array
    kept: Array  # which columns are F₁'s
    lengths: Array  # of the columns
    white: Whitening  # of F₁
    slip: Array  # round-off in F₁T
    floor: Array  # σ_min(F₁), at least
    tail: Array  # ‖F₂‖, at most
    coupling: Array  # ‖F₂ᵀF₁T‖ as computed,
    coupling_error: Array  # and its round-off
    skew: Array  # V's distance from orthogonal


def top_refined(A: Rows, aim: Array, *, k: int) -> Estimate:
    wide = A.shape[0] < A.shape[1]
    tall, finite = _scaling.normalised(A.T if wide else A)

    def angle(s: Split) -> Array:
        floor, tail = s.floor * (1 - s.skew), s.tail * (1 + s.skew)
        return ratio(
            (floor if wide else tail) * (s.coupling + s.coupling_error + 2 * s.skew * floor),
            floor**2 - tail**2,
        )

    def settled(s: Split) -> Array:
        return (angle(s) <= aim / 2) | ((s.white.independence > 0.5) & (s.coupling <= s.coupling_error))

    lengths, s = _rounds(tall, finite, lambda M, _: jnp.arange(len(M)) < k, settled)
    if wide:
        scores = A.own(jnp.where(lengths > 0, squares(s.V[:, :k]), 0))
        estimate = conclude(A, scores, k, angle(s) + s.skew, 2 * s.skew, top=True)
    else:
        scores = tall.stack(lambda block: squares(block @ s.V[:, :k] @ s.white.T[:k]))
        estimate = conclude(A, scores, k, angle(s) + s.slip, s.white.defect + 2 * s.slip, top=True)
    return choose(finite, estimate, failed(A, jnp.nan))


def hat_refined(A: Rows, aim: Array) -> Estimate:
    wide = A.shape[0] <= A.shape[1]
    B, finite = _scaling.equilibrated(_scaling.rows_levelled(A.T) if wide else A)
    threshold = _policy.rank_threshold(A.shape, A.dtype)

    def settled(s: Split) -> Array:
        error = ratio(s.tail + threshold * B.shape[1] ** 0.5, s.floor) + s.white.defect + 4 * s.slip
        return (error <= aim) | (s.white.independence > 0.5)

    lengths, s = _rounds(
        B, finite, lambda M, lengths: jnp.diag(M) > (threshold * norm(lengths)) ** 2, settled
    )
    rank = s.kept.sum()
    angle = ratio(s.tail + threshold * norm(lengths), s.floor * (1 - s.skew))
    if wide:
        estimate = _unequilibrated(A, B, s, lengths > 0, angle)
    else:

        def score(block: Array) -> tuple[Array, Array, Array]:
            # V and T are applied in turn, so that this pass repeats the round-off that T was fitted to.
            F = block @ s.V
            return squares(F @ s.white.T), squares(jnp.where(s.kept, 0, F)), squares(block)

        scores, dropped, whole = B.stack(score)
        angle = jnp.where(rows_survive(B, dropped, whole), angle, jnp.inf)
        estimate = conclude(A, scores, rank, angle + s.slip, s.white.defect + 2 * s.slip)
    estimate = choose(rank > 0, estimate, conclude(A, jnp.zeros(A.count, A.dtype), 0, 0, 0))
    return choose(finite, estimate, failed(A, jnp.nan))


def _rounds(
    A: Rows, finite: Array, keep: Callable[[Array, Array], Array], settled: Callable[[Split], Array]
) -> tuple[Array, Split]:
    """The lengths of A's columns, and the first split that is settled. Round 0 is the plain Gram matrix."""
    n = A.shape[1]

    def one_round(done: Array, V: Array, lengths: Array) -> tuple[Array, Array, Split]:
        M = jnp.where(finite, A.gram(V), 0)
        lengths = jnp.where(done == 0, jnp.sqrt(jnp.diag(M)), lengths)
        return M, lengths, _split(A, lengths, V, M, keep(M, lengths), done)

    def body(state: tuple[Array, Array, Array, Array, Split]) -> tuple[Array, Array, Array, Array, Split]:
        done, _, V, lengths, _ = state
        M, lengths, split = one_round(done, V, lengths)
        going = finite & (done < _policy.ROUNDS) & ((done == 0) | ~settled(split))
        return done + 1, going, when(going, lambda V: V @ _rotation(M), V), lengths, split

    done, V, lengths = jnp.int32(0), jnp.eye(n, dtype=A.dtype), jnp.zeros(n, A.dtype)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_round, done, V, lengths)[2])
    return lax.while_loop(lambda state: state[1], body, (done, jnp.bool_(True), V, lengths, blank))[3:]


def _rotation(M: Array) -> Array:
    """The eigenvectors of M, largest first, through a square root so that small ones keep their digits."""
    d, lam, U = correlations(M)
    order = jnp.argsort(-d)  # LAPACK keeps a grading that runs from large to small
    _, _, Vt = jnp.linalg.svd((jnp.sqrt(jnp.maximum(lam, 0))[:, None] * U.T * d)[:, order])
    return jnp.zeros_like(Vt).at[order].set(Vt.T)


def _split(A: Rows, lengths: Array, V: Array, M: Array, kept: Array, rounds: Array) -> Split:
    """Read the certificate off M, the computed Gram matrix of AV."""
    tiny = underflow(A, A.shape[0])
    errors = A.row_error * lengths @ jnp.abs(V) + tiny  # in each column of AV
    d = jnp.sqrt(jnp.diag(M))

    white = whiten(M, A.column_error, kept)
    slip = norm(jnp.where(kept, errors / jnp.maximum(d, tiny), 0)) / jnp.sqrt(white.independence)
    blur, rest = norm(jnp.where(kept, 0, errors)), norm(jnp.where(kept, 0, d))
    gershgorin = jnp.where(kept | kept[:, None], 0, jnp.abs(M)).sum(axis=1).max()
    tail = jnp.sqrt(gershgorin + A.column_error * rest**2) + blur
    summing = A.column_error * rest * jnp.sqrt(kept.sum().astype(A.dtype) / white.independence)
    stretch = lax.rsqrt(jnp.maximum(1 - white.defect - slip, 1e-6))  # F₁T is not quite orthonormal
    return Split(
        V,
        kept,
        d,
        white,
        slip,
        floor=white.floor * jnp.maximum(1 - slip * stretch, 0),
        tail=tail,
        coupling=stretch * norm(jnp.where(kept[:, None], 0, M) @ white.T),
        coupling_error=stretch * (summing + blur + tail * slip),
        skew=rounds.astype(A.dtype) * _policy.lapack(len(M), A.dtype),
    )


def _unequilibrated(A: Rows, B: Rows, s: Split, nonzero: Array, angle: Array) -> Estimate:
    """The scores of D V₁F₁ᵀ, where D restores the lengths of A's rows."""
    assert B.column_shift is not None
    rank, lapack = s.kept.sum(), _policy.lapack(len(nonzero), A.dtype)
    shift = jnp.where(nonzero, B.column_shift, jnp.iinfo(jnp.int16).max)
    D = ldexp(nonzero.astype(A.dtype), shift.min() - shift)
    weights = jnp.where(s.kept, s.lengths / jnp.where(s.kept, s.lengths, jnp.inf).min(), 0)
    U, sigma, _ = jnp.linalg.svd(D[:, None] * s.V * weights)
    scores = jnp.where(nonzero, squares(jnp.where(jnp.arange(len(U)) < rank, U, 0)), 0)
    blur = (s.skew + lapack) * weights.max()
    deficient = conclude(A, A.own(scores), rank, ratio(2 * angle + blur, sigma[rank - 1] - blur), 2 * lapack)
    # Independent rows score exactly 1, unless their independence is in doubt.
    full = conclude(A, A.own(nonzero.astype(A.dtype)), rank, jnp.where(angle <= 0.01, 0, angle), 0)
    return choose(rank == nonzero.sum(), full, deficient)
