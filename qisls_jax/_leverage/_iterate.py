"""Further passes: shifted subspace iteration, with Gaussian probes carried along to bound σ_{k+1}."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from qisls_ref._leverage import _policy

from . import _keys, _probes
from ._basis import Verdict, conclude, norm, orthonormal
from ._rows import Rows, squares
from ._sample import sample_basis


class Ritz(NamedTuple):
    """Approximate singular triplets (x, y, √θ) of A/‖A‖_F, largest first."""

    theta: Array
    X: Array
    Z: Array  # Aᵀy
    T: Array  # takes the pass's Y to the top k of y/√θ,
    defect: Array  # which are orthonormal to this relative error
    residual: Array  # ‖Aᵀy − θx‖ as computed,
    residual_error: Array  # and its round-off
    y_error: Array  # ‖y − Ax‖, at most


class State(NamedTuple):
    done: Array  # passes
    going: Array
    X: Array  # for the next pass
    probes: _probes.Probes
    beta: Array  # σ_{k+1}², at most
    size: Array  # of the residuals
    scores: Array
    angle: Array
    defect: Array


def first_basis(A: Rows, row_squares: Array, key: Array, *, k: int, width: int) -> tuple[None, Array]:
    """From a large sample, since a good start saves a pass."""
    return None, sample_basis(A, row_squares, _policy.start_draws(A.shape, k), width, 2, key)[1]


def iterate(
    A: Rows,
    row_squares: Array,
    X: Array,
    aim: Array,
    key: Array,
    cycle: Array,
    *,
    k: int,
    passes: int,
    then: int,
) -> tuple[Array, tuple[Verdict, Array]]:
    """Improve the orthonormal X until the bound reaches `aim`, or will not within `passes`.

    It is returned with `then` columns, for the next cycle.
    """
    (n, width), count = X.shape, _policy.probe_count(A.dtype)
    gaussian = jax.random.normal(_keys.stream(key, _keys.PROBES + cycle), (n, count + then - width), A.dtype)
    scale = lax.rsqrt(A.like(row_squares[:, None]).sum(jnp.sum))
    probe_error = A.row_error + A.column_error + _policy.lapack(n + k * k, A.dtype)

    def one_pass(state: State) -> State:
        Y = A.times(jnp.hstack([state.X, state.probes.w]) * scale)
        Z = A.back(Y) * scale
        ritz = _rayleigh_ritz(A, state.X, A.like(Y).gram()[:width, :width], Z[:, :width], k)
        theta = ritz.theta[k - 1]
        probes = _probes.advance(state.probes, state.done, Z[:, width:])
        low, high = _probes.bracket(probes, state.done, theta, probe_error)
        beta = jnp.minimum(state.beta, high)
        measured, rounding = _angles(ritz, beta)

        # Judge X by the β that the probes can be expected to reach.
        expected = jnp.minimum(beta, (low + theta) / 2)
        measured_then, rounding_then = _angles(ritz, expected)
        converged = measured_then <= jnp.maximum(aim / 1.1 - rounding_then, rounding_then / 64)
        done, size = state.done + 1, norm(ritz.residual / ritz.theta[:k])
        reach = jnp.minimum(size / state.size, 1) ** (passes - done).astype(A.dtype)
        promising = jnp.where(
            converged, beta > expected, measured_then * reach <= jnp.maximum(aim, rounding_then)
        )
        promising = (done == 1) | (promising & (rounding_then < 1))
        going = promising & (done < passes) & ~(measured + rounding <= aim / 1.1)
        # The mean of the unwanted spectrum is the best single shift against flat noise.
        X = orthonormal(ritz.Z - jnp.minimum(probes.a[0], theta / 3) * ritz.X)
        scores = squares(Y @ jnp.pad(ritz.T, [(0, count), (0, 0)]))
        return State(done, going, X, probes, beta, size, scores, measured + rounding, ritz.defect)

    inf = jnp.asarray(jnp.inf, A.dtype)
    probes = _probes.start(X[:, :k], gaussian[:, :count], passes)
    start = State(jnp.int32(0), jnp.bool_(True), X, probes, inf, inf, row_squares, inf, inf)
    end = lax.while_loop(lambda state: state.going, one_pass, start)
    scores, verdict = conclude(A, end.scores, k, end.angle, end.defect, top=True)
    # Random directions reach whatever the sample missed.
    return scores, (verdict, orthonormal(jnp.hstack([end.X, gaussian[:, count:]])) if then > width else end.X)


def _rayleigh_ritz(A: Rows, X: Array, M: Array, Z: Array, k: int) -> Ritz:
    theta, C = jnp.linalg.eigh(M)
    theta, C = jnp.maximum(theta[::-1], jnp.finfo(A.dtype).eps ** 2), C[:, ::-1]
    X, Z = X @ C, Z @ C
    T = C[:, :k] / jnp.sqrt(theta[:k])

    combining = 2 * _policy.gamma(len(M), A.dtype)
    lengths = jnp.sqrt(jnp.diag(M)) @ jnp.abs(C[:, :k])  # of y, had nothing cancelled in forming it
    growth = norm(lengths / jnp.sqrt(theta[:k]))
    defect = norm(T.T @ M @ T - jnp.eye(k, dtype=A.dtype)) + (A.column_error + 2 * combining) * growth**2
    return Ritz(
        theta,
        X,
        Z,
        T,
        defect,
        residual=jnp.sqrt(squares((Z[:, :k] - theta[:k] * X[:, :k]).T)),
        residual_error=(A.column_error + 2 * combining) * lengths,
        y_error=(A.row_error + 2 * combining) * jnp.abs(C[:, :k]).sum(axis=0),
    )


def _angles(ritz: Ritz, beta: Array) -> tuple[Array, Array]:
    """The parts of the angle due to the residual and to round-off, given σ_{k+1}² ≤ β.

    For each triplet, ‖(I − P)y‖ ≤ (θ‖y − Ax‖ + √β‖Aᵀy − θx‖) / (θ − β).
    """
    theta = ritz.theta[: len(ritz.residual)]
    valid = (beta < theta[-1]) & (ritz.defect < 0.5)
    weight = 1 / (jnp.sqrt(theta * (1 - ritz.defect)) * (theta - beta))
    measured = norm(weight * jnp.sqrt(beta) * ritz.residual)
    rounding = norm(weight * (theta * ritz.y_error + jnp.sqrt(beta) * ritz.residual_error))
    return jnp.where(valid, measured, jnp.inf), jnp.where(valid, rounding, jnp.inf)
