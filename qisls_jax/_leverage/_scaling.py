"""Scaling by powers of two, which is exact: against overflow and underflow, and to equilibrate columns."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from ._bits import NOT_FINITE, ZERO, exponent, magnitude
from ._rows import Rows


def first_nonfinite(A: Rows) -> tuple[None, tuple[Array, Array]]:
    """The index of the first row that is not finite, and that row."""
    bad = A.stack(lambda block: jnp.any(~jnp.isfinite(block), axis=1))
    local = jnp.argmax(bad)
    mine = jnp.where(bad[local], A.first_row + local, A.shape[0])
    first = -A.pmax(-mine)
    return None, (first, A.psum(jnp.where(mine == first, A.data[local], 0)))


def normalised(A: Rows) -> tuple[Rows, Array]:
    """A multiple of A whose largest entry is in [1/2, 1), and whether A is finite."""
    largest = A.column_exponents().max()
    return A.shifted(_inverse(jnp.full(A.shape[1], largest))), largest < NOT_FINITE // 2


def rows_levelled(A: Rows) -> Rows:
    """An unshifted A with the largest entry of each nonzero row in [1/2, 1)."""
    return replace(A, row_shift=A.stack(lambda block: _inverse(exponent(magnitude(block).max(axis=1)))))


def equilibrated(A: Rows) -> tuple[Rows, Array]:
    """A with the length of each nonzero column in [1/2, 1), and whether A is finite."""
    exponents = A.column_exponents()
    A = A.shifted(_inverse(exponents))
    lengths = jnp.sqrt(A.sum(lambda block: jnp.sum(block * block, axis=0)))
    return A.shifted(_inverse(exponent(magnitude(lengths)))), exponents.max() < NOT_FINITE // 2


def _inverse(exponents: Array) -> Array:
    return jnp.where((exponents > ZERO // 2) & (exponents < NOT_FINITE // 2), -exponents, 0).astype(jnp.int32)
