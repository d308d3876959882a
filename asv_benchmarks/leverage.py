"""Time, peak memory and accuracy of `leverage_scores`, and its speed-up over the fastest peer.

The matrices have a tenth of the rows of those in docs/speed.md, unless QISLS_BENCHMARK_FULL is set.
"""

import importlib
import os

import numpy as np

from .leverage_cases import CASES
from .peers import ACCURACY, cheapest, timed
from .peers_methods import on_device, peers

# The peer that wins each case at full size. `python -m asv_benchmarks.peers` races them all.
RIVALS = {
    "low_rank": "randomized_svd, k + 0",
    "noisy": "randomized_svd, k + 0",
    "regression": "Gram + Cholesky, JAX",
    "sparse": "svds, ARPACK",
}


class LeverageScores:
    params = (["ref", "jax"], list(RIVALS))
    param_names = ["backend", "case"]
    timeout = 300

    def setup(self, backend: str, case: str) -> None:
        if (backend, case) == ("jax", "sparse"):
            raise NotImplementedError  # asv's way to skip
        build, m = CASES[case]
        self.case = build(m if os.environ.get("QISLS_BENCHMARK_FULL") else m // 10)
        self.A = on_device(self.case.A) if backend == "jax" else self.case.A
        self.leverage_scores = importlib.import_module(f"qisls_{backend}").leverage_scores
        self.result, self.first_call = timed(lambda: self.leverage_scores(self.A, self.case.k))

    def scores(self) -> np.ndarray:
        return np.asarray(self.leverage_scores(self.A, self.case.k))

    def time_scores(self, backend: str, case: str) -> None:
        self.scores()

    def peakmem_scores(self, backend: str, case: str) -> None:
        self.scores()

    def track_error(self, backend: str, case: str) -> float:
        return self.case.error(self.result)

    def track_error_bound(self, backend: str, case: str) -> float:
        return self.result.error_bound

    def track_first_call(self, backend: str, case: str) -> float:
        return self.first_call

    def track_time_over_peer(self, backend: str, case: str) -> float:
        """Ours at the default tol over the peer's at its cheapest accurate setting, so lower is better."""
        (peer,) = cheapest(RIVALS[case], peers(self.case)[RIVALS[case]], self.case.error, ACCURACY)
        ours, theirs = np.min([(timed(self.scores)[1], timed(peer.call)[1]) for _ in range(3)], axis=0)
        return float(ours / theirs)

    track_error.unit = "of the coherence"  # type: ignore[attr-defined]
    track_error_bound.unit = "projector distance"  # type: ignore[attr-defined]
    track_first_call.unit = "seconds"  # type: ignore[attr-defined]
    track_time_over_peer.unit = "ratio"  # type: ignore[attr-defined]
