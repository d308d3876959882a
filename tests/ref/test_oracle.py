from fractions import Fraction

import numpy as np
import pytest

from qisls_ref import exact_scores, paper_parameters


def test_p_is_exact_beyond_float64():
    # K = 1, so ω = ε²/784 and θ = ω/(7 + 2ω).
    omega = Fraction(1, 10**12 * 784)
    assert paper_parameters([[5]], 1, 1e-6, 0.1).p == 10 * ((7 + 2 * omega) / omega) ** 2


@pytest.mark.parametrize(
    ("options", "message"), [({"epsilon": 1}, "epsilon"), ({"delta": 0}, "delta"), ({"kappa": 0.5}, "kappa")]
)
def test_parameters_out_of_range(options, message):
    with pytest.raises(ValueError, match=message):
        paper_parameters(np.eye(2), 1, **{"epsilon": 0.5, "delta": 0.1, **options})


@pytest.mark.parametrize("unit", [1, 1e16, 1e-16, 1e300])
def test_hat_values_ignore_units_and_redundant_columns(unit):
    A = np.array([[1, 0, 0, 1], [0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]) * [1, unit, 1, 1]
    np.testing.assert_allclose(exact_scores(A), [1, 0.5, 0.5, 0], rtol=1e-14)


def test_the_rounding_of_float32_entries_is_not_rank():
    A = np.float32(np.outer([0.1, 0.7, 1.3], [0.3, 1.1]))
    assert exact_scores(A).sum() == pytest.approx(1)
    assert (paper_parameters(A, 1, 0.5, 0.1).rank, paper_parameters(np.float64(A), 1, 0.5, 0.1).rank) == (
        1,
        2,
    )


def test_the_zero_matrix():
    assert exact_scores(np.zeros((2, 3))).tolist() == [0, 0]


def test_doubtful_ranks_warn():
    with pytest.warns(UserWarning, match="exceeds the rank, 1"):
        np.testing.assert_allclose(exact_scores(np.ones((2, 2)), 2), 0.5)
    with pytest.warns(UserWarning, match="not unique"):
        exact_scores(np.eye(3), 1)
