"""Putting a user's matrix on the device, in the precision that it came in."""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from qisls_ref._inputs import as_matrix, check_real, check_shape


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def precision(dtype: Any) -> contextlib.AbstractContextManager[Any]:
    """A scope in which `dtype` survives: with x64 off, JAX would round float64 to float32 silently."""
    return jax.enable_x64(True) if dtype == np.float64 else contextlib.nullcontext()


def to_device(A: Any, *, vector_ok: bool = False) -> jax.Array:
    """A as a float32 or float64 array. Compute with it inside `precision(A.dtype)`."""
    if scipy.sparse.issparse(A) or type(A).__module__.startswith("jax.experimental.sparse"):
        raise TypeError("qisls_jax takes dense arrays only; pass a scipy.sparse matrix to qisls_ref instead")
    if isinstance(A, jax.Array):
        check_real(A.dtype)
        check_shape(A.shape, vector_ok=vector_ok)
    else:
        A = as_matrix(A, vector_ok=vector_ok)
    dtype = _working_dtype(A)
    with precision(dtype):
        A = A if A.dtype == dtype else A.astype(dtype)
        # device_put shares an aligned host buffer, where jnp.asarray always copies.
        return A if isinstance(A, jax.Array) else jax.device_put(A)


def _working_dtype(A: Any) -> np.dtype[Any]:
    if jnp.issubdtype(A.dtype, jnp.floating):
        return np.dtype(np.float32 if A.dtype.itemsize <= 4 else np.float64)
    # Inside the caller's trace, integers follow the caller's default float.
    return jax.dtypes.canonicalize_dtype(np.float64) if is_traced(A) else np.dtype(np.float64)


def check_key(key: Any) -> None:
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    raw = isinstance(key, jax.Array | np.ndarray) and key.dtype == np.uint32 and key.ndim == 1
    if not (raw or (typed and key.ndim == 0)):
        raise TypeError("key must be one JAX PRNG key, such as jax.random.key(0); use jax.vmap for several")
