"""frexp and ldexp in integer arithmetic. XLA reads a subnormal as zero, so its own cannot rescale one."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

ZERO = -(1 << 20)  # the exponent of 0
NOT_FINITE = 1 << 20  # and of NaN and inf


def exponent(x: Array) -> Array:
    """e with 2^(e−1) ≤ |x| < 2^e."""
    info = jnp.finfo(x.dtype)
    _, biased, significand = _fields(x)
    e = jnp.maximum(biased, 1) + (info.minexp - 1 - info.nmant) + (info.bits - lax.clz(significand))
    e = jnp.where(biased == (1 << info.nexp) - 1, NOT_FINITE, e)
    return jnp.where(significand == 0, ZERO, e).astype(jnp.int32)


def ldexp(x: Array, shift: Any) -> Array:
    """x · 2^shift, for a result that does not overflow."""
    info = jnp.finfo(x.dtype)
    negative, biased, significand = _fields(x)
    field = jnp.clip(jnp.maximum(biased, 1) + shift, 0, (1 << info.nexp) - 2)
    power = lax.bitcast_convert_type(field << info.nmant, x.dtype)
    fraction = jnp.where(negative, -significand, significand).astype(x.dtype) * 2.0**-info.nmant
    return fraction * power


def _fields(x: Array) -> tuple[Array, Array, Array]:
    info = jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(x, jnp.dtype(f"int{info.bits}"))
    biased = (bits >> info.nmant) & ((1 << info.nexp) - 1)
    fraction = bits & ((1 << info.nmant) - 1)
    return bits < 0, biased, jnp.where(biased > 0, fraction | (1 << info.nmant), fraction)
