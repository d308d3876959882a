"""Compiling a route, and running it on each device's own rows."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
from jax import Array
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from .._inputs import is_traced
from ._rows import Rows


class Layout(NamedTuple):
    mesh: Any = None
    axes: tuple[str, ...] = ()  # that the rows are split over


def place(A: Array) -> tuple[Array, Layout]:
    """How A's rows are split, and A with its columns whole."""
    sharding: Any = jax.typeof(A).sharding if is_traced(A) else A.sharding
    if is_traced(A) and sharding.mesh.empty:  # split by jit's in_shardings, if at all
        sharding = NamedSharding(jax.sharding.get_abstract_mesh(), PartitionSpec())
    if not isinstance(sharding, NamedSharding) or sharding.mesh.empty or sharding.mesh.manual_axes:
        return A, Layout()
    mesh, rows = sharding.mesh, (*sharding.spec, None)[0]
    axes = () if rows is None else rows if isinstance(rows, tuple) else (rows,)
    if AxisType.Explicit in mesh.axis_types:
        if any(sharding.spec[1:]):
            A = jax.sharding.reshard(A, NamedSharding(mesh, PartitionSpec(rows)))
    elif is_traced(A):  # the split is the compiler's secret, so assume the finest that fits
        for name in mesh.axis_names:
            if A.shape[0] % math.prod(mesh.shape[axis] for axis in (*axes, name)) == 0:
                axes = (*axes, name)
    return A, Layout(mesh, axes)


class ByRow(NamedTuple):
    """Marks an array that has an entry for each row of A, and is split as they are."""

    values: Array


@partial(jax.jit, static_argnames=("route", "layout", "options"))
def launch(
    route: Callable[..., Any], layout: Layout, options: tuple[tuple[str, Any], ...], A: Array, *args: Any
) -> tuple[Any, Any]:
    """route(rows, *args, **options). It returns a pair: what is split by row, and what devices share."""

    def local(data: Array, *args: Any) -> Any:
        args = tuple(arg.values if isinstance(arg, ByRow) else arg for arg in args)
        # float32 products would default to bfloat16 on a TPU and TF32 on a GPU, and void the bound.
        with (
            jax.default_matmul_precision("highest"),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
        ):
            return tuple(route(Rows(data, A.shape, layout.axes), *args, **dict(options)))

    if layout.mesh is None:
        return local(A, *args)
    rows, everywhere = PartitionSpec(layout.axes or None), PartitionSpec()
    specs = (rows, *(rows if isinstance(arg, ByRow) else everywhere for arg in args))
    return jax.shard_map(
        local, mesh=layout.mesh, in_specs=specs, out_specs=(rows, everywhere), check_vma=False
    )(A, *args)
