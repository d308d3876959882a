"""Every way to the scores that is timed, each as a ladder of settings from the cheapest up."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .leverage_cases import Case, row_squares

Ladder = dict[str, Callable[[], Any]]  # the name of a setting, and the call

_TOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def on_device(A: Any) -> Any:
    import jax

    with jax.enable_x64(True):
        return jax.device_put(A).block_until_ready()


def ours(backend: Any, A: Any, k: int | None, tols: tuple[float, ...] = _TOLS) -> Ladder:
    return {
        f"tol={tol:.0e}": lambda tol=tol: np.asarray(backend.leverage_scores(A, k, tol=tol)) for tol in tols
    }


def peers(case: Case) -> dict[str, Ladder]:
    A, k = case.A, case.k
    if k is None:
        return {
            "scipy QR": {"": lambda: row_squares(scipy.linalg.qr(A, mode="economic", check_finite=False)[0])},
            "statsmodels": {"": partial(_statsmodels, A)},
            "Gram + Cholesky, numpy": {"": partial(_cholesky, np, A)},
            "Gram + Cholesky, JAX": {"": _compiled_cholesky(A)},
            "Gram + eigh": {"": partial(_gram_eigh, A, A.shape[1])},
        }
    ladders: dict[str, Ladder] = {
        "svds, ARPACK": {f"tol={tol:.0e}": partial(_svds, A, k, "arpack", tol) for tol in (1e-1, *_TOLS)},
        "svds, PROPACK": {
            f"tol={tol:.0e}": partial(_svds, A, k, "propack", tol) for tol in (1e-1, *_TOLS, 1e-8)
        },
        "Gram + eigh": {"": partial(_gram_eigh, A, k)},
    }
    for extra in (0, 6):
        ladders[f"randomized_svd, k + {extra}"] = {
            f"n_iter={n_iter}": partial(_randomized, A, k, extra, n_iter) for n_iter in range(12)
        }
    if not scipy.sparse.issparse(A):
        svd = partial(scipy.linalg.svd, A, full_matrices=False, check_finite=False)
        ladders["scipy SVD"] = {"": lambda: row_squares(svd()[0][:, :k])}
    return ladders


def _svds(A: Any, k: int, solver: str, tol: float) -> Any:
    return row_squares(
        scipy.sparse.linalg.svds(A, k, tol=tol, solver=solver, return_singular_vectors="u", rng=0)[0]
    )


def _randomized(A: Any, k: int, extra: int, n_iter: int) -> Any:
    import sklearn
    from sklearn.utils.extmath import randomized_svd

    cheapest = {"power_iteration_normalizer": "none", "flip_sign": False}
    with sklearn.config_context(assume_finite=True):
        return row_squares(
            randomized_svd(A, k, n_oversamples=extra, n_iter=n_iter, random_state=0, **cheapest)[0]
        )


def _gram_eigh(A: Any, k: int) -> Any:
    G = A.T @ A
    lam, V = np.linalg.eigh(G.toarray() if scipy.sparse.issparse(G) else G)
    return row_squares(A @ (V[:, -k:] / np.sqrt(lam[-k:])))


def _cholesky(xp: Any, A: Any) -> Any:
    Q = A @ xp.linalg.inv(xp.linalg.cholesky(A.T @ A)).T
    return xp.einsum("ij,ij->i", Q, Q)


def _compiled_cholesky(A: Any) -> Callable[[], Any]:
    import jax

    compiled, A = jax.jit(partial(_cholesky, jax.numpy)), on_device(A)

    def call() -> Any:
        with jax.enable_x64(True):
            return np.asarray(compiled(A))

    return call


def _statsmodels(A: Any) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(A[:, 0], A, hasconst=False).fit().get_influence().hat_matrix_diag
