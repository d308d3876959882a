"""frexp and ldexp in integer arithmetic. XLA reads a subnormal as zero, so its own cannot rescale one."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

ZERO = -(1 << 20)  # the exponent of 0
NOT_FINITE = 1 << 20  # and of NaN and inf


def magnitude(x: Array) -> Array:
    """The bits of |x|, as integers that sort as |x| does, with inf and NaN last."""
    bits = _bits(x)
    return bits & jnp.iinfo(bits.dtype).max


def exponent(magnitudes: Array) -> Array:
    """e with 2^(e−1) ≤ |x| < 2^e."""
    info = jnp.finfo(f"float{8 * magnitudes.dtype.itemsize}")
    biased = magnitudes >> info.nmant
    e = info.minexp + jnp.where(biased > 0, biased, info.bits - info.nmant - lax.clz(magnitudes))
    e = jnp.where(biased == (1 << info.nexp) - 1, NOT_FINITE, e)
    return jnp.where(magnitudes == 0, ZERO, e).astype(jnp.int32)


def ldexp(x: Array, shift: Any) -> Array:
    """x · 2^shift, for a result that does not overflow."""
    info = jnp.finfo(x.dtype)
    biased, fraction = magnitude(x) >> info.nmant, _bits(x) & ((1 << info.nmant) - 1)
    significand = jnp.where(biased > 0, fraction | (1 << info.nmant), fraction)
    field = jnp.clip(jnp.maximum(biased, 1) + shift, 0, (1 << info.nexp) - 2)
    power = lax.bitcast_convert_type(field << info.nmant, x.dtype)
    return jnp.where(_bits(x) < 0, -significand, significand).astype(x.dtype) * 2.0**-info.nmant * power


def _bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.dtype(f"int{8 * x.dtype.itemsize}"))
