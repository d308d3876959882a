"""Each kind of matrix is certified by the route meant for it, so that a broken fast route cannot hide."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats

import qisls_jax
import qisls_ref
from qisls_jax._leverage import _routes as jax_routes
from qisls_ref._leverage import _policy, _probes
from qisls_ref._leverage import _routes as ref_routes

from .matrices import LARGE, SMALL, assert_certified, by_svd, planted

pytestmark = pytest.mark.xdist_group("leverage-passes")  # to share compiled code

ROUTES = [
    "top_from_sample",
    "iterate",
    "top_from_gram",
    "top_refined",
    "hat_from_sample",
    "hat_from_gram",
    "hat_refined",
]


@pytest.fixture
def taken(monkeypatch):
    """The routes that either backend enters, in order."""
    names = []

    def recording(function, name):
        def call(*args, **options):
            names.append(name or args[0].__name__)
            return function(*args, **options)

        return call

    for name in ROUTES:
        monkeypatch.setattr(ref_routes, name, recording(getattr(ref_routes, name), name))
    monkeypatch.setattr(jax_routes, "launch", recording(jax_routes.launch, None))
    return names


@pytest.mark.parametrize(
    ("shape", "sigma", "k", "dtype", "route"),
    [
        (LARGE, [5, 1], 2, "f8", "top_from_sample"),
        (LARGE, [1e6, 1], 2, "f8", "top_from_sample"),
        (LARGE, [5, 1], 2, "f4", "top_from_sample"),
        (LARGE, [5, 1, *[0.1] * 250], 2, "f8", "iterate"),
        (LARGE, [5, 1, *[0.1] * 250], 2, "f4", "iterate"),
        (SMALL, [5, 1, 0.95], 2, "f8", "top_from_gram"),
        (SMALL, [1e6, 1, 0.9], 2, "f8", "top_refined"),
        (SMALL[::-1], [1e6, 1, 0.9], 2, "f8", "top_refined"),
        (LARGE, np.geomspace(100, 1, 10), None, "f8", "hat_from_sample"),
        (SMALL, np.geomspace(100, 1, 6), None, "f8", "hat_from_gram"),
        (SMALL, np.geomspace(1e6, 1, 6), None, "f8", "hat_refined"),
    ],
)
def test_the_route_that_ends_the_call(leverage_scores, taken, shape, sigma, k, dtype, route):
    A, truth = planted(shape, sigma, k)
    slack = 100 * np.finfo(dtype).eps * np.linalg.norm(sigma) if dtype == "f8" else 1e-6
    assert_certified(
        leverage_scores(A.astype(dtype), k), truth, k or len(sigma), 1e-6 if dtype == "f8" else 1e-2, slack
    )
    assert taken[-1] == route


@pytest.mark.parametrize("backend", [qisls_ref, qisls_jax])
def test_a_direction_that_the_start_lacks_is_noticed(backend):
    """σ₂ lives in a column of its own, on faint rows. Iterating from heavy rows alone converges to σ₃."""
    A = np.zeros(LARGE)
    A[0, 0], A[1, 1], A[2, 2], A[3, 3] = 30, 0.95, 0.1, 0.1
    A[4:, 4] = 316**-0.5
    assert_certified(backend.leverage_scores(A, 2), np.r_[1, 0, 0, 0, np.full(316, 1 / 316)], 2)


def test_a_faint_direction_on_one_row_raises_the_rank(leverage_scores):
    A, _ = planted(LARGE, [3, 1])
    A[-1] = 0
    truth = np.r_[by_svd(A, 2)[:-1], 1]
    A[-1] = 1e-6 * np.random.default_rng(1).standard_normal(LARGE[1])
    assert_certified(leverage_scores(A), truth, 3)


def test_a_sparse_matrix_with_a_small_gap_needs_no_gram_matrix(taken):
    A = scipy.sparse.random_array((900, 600), density=0.01, rng=0)
    U, sigma, _ = np.linalg.svd(A.toarray(), full_matrices=False)
    assert sigma[5] / sigma[4] > 0.97
    assert_certified(qisls_ref.leverage_scores(A, 5), np.sum(U[:, :5] ** 2, axis=1), 5, slack=1e-11)
    assert "top_from_gram" not in taken


@pytest.mark.parametrize("probes", [4, 16])
def test_the_risk_of_the_probes_is_as_stated(probes):
    risk = scipy.stats.chi2.cdf(_policy.least_overlap(probes) ** 2, probes)
    assert 0.3e-6 < _policy.CYCLES * risk <= 1e-6


def test_the_probes_hold_until_the_overlap_falls_below_the_assumed_one():
    """The worst draw allowed for: one eigenvalue above the rest, barely present in the probes."""
    lam = np.r_[0.5, np.linspace(0.3, 0, 99)][:, None]
    for share, holds in [(1.01, True), (1e-6, False)]:
        probes = _probes.draw(np.empty((100, 0)), 4, np.random.default_rng(0))
        probes.w[0] = share * probes.overlap / 2
        bounds = []
        for _ in range(30):
            probes = _probes.advance(probes, lam * probes.w)
            bounds.append(_probes.bracket(probes, 1.0, 1e-15)[1])
        assert (min(bounds) >= 0.5) == holds
        assert min(bounds) < 0.501


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [3, 12, 25, 200])
def test_lapack_is_as_stable_as_the_bound_assumes(dtype, n):
    for seed in range(10):
        R = planted((n, n), np.geomspace(1, 10.0**-seed, n), seed=seed)[0].astype(dtype)
        G = R.T @ R
        for M, (U, sigma, Vt) in [(R, scipy.linalg.svd(R)), (G, _eigh_as_svd(G))]:
            U, Vt = U.astype(np.float64), Vt.astype(np.float64)
            errors = [U * sigma @ Vt - M, Vt @ Vt.T - np.eye(n)]
            assert max(np.linalg.norm(error, 2) for error in errors) <= _policy.lapack(n, dtype)


def _eigh_as_svd(G):
    lam, V = scipy.linalg.eigh(G, driver="evd")
    return V, lam, V.T
