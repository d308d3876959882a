"""Building and updating the sample model."""

import tracemalloc

from .harness import BACKENDS, Backend, low_rank


class Build:
    """100,000 × 500 in float64, already on the device."""

    params, param_names = [BACKENDS], ["backend"]

    def setup(self, name: str) -> None:
        self.backend = Backend(name)
        self.A = self.backend.put(low_rank(100_000, 500, 5)[0])
        self.time_build(name)

    def time_build(self, name: str) -> None:
        self.backend.wait(self.backend.module.SampleModel(self.A))

    def peakmem_build(self, name: str) -> None:
        self.time_build(name)

    def track_reads(self, name: str) -> float:
        """The time to build over the time to sum the matrix in the same library. Target: at most 5."""
        return self.backend.ratio(lambda: self.time_build(name), self.A.sum, rounds=12)

    def track_index_size(self, name: str) -> float:
        """Bytes that the model holds besides the matrix, over the matrix's. Target: at most 0.25."""
        tracemalloc.start()
        model = self.backend.module.SampleModel(self.A)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        if self.backend.jax:
            held = sum(leaf.nbytes for leaf in self.backend.jax.tree.leaves(model) if leaf is not self.A)
        return held / self.A.nbytes

    track_reads.unit = track_index_size.unit = "ratio"


class Update:
    params, param_names = [BACKENDS, [10**4, 10**6]], ["backend", "m"]

    def setup(self, name: str, m: int) -> None:
        self.backend = Backend(name)
        self.model = self.backend.module.SampleModel(self.backend.put(low_rank(m, 50, 5)[0]))
        for _ in range(2):  # the first may still copy a buffer that numpy shares
            self.time_update(name, m)

    def time_update(self, name: str, m: int) -> None:
        if self.backend.jax:
            self.model = self.backend.wait(self.model.update((m // 2, 7), 0.5, donate=True))
        else:
            self.model.update((m // 2, 7), 0.5)
