"""Scaling by powers of two, which is exact: against overflow and underflow, and to equilibrate columns."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from ._bits import NOT_FINITE, ZERO, exponent
from ._rows import Rows


def all_finite(A: Rows) -> Array:
    return A.pmax(jnp.any(~jnp.isfinite(A.data)).astype(jnp.int32)) == 0


def first_nonfinite(A: Rows) -> tuple[None, tuple[Array, Array]]:
    """The index of the first row that is not finite, and that row."""
    bad = jnp.any(~jnp.isfinite(A.data), axis=1)
    local = jnp.argmax(bad)
    mine = jnp.where(bad[local], A.first_row + local, A.shape[0])
    first = -A.pmax(-mine)
    return None, (first, A.psum(jnp.where(mine == first, A.data[local], 0)))


def normalised(A: Rows) -> Rows:
    """A multiple of A whose largest entry is in [1/2, 1)."""
    return A.shifted(_inverse(jnp.full(A.shape[1], A.pmax(exponent(A.data).max()))))


def rows_levelled(A: Rows) -> Rows:
    """An unshifted A with the largest entry of each nonzero row in [1/2, 1)."""
    return replace(A, row_shift=_inverse(exponent(A.data).max(axis=int(not A.transposed))))


def equilibrated(A: Rows) -> Rows:
    """A with the length of each nonzero column in [1/2, 1)."""
    exponents = exponent(A.data.T if A.transposed else A.data) + A.shifts(A.row_shift)
    A = A.shifted(_inverse(A.pmax(exponents.max(axis=0))))
    lengths = jnp.sqrt(A.sum(lambda block: jnp.sum(block * block, axis=0)))
    return A.shifted(_inverse(exponent(lengths)))


def _inverse(exponents: Array) -> Array:
    return jnp.where((exponents > ZERO // 2) & (exponents < NOT_FINITE // 2), -exponents, 0).astype(jnp.int32)
