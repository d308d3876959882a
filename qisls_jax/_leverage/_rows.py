"""One device's rows of a matrix, and the sums over all rows, which are the only communication."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from qisls_ref._leverage import _policy

from ._bits import ZERO, exponent, ldexp, magnitude

_BLOCK_ENTRIES = 1 << 19  # enough to occupy every core, and still in the cache
_SLABS = 32  # summed side by side, at most


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rows:
    """The entries data[i, j] · 2^(row_shift[i] + column_shift[j]), which are never formed all at once."""

    data: Array
    shape: tuple[int, ...] = field(metadata={"static": True})  # of the whole matrix
    axes: tuple[str, ...] = field(metadata={"static": True})  # the mesh axes that its rows are split over
    transposed: bool = field(default=False, metadata={"static": True})  # data holds the rows as columns
    row_shift: Array | None = None
    column_shift: Array | None = None

    @property
    def dtype(self) -> Any:
        return self.data.dtype

    @property
    def count(self) -> int:
        """Rows on this device."""
        return self.data.shape[self.transposed]

    @property
    def first_row(self) -> Any:
        return lax.axis_index(self.axes) * self.count if self.axes else 0

    @property
    def T(self) -> "Rows":
        """The transpose of an unshifted matrix. Devices trade their rows for columns; none gets the whole."""
        data = self.data
        if self.axes:
            data = jnp.pad(data, [(0, 0), (0, -data.shape[1] % lax.axis_size(self.axes))])
            data = lax.all_to_all(data, self.axes, 1, 0, tiled=True)
        return Rows(data, self.shape[::-1], self.axes, transposed=True)

    @property
    def row_error(self) -> float:
        """|fl(Ax) − Ax| ≤ row_error · |A||x|."""
        return _policy.gamma(self.shape[1], self.dtype)

    @property
    def column_error(self) -> float:
        """|fl(Aᵀy) − Aᵀy| ≤ column_error · |A|ᵀ|y|."""
        terms: float = self.count
        if self.dtype == jnp.float32 and self.count > (slab := _policy.block_rows(self.dtype)):
            compensated = 2 + self.count / slab * float(jnp.finfo(self.dtype).eps)
            terms = slab + min(_SLABS, self.count // (8 * slab)) + compensated
        return _policy.gamma(terms + (lax.axis_size(self.axes) if self.axes else 0), self.dtype)

    @property
    def plain(self) -> bool:
        return self.row_shift is None and self.column_shift is None

    def like(self, Y: Array) -> "Rows":
        """Another matrix with the same rows on each device."""
        return Rows(Y, (self.shape[0], Y.shape[1]), self.axes)

    def psum(self, x: Any) -> Any:
        return lax.psum(x, self.axes) if self.axes else x

    def pmax(self, x: Any) -> Any:
        return lax.pmax(x, self.axes) if self.axes else x

    def own(self, whole: Array) -> Array:
        """This device's share of a vector with one entry for each row."""
        return lax.dynamic_slice_in_dim(whole, self.first_row, self.count)

    def take(self, rows: Array) -> Array:
        return self._scaled(self.data[rows], None if self.row_shift is None else self.row_shift[rows])

    def _scaled(self, block: Array, row_shift: Array | None) -> Array:
        return block if self.plain else ldexp(block, self._shifts(row_shift))

    def _shifts(self, row_shift: Array | None) -> Any:
        by_row = 0 if row_shift is None else row_shift[:, None]
        return by_row + (0 if self.column_shift is None else self.column_shift[None])

    def _raw(self, start: Any, size: int) -> tuple[Array, Array | None]:
        block = lax.dynamic_slice_in_dim(self.data, start, size, int(self.transposed))
        shift = None if self.row_shift is None else lax.dynamic_slice_in_dim(self.row_shift, start, size)
        return block.T if self.transposed else block, shift

    def _block(self, start: Any, size: int) -> Array:
        return self._scaled(*self._raw(start, size))

    @property
    def _step(self) -> int:
        return min(self.count, max(256, _BLOCK_ENTRIES // self.shape[1]))

    def column_exponents(self) -> Array:
        """The exponent of each column's largest entry. Shifts are added as integers, so none is lost."""

        def body(i: Array, largest: Array) -> Array:
            block, row_shift = self._raw(jnp.minimum(i * self._step, self.count - self._step), self._step)
            block = magnitude(block).max(axis=0, keepdims=True) if row_shift is None else magnitude(block)
            return jnp.maximum(largest, (exponent(block) + self._shifts(row_shift)).max(axis=0))

        start = jnp.full(self.shape[1], ZERO, jnp.int32)
        return self.pmax(lax.fori_loop(0, -(-self.count // self._step), body, start))

    def stack(self, f: Callable[[Array], Any]) -> Any:
        """The results of f on each block, one under another."""
        step = self._step
        if step == self.count:
            return f(self._block(0, self.count))

        def body(i: Array, out: Any) -> Any:
            start = jnp.minimum(i * step, self.count - step)  # the last block overlaps, so f compiles once
            part = f(self._block(start, step))
            return jax.tree.map(lambda a, b: lax.dynamic_update_slice_in_dim(a, b, start, 0), out, part)

        shapes = jax.eval_shape(f, jax.ShapeDtypeStruct((step, self.shape[1]), self.dtype))
        out = jax.tree.map(lambda s: jnp.zeros((self.count, *s.shape[1:]), s.dtype), shapes)
        return lax.fori_loop(0, -(-self.count // step), body, out)

    def sum(self, f: Callable[..., Array], *others: Array) -> Array:
        """Σ f(block, the same rows of each of `others`) over all devices. f must give 0 for zero rows."""
        n = self.shape[1]
        slab = 1024 if self.dtype == jnp.float64 else _policy.block_rows(self.dtype)
        if slab >= self.count:
            return self.psum(f(self._block(0, self.count), *others))
        slabs = max(1, min(_SLABS, self.count // (8 * slab), 2 * _BLOCK_ENTRIES // (n * max(n, slab))))
        step = slabs * slab

        def part(i: Any) -> Array:
            start = jnp.minimum(i * step, self.count - step)
            fresh = (start + jnp.arange(step) >= i * step)[:, None]  # the last block overlaps
            blocks = [jnp.where(fresh, self._block(start, step), 0)]
            blocks += [lax.dynamic_slice_in_dim(other, start, step) for other in others]
            # The barrier keeps XLA from merging the slabs' short sums into one long one.
            parts = jax.vmap(f)(*(block.reshape(slabs, slab, -1) for block in blocks))
            return lax.optimization_barrier(parts).sum(axis=0)

        def body(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            total, lost = carry  # Kahan's summation
            term = part(i) - lost
            new = total + term
            return new, (new - total) - term

        zero = jnp.zeros_like(jax.eval_shape(part, 0))
        return self.psum(lax.fori_loop(0, -(-self.count // step), body, (zero, zero))[0])

    def _equal_slabs(self, width: int) -> int | None:
        """Into how many equal slabs to split a float64 product with Aᵀ, or None if it must go by blocks.

        A batch of products runs on all cores, where one product with a long inner dimension may not.
        """
        if not (self.plain and self.dtype == jnp.float64):
            return None
        most = min(self.count // max(1000, 80 * width), 64)
        return next((slabs for slabs in range(most, 1, -1) if self.count % slabs == 0), 1)

    def gram(self, X: Array | None = None) -> Array:
        """(AX)ᵀ(AX), or AᵀA."""
        if X is not None:
            return self.sum(lambda block: (Y := block @ X).T @ Y)
        slabs = self._equal_slabs(self.shape[1])
        if slabs is None:
            return self.sum(lambda block: block.T @ block)
        if self.transposed or slabs == 1:
            return self.psum(self.data @ self.data.T if self.transposed else self.data.T @ self.data)
        A = self.data.reshape(slabs, -1, self.shape[1])
        return self.psum(jnp.sum(A.mT @ A, axis=0))

    def back(self, Y: Array) -> Array:
        """AᵀY."""
        slabs = self._equal_slabs(Y.shape[1])
        if slabs is None:
            return self.sum(lambda block, y: y.T @ block, Y).T
        if slabs == 1:
            return self.psum(self.data.T @ Y)
        Yt = lax.optimization_barrier(Y.reshape(slabs, -1, Y.shape[1]).mT)  # XLA's own layout is slower
        return self.psum(jnp.sum(Yt @ self.data.reshape(slabs, -1, self.shape[1]), axis=0)).T

    def times(self, X: Array) -> Array:
        """AX, for a few columns."""
        return self.data @ X if self.plain else self.stack(lambda block: block @ X)

    def row_squares(self, X: Array | None = None) -> Array:
        """The squared length of each row of AX, or of A."""
        if X is None:
            return squares(self.data) if self.plain else self.stack(squares)

        def whole() -> Array:
            return squares(self.data @ X)

        def by_blocks() -> Array:
            return self.stack(lambda block: squares(block @ X))

        if not self.plain:
            return by_blocks()
        if 8 * X.shape[1] <= self.shape[1]:
            return whole()
        return lax.platform_dependent(cpu=whole, default=by_blocks)  # only the CPU's kernel never stores AX

    def shifted(self, by_column: Array) -> "Rows":
        return replace(self, column_shift=by_column + (0 if self.column_shift is None else self.column_shift))


def squares(block: Array) -> Array:
    # Without the barrier XLA merges a later sum into this one, and then stores all the squares.
    return lax.optimization_barrier(jnp.sum(block * block, axis=1))


def is_safe(sums_of_squares: Array) -> Array:
    low, high = _policy.safe_range(sums_of_squares.dtype)
    return jnp.all((low <= sums_of_squares) & (sums_of_squares <= high))


def underflow(A: Rows, entries: int) -> float:
    """The most that flushing to zero takes from the length of so many entries."""
    return math.sqrt(entries * float(jnp.finfo(A.dtype).tiny))
