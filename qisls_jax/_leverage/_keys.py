"""Independent streams of random numbers from the caller's key."""

from typing import Any

import jax

# Far from 0, so that they also differ from whatever the caller drew A with.
SAMPLE = 0x5A3B00
PROBES = 0x9C0B00  # plus the number of the cycle


def stream(key: jax.Array | None, number: Any) -> jax.Array:
    return jax.random.fold_in(jax.random.key(0) if key is None else key, number)
