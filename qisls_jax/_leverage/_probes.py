"""A randomised upper bound on σ_{k+1}², from the Lanczos recurrence on AᵀA with k directions taken out."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from qisls_ref._leverage import _policy

from ._basis import norm

# Candidates for the bound, as fractions of the way from the largest Ritz value to σ_k², dense at both ends.
_CANDIDATES = 1 / (1 + np.exp(np.linspace(60, -6, 265)))


class Probes(NamedTuple):
    deflated: Array  # the k orthonormal directions, chosen before the probes were drawn
    overlap: Array  # of the first w with the top eigenvector of what is left, at least
    w: Array  # all the probes, treated as one vector of length 1
    previous: Array
    a: Array  # the diagonal of the Lanczos matrix, padded with zeros
    b: Array  # its off-diagonal, then the length of the last residual, padded


def start(deflated: Array, gaussian: Array, steps: int) -> Probes:
    w = _project(gaussian, deflated)
    blank = jnp.zeros(steps, w.dtype)
    return Probes(deflated, _policy.least_overlap(w.shape[1]) / norm(w), w / norm(w), 0 * w, blank, blank)


def advance(probes: Probes, step: Array, Hw: Array) -> Probes:
    """Step number `step`, given Hw = AᵀA w."""
    a = jnp.maximum(jnp.sum(probes.w * Hw), 0)
    residual = _project(Hw - a * probes.w - probes.b[step - 1] * probes.previous, probes.deflated)
    b = norm(residual)
    w = residual / jnp.where(b > 0, b, 1)
    return probes._replace(w=w, previous=probes.w, a=probes.a.at[step].set(a), b=probes.b.at[step].set(b))


def bracket(probes: Probes, step: Array, limit: Array, error: float) -> tuple[Array, Array]:
    """The largest Ritz value, and a bound above the largest eigenvalue (inf if there is none below `limit`).

    Each product is off by at most error · √λ along an eigenvector of eigenvalue λ. With y = (λ − T)⁻¹e₁,
    that eigenvector overlaps the first w by at most b·y_last + error · √λ · Σy, which falls as λ grows.
    """
    off = probes.b.at[step].set(0)[:-1]
    ritz, U = jnp.linalg.eigh(jnp.diag(probes.a) + jnp.diag(off, 1) + jnp.diag(off, -1))
    low = ritz[-1]
    candidates = low + (limit - low) * jnp.asarray(_CANDIDATES, low.dtype)
    y = jnp.abs(U @ (U[0][:, None] / (candidates - ritz[:, None])))
    excluded = probes.b[step] * y[step] + error * jnp.sqrt(candidates) * y.sum(axis=0) < probes.overlap
    clear = candidates > low * (1 + 8 * _policy.lapack(len(ritz), low.dtype))
    return low, jnp.where(excluded & clear, candidates, jnp.inf).min()


def _project(w: Array, X: Array) -> Array:
    for _ in range(2):  # once leaves round-off in proportion to what it removed
        w = w - X @ (X.T @ w)
    return w
