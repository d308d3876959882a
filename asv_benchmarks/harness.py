"""What the benchmarks of the paper's algorithms share: one way to call either backend, and a matrix."""

import importlib
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

BACKENDS = ["ref", "jax"]


class Backend:
    def __init__(self, name: str) -> None:
        self.module = importlib.import_module(f"qisls_{name}")
        self.jax: Any = importlib.import_module("jax") if name == "jax" else None
        if self.jax:
            self.jax.config.update("jax_enable_x64", True)  # asv gives each benchmark its own process

    def seed(self, seed: int = 0) -> dict[str, Any]:
        return {"key": self.jax.random.key(seed)} if self.jax else {"rng": seed}

    def put(self, A: np.ndarray) -> Any:
        return self.wait(self.jax.device_put(A)) if self.jax else A

    def wait(self, result: Any) -> Any:
        return self.jax.block_until_ready(result) if self.jax else result

    def ratio(self, top: Callable[[], Any], bottom: Callable[[], Any], rounds: int) -> float:
        """The best time of one call over another's. They take turns, so a slow spell falls on both."""
        timers = [timeit.Timer(lambda call=call: self.wait(call())) for call in (top, bottom)]
        best = np.min([[timer.timeit(1) for timer in timers] for _ in range(rounds)], axis=0)
        return float(best[0] / best[1])


def low_rank(m: int, n: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """A matrix with uneven rows and κ = 2, and its scores."""
    rng = np.random.default_rng(0)
    U = np.linalg.qr(rng.standard_normal((m, rank)) * rng.lognormal(0, 1, (m, 1))).Q
    V = np.linalg.qr(rng.standard_normal((n, rank))).Q
    return U * np.linspace(2, 1, rank) @ V.T, np.sum(U * U, axis=1)
