import pytest

import qisls_jax
import qisls_ref


@pytest.fixture(params=[qisls_ref, qisls_jax], ids=["ref", "jax"])
def leverage_scores(request):
    return request.param.leverage_scores
