"""qisls_jax under jit and vmap, and lowered for accelerators."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

from qisls_jax import leverage_scores
from qisls_jax._leverage._gram import hat_from_gram
from qisls_jax._leverage._launch import Layout, launch
from qisls_jax._leverage._sample import measure_rows
from qisls_jax._leverage._scaling import equilibrated

from .matrices import LARGE, SMALL, assert_certified, by_qr, design, planted


def test_each_member_of_a_batch_takes_its_own_route():
    cases = [planted(SMALL, sigma, 2) for sigma in ([3, 1, 0.5], [1e6, 1, 0.5], [1], [3, 1, 1])]
    batch = np.stack([A for A, _ in cases] + [np.full(SMALL, np.nan)])
    with jax.enable_x64(True):
        results = jax.device_get(jax.jit(jax.vmap(partial(leverage_scores, k=2)))(batch))
    easy, hard, deficient, tied, bad = (jax.tree.map(lambda x, i=i: x[i], results) for i in range(5))
    assert_certified(easy, cases[0][1], 2)
    assert_certified(hard, cases[1][1], 2, slack=1e-9)
    assert_certified(deficient, cases[2][1], 1)
    assert tied.error_bound == 1
    assert np.isnan([*bad.scores, bad.coherence, bad.error_bound]).all()
    assert bad.rank == -1


def test_hat_values_of_a_constant_under_jit_with_strict_promotion():
    A = jnp.asarray(design(), jnp.float32)
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        result = jax.jit(lambda: leverage_scores(A))()
    assert_certified(jax.device_get(result), by_qr(design()), 6, tol=1e-2)


def test_float64_stays_float64_while_x64_is_off():
    with jax.enable_x64(False):
        result = leverage_scores(design())
        assert not jax.config.jax_enable_x64
    assert result.scores.dtype == np.float64
    assert_certified(result, by_qr(design()), 6, tol=1e-12)


@pytest.mark.parametrize(("platform", "k"), [("cuda", 2), ("cuda", None), ("tpu", 2), ("tpu", None)])
def test_every_route_lowers_with_products_at_full_precision(platform, k):
    exported = jax.export.export(jax.jit(partial(leverage_scores, k=k)), platforms=[platform])
    text = exported(jax.ShapeDtypeStruct(LARGE, jnp.float32)).mlir_module()
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert all("HIGHEST" in product for product in products)
    assert "f64" not in text


def _scaled(A):
    return None, equilibrated(A)[0].gram()


@pytest.mark.parametrize(
    ("route", "shape"),
    [
        (hat_from_gram, (1_000_000, 50)),
        (hat_from_gram, (100_003, 1000)),
        (measure_rows, (100_000, 1000)),
        (_scaled, (100_003, 1000)),
    ],
)
def test_xla_keeps_no_copy_of_the_matrix(route, shape):
    with jax.enable_x64(True):
        compiled = launch.lower(route, Layout(), (), jax.ShapeDtypeStruct(shape, np.float64)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 8 * shape[0] * shape[1] / 4


def test_a_sparse_matrix_is_sent_to_the_reference():
    with pytest.raises(TypeError, match="qisls_ref"):
        leverage_scores(scipy.sparse.eye_array(3))


def test_a_seed_is_not_a_key():
    with pytest.raises(TypeError, match="PRNG key"):
        leverage_scores(design(), key=0)
