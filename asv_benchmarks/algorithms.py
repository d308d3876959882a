"""Algorithms 1 and 2 on a built model: a sketch, one row, all rows, many trials, and JAX's compile time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .harness import BACKENDS, Backend, low_rank

RANK = 5


class AllRows:
    """100,000 × 100. The largest p stands for the paper's."""

    DRAWS = {"100": 100, "(20, 10000)": (20, 10_000), "1e15": 10**15}
    params, param_names = [BACKENDS, list(DRAWS)], ["backend", "p"]

    def setup(self, name: str, p: str) -> None:
        self.backend = Backend(name)
        A, self.truth = low_rank(100_000, 100, RANK)
        self.model, self.seed = self.backend.module.SampleModel(A), self.backend.seed()
        self.time_scores(name, p)

    def _scores(self, p: str) -> Any:
        return self.backend.wait(self.backend.module.qisls(self.model, RANK, self.DRAWS[p], **self.seed))

    def time_sketch(self, name: str, p: str) -> None:
        self.backend.wait(self.backend.module.qisvd(self.model, RANK, self.DRAWS[p], **self.seed))

    def time_scores(self, name: str, p: str) -> None:
        self._scores(p)

    def peakmem_scores(self, name: str, p: str) -> None:
        self._scores(p)

    def track_median_error(self, name: str, p: str) -> float:
        return float(np.median(np.abs(np.asarray(self._scores(p)) / self.truth - 1)))

    track_median_error.unit = "relative error"


def _one_row(backend: Backend, m: int) -> Callable[[], Any]:
    """A fresh sketch with p = 100 and one score from it, on m × 128."""
    model, seed = backend.module.SampleModel(low_rank(m, 128, RANK)[0]), backend.seed()
    return lambda: backend.wait(backend.module.qisls(model, RANK, 100, rows=7, **seed))


class OneRow:
    params, param_names = [BACKENDS, [10**4, 10**5, 10**6]], ["backend", "m"]

    def setup(self, name: str, m: int) -> None:
        self.query = _one_row(Backend(name), m)
        self.query()

    def time_query(self, name: str, m: int) -> None:
        self.query()


class Sublinear:
    params, param_names = [BACKENDS], ["backend"]

    def track_growth(self, name: str) -> float:
        """A query's time at m = 1e6 over that at m = 1e4. Target: at most 2."""
        backend = Backend(name)
        return backend.ratio(_one_row(backend, 10**6), _one_row(backend, 10**4), rounds=200)

    track_growth.unit = "ratio"


class Trials:
    """4,096 runs of qisls on one 32 × 12 matrix of rank 3."""

    DRAWS = {"10": 10, "100": 100, "1e15": 10**15}
    params, param_names = [list(DRAWS)], ["p"]

    def setup(self, p: str) -> None:
        self.ref, self.compiled = map(Backend, BACKENDS)
        jax, A = self.compiled.jax, low_rank(32, 12, 3)[0]
        self.model, model = self.ref.module.SampleModel(A), self.compiled.module.SampleModel(A)
        self.keys = jax.random.split(jax.random.key(0), 4096)
        self.vmapped = jax.jit(
            jax.vmap(lambda key: self.compiled.module.qisls(model, 2, self.DRAWS[p], key=key))
        )
        self.time_vmapped(p)

    def time_vmapped(self, p: str) -> None:
        self.compiled.wait(self.vmapped(self.keys))

    def _loop(self, p: str) -> None:
        rng = np.random.default_rng(0)
        for _ in range(4096):
            self.ref.module.qisls(self.model, 2, self.DRAWS[p], rng=rng)

    def track_speedup(self, p: str) -> float:
        """The reference in a loop over the vmapped trials. Target: at least 4."""
        return self.ref.ratio(lambda: self._loop(p), lambda: self.time_vmapped(p), rounds=3)

    track_speedup.unit = "ratio"


class Compile:
    """The first call of qisls_jax.qisls on a new shape, 1,000 × 100, less a second call."""

    CALLS = {"indices": {"p": 50}, "counts": {"p": 10**15}, "estimates": {"p": 50, "xi": 0.1, "rows": [7]}}
    params, param_names = [list(CALLS)], ["route"]

    def track_compile_time(self, route: str) -> float:
        backend, A = Backend("jax"), low_rank(1000, 100, RANK)[0]
        seed, times = backend.seed(), []
        for _ in range(2):
            start = time.perf_counter()
            backend.wait(backend.module.qisls(A, RANK, **self.CALLS[route], **seed))
            times.append(time.perf_counter() - start)
        return times[0] - times[1]

    track_compile_time.unit = "seconds"
