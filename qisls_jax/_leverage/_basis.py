"""From a basis of a subspace to its scores, and the bound that every route ends with."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from qisls_ref._leverage import _policy

from ._rows import Rows


class Verdict(NamedTuple):
    """What is known of a vector of scores. It is the same on every device."""

    rank: Any
    coherence: Any
    bound: Any  # at most 1; inf if the route gave no scores, and NaN if A is not finite
    tied: Any  # σ_k could not be separated from σ_{k+1}


class Estimate(NamedTuple):
    scores: Array
    verdict: Verdict


class Whitening(NamedTuple):
    T: Array  # YT is orthonormal,
    defect: Array  # to this relative error,
    floor: Array  # and σ_min(Y) is at least this
    independence: Array  # the least eigenvalue of YᵀY with Y's columns at unit length


def failed(A: Rows, bound: Any = jnp.inf) -> Estimate:
    nan = jnp.asarray(jnp.nan, A.dtype)
    return Estimate(
        jnp.full(A.count, nan), Verdict(jnp.int32(-1), nan, jnp.asarray(bound, A.dtype), jnp.bool_(False))
    )


def ratio(top: Any, bottom: Array) -> Array:
    """top / bottom in a bound, which is void unless bottom is positive."""
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), jnp.inf)


def norm(x: Array) -> Array:
    return jnp.sqrt(jnp.sum(x * x))


def orthonormal(X: Array) -> Array:
    """The Q of a tall X, from the QRs of its panels.

    OpenBLAS wakes its threads for more than 8192 entries. They then spin for 0.1 s, on XLA's cores.
    """
    n, width = X.shape
    panels = -(-n // max(1, 8000 // width))
    if panels == 1 or panels * width * width > 8000:
        return jnp.linalg.qr(X).Q
    Q, R = jnp.linalg.qr(jnp.pad(X, [(0, -n % panels), (0, 0)]).reshape(panels, -1, width))
    return (Q @ jnp.linalg.qr(R.reshape(-1, width)).Q.reshape(R.shape)).reshape(-1, width)[:n]


def correlations(M: Array) -> tuple[Array, Array, Array]:
    """d, λ, U with M = diag(d) U diag(λ) Uᵀ diag(d). Taking d out keeps the digits of short columns."""
    d = jnp.sqrt(jnp.diag(M))
    safe = jnp.where(d > 0, d, 1)
    lam, U = jnp.linalg.eigh(jnp.where(jnp.eye(len(d), dtype=bool), 1, M / safe / safe[:, None]))
    return d, lam, U


def whiten(M: Array, error: float, kept: Array | None = None) -> Whitening:
    """Orthonormalise the `kept` columns of Y from its Gram matrix M, which is off by error · dᵢdⱼ."""
    n, dtype = len(M), M.dtype
    kept = jnp.ones(n, bool) if kept is None else kept
    d, lam, U = correlations(jnp.where(kept & kept[:, None], M, 0))
    lam = jnp.maximum(lam, jnp.finfo(dtype).eps)
    T = U / jnp.sqrt(lam) / jnp.where(d > 0, d, jnp.inf)[:, None]

    # The Gram matrix's error is magnified by 1/λ_min. Then each row is multiplied by T and squared.
    defect = (kept.sum().astype(dtype) * error + 2 * _policy.lapack(n, dtype) * lam[-1]) / lam[0]
    defect += 2 * _policy.gamma(n, dtype) * (1 + jnp.sqrt(lam[-1] * jnp.sum(1 / lam)))
    floor = jnp.where(kept, d, jnp.inf).min() * jnp.sqrt(lam[0] * jnp.maximum(1 - defect, 0))
    return Whitening(T, defect, floor, lam[0])


def conclude(A: Rows, scores: Array, rank: Any, angle: Any, defect: Any, top: bool = False) -> Estimate:
    """`angle` is the distance between the projectors, `defect` the relative error in reading a diagonal."""
    largest = A.pmax(scores.max())
    bound = angle + jnp.where(defect < 0.5, jnp.sqrt(largest) * defect / (1 - defect), jnp.inf)
    bound = (bound + jnp.finfo(A.dtype).eps).astype(A.dtype)
    bound = jnp.where(bound < 1, bound, 1)
    return Estimate(
        jnp.minimum(scores, 1), Verdict(jnp.int32(rank), jnp.minimum(largest, 1), bound, top & (bound >= 1))
    )


def rows_survive(A: Rows, dropped: Array, squares: Array) -> Array:
    """Whether each row lost only round-off to the rank decision. One that others dwarf may not have."""
    info = jnp.finfo(A.dtype)
    return A.pmax(jnp.max(dropped - info.eps * squares)) <= float(info.tiny) * A.shape[1]
