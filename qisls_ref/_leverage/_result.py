"""What `leverage_scores` returns, in both backends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Leverage:
    """Leverage scores and how far they can be trusted. `np.asarray` of it is the scores.

    Attributes:
        scores: one per row, in [0, 1], summing to `rank`.
        rank: the dimension of the subspace that was scored.
        coherence: the largest score.
        error_bound: at least ‖P̃ − P‖, and at least |√ℓ̃ᵢ − √ℓᵢ| for every row.

    The last three are Python numbers, except under `jax.jit` or `jax.vmap`, where they are arrays.
    """

    scores: Any
    rank: Any
    coherence: Any
    error_bound: Any

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.scores, dtype=dtype, copy=copy)
