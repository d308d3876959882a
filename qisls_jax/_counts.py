"""The outcome of p independent draws, as one frequency for each index, at a cost that ignores p.

`jax.random.binomial` has the wrong variance from p ≈ 1e8 in float32 and 1e16 in float64, so the counts
come from a quantile function of our own, split down a binary tree of the cells.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_SEARCHED_MEAN = 60  # the largest for which P(0) = (1 − q)^n stays a normal float32
_FUSED_STEPS = 4  # under vmap, a turn of the loop costs more than a step of the search


def as_count(p: Any, dtype: Any) -> Any:
    """p as a float that can be traced. Past the cap, sampling noise is far below round-off anyway."""
    if isinstance(p, int):
        return np.asarray(float(min(p, 2 ** (np.finfo(dtype).maxexp - 8))), dtype)
    p = p.astype(dtype)
    return jnp.where((p >= 1) & (p == jnp.floor(p)), p, jnp.nan)


def splits(cells: int) -> int:
    """The number of inner nodes in the binary tree over `cells`, each of which takes one uniform."""
    return 2 ** max(1, (cells - 1).bit_length()) - 1


def frequencies(u: Array, p: Array, P: Array) -> Array:
    """Multinomial(p, P) / p for a vector of weights P, from `splits(len(P))` uniforms on [0, 1)."""
    cells, leaves = len(P), len(u) + 1
    sums = [jnp.pad(P, (0, leaves - cells)).reshape(-1, 2)]
    while len(sums[-1]) > 1:
        sums.append((sums[-1][:, 0] + sums[-1][:, 1]).reshape(-1, 2))
    left, right = jnp.concatenate(sums[::-1]).T  # heap order: node v has the children 2v + 1 and 2v + 2
    lighter = jnp.minimum(left, right)
    q = jnp.where(lighter > 0, lighter / (left + right), 0)
    u = u + jnp.finfo(P.dtype).eps / 2  # open at both ends
    nodes = (q, u, math.sqrt(2) * lax.erf_inv(2 * u - 1), left <= right)

    # Nodes are split a fixed number at a time, so that the loop compiles once. A level narrower than that
    # runs on into the next ones, whose counts are still 0 and are split again in their turn.
    width = max(min(leaves // 2, 16), leaves // 16)
    starts = [2**level - 1 for level in range(width.bit_length() - 1)] + list(
        range(width - 1, leaves - 1, width)
    )

    def split(counts: Array, start: Array) -> tuple[Array, None]:
        n, q, u, z, left_is_lighter = (lax.dynamic_slice(x, (start,), (width,)) for x in (counts, *nodes))
        x = binomial_quantile(n, q, u, z)
        pair = [jnp.where(left_is_lighter, x, n - x), jnp.where(left_is_lighter, n - x, x)]
        return lax.dynamic_update_slice(counts, jnp.stack(pair, axis=1).ravel(), (2 * start + 1,)), None

    counts, _ = lax.scan(split, jnp.zeros(2 * leaves - 1, P.dtype).at[0].set(p), jnp.array(starts))
    return counts[leaves - 1 : leaves - 1 + cells] / p


def binomial_quantile(n: Array, q: Array, u: Array, z: Array) -> Array:
    """The u-quantile of Binomial(n, q) for q ≤ 1/2, where z is the normal u-quantile."""
    small = n * q < _SEARCHED_MEAN
    return jnp.where(small, _searched(jnp.where(small, n, 0), q, u), _expanded(n, q, z))


def _searched(n: Array, q: Array, u: Array) -> Array:
    """Exact: subtract P(0), P(1), ... from u until it is used up."""
    odds, negligible = q / (1 - q), jnp.finfo(u.dtype).eps / 8

    def passes(j: Array, mass: Array, rest: Array) -> Array:
        # Round-off can leave a crumb of u that the tail never covers.
        return (rest > mass) & (j < n) & ((j < n * q) | (mass > negligible))

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, j, mass, rest = state  # mass is P(j); a search that has ended keeps its x, with no rest
        for _ in range(_FUSED_STEPS):
            go = passes(j, mass, rest)
            x, rest = jnp.where(go, x + 1, x), jnp.where(go, rest - mass, 0)
            j, mass = j + 1, mass * (odds * (n - j)) / (j + 1)
        return x, j, mass, rest

    start: tuple[Array, ...] = (jnp.zeros_like(n), jnp.zeros((), n.dtype), jnp.exp(n * jnp.log1p(-q)), u)
    return lax.while_loop(lambda state: passes(*state[1:]).any(), advance, start)[0]


def _expanded(n: Array, q: Array, z: Array) -> Array:
    """The Cornish–Fisher expansion of the quantile in powers of 1/σ. Its error is in docs/algorithm.md."""
    v, skew, zz = q * (1 - q), 1 - 2 * q, z * z
    sigma = jnp.sqrt(n * v)
    deviation = (
        sigma * z
        + (2 + 2 * q + skew * zz) / 6
        + z * (14 * v - 2 - (1 + 2 * v) * zz) / (72 * sigma)
        + skew * (2 + v) * ((3 * zz + 7) * zz - 16) / (1620 * (n * v))
    )
    whole = jnp.floor(n * q)  # set aside, so that the fractions are not rounded away
    return jnp.clip(whole + jnp.floor(n * q - whole + deviation), 0, n)
