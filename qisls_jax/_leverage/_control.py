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

    # vmap turns a cond into both branches, but skips a loop that no member of the batch enters.
    # The cond inside stops XLA from hoisting the step out of the loop as an invariant.
    def body(carry: tuple[jax.Array, T]) -> tuple[jax.Array, T]:
        return jnp.zeros_like(carry[0]), lax.cond(carry[0], step, lambda same: same, carry[1])

    return lax.while_loop(lambda carry: carry[0], body, (needed, state))[1]


def choose(condition: Any, yes: T, no: T) -> T:
    if not is_traced(condition):
        return yes if condition else no
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
