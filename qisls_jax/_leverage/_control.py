"""Branches that cost nothing when they are not taken: eagerly, under jit and under vmap."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from .._inputs import is_traced

T = TypeVar("T")


def when(needed: Any, step: Callable[[T], T], state: T) -> T:
    """step(state) if needed. Eagerly, a step that is not needed is not even compiled."""
    if not is_traced(needed):
        return step(state) if needed else state
    # vmap would turn a cond on `needed` into both branches, so it is made the same for the whole batch.
    return lax.cond(_in_any_member(needed), lambda s: choose(needed, step(s), s), lambda s: s, state)


@jax.custom_batching.custom_vmap
def _in_any_member(flag: jax.Array) -> jax.Array:
    return flag


@_in_any_member.def_vmap
def _(size: int, batched: Any, flags: jax.Array) -> tuple[jax.Array, bool]:
    return _in_any_member(flags.any()), False


def choose(condition: Any, yes: T, no: T) -> T:
    if not is_traced(condition):
        return yes if condition else no
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
