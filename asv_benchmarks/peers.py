"""Time `leverage_scores` against its peers at equal accuracy: python -m asv_benchmarks.peers [--quick]

Each method climbs its ladder of settings until its largest error is at most 1e-6 of the coherence. Then all
methods of a case are timed in turn, round after round, and each keeps its best time.
"""

import argparse
import contextlib
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .leverage_cases import CASES, RANK, Case
from .peers_methods import Ladder, on_device, ours, peers

ACCURACY = 1e-6
QUERIES, QUERY_ACCURACY = 100, 0.05
JAX, HOST, REF = "qisls_jax", "qisls_jax from the host", "qisls_ref"
SAMPLED = ("qisls_ref.qisls", "qisls_jax.qisls")
DEFAULT = "qisls_jax, default tol", "qisls_ref, default tol"
CHOLESKY = "Gram + Cholesky, numpy", "Gram + Cholesky, JAX"


@dataclass
class Entry:
    name: str
    setting: str
    call: Callable[[], Any]
    error: float
    seconds: float
    first: float  # the first call of the ladder, which includes any compilation

    @property
    def label(self) -> str:
        return f"{self.name} ({self.setting})" if self.setting else self.name


@dataclass(frozen=True)
class Row:
    """A line of the table: the best of `ours` against the best of `against` (default: every peer)."""

    title: str
    ours: tuple[str, ...]
    target: float
    against: tuple[str, ...] = ()


ROWS = {
    "low_rank": [
        Row("Rank 10, on the device", (JAX,), 5),
        Row("Rank 10, from the host", (REF, HOST), 2.5),
        Row("Rank 10, 100 rows from a model", SAMPLED, 20),
    ],
    "noisy": [Row("Rank 10 plus noise", (JAX, REF), 2)],
    "regression": [
        Row("Hat values, against QR", (JAX, REF), 15, ("scipy QR",)),
        Row("Hat values, against Cholesky", (JAX, REF), 1 / 1.25, CHOLESKY),
    ],
    "sparse": [Row("Sparse, σ₁₁/σ₁₀ = 0.35", (REF,), 1)],
    "sparse_small_gap": [Row("Sparse, σ₁₁/σ₁₀ = 0.67", (REF,), 1)],
}


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    time.sleep(0.15)  # for the last method's BLAS threads to stop spinning
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def cheapest(name: str, ladder: Ladder, error: Callable[[Any], float], accuracy: float) -> Iterator[Entry]:
    """The first setting that is accurate enough, if any is."""
    first = None
    for setting, call in ladder.items():
        with contextlib.suppress(np.linalg.LinAlgError):  # PROPACK gives up at some settings
            scores, seconds = timed(call)
            first = first or seconds
            if (reached := error(scores)) <= accuracy:
                yield Entry(name, setting, call, reached, seconds, first)
                return


def our_ladders(case: Case) -> dict[str, Ladder]:
    import qisls_jax
    import qisls_ref

    ladders = {REF: ours(qisls_ref, case.A, case.k), DEFAULT[1]: ours(qisls_ref, case.A, case.k, (1e-6,))}
    if isinstance(case.A, np.ndarray):
        A = on_device(case.A)
        ladders |= {JAX: ours(qisls_jax, A, case.k), DEFAULT[0]: ours(qisls_jax, A, case.k, (1e-6,))}
        ladders[HOST] = ours(qisls_jax, case.A, case.k)
    return ladders


def sampled_entries(case: Case) -> Iterator[Entry]:
    """The paper's algorithm on a model built beforehand. Its error is the median over rows and nine seeds."""
    import jax

    import qisls_jax
    import qisls_ref

    rows = np.random.default_rng(0).choice(len(case.A), QUERIES, replace=False)
    for name, backend, seeds in [
        (SAMPLED[0], qisls_ref, [{"rng": seed} for seed in range(9)]),
        (SAMPLED[1], qisls_jax, [{"key": jax.random.key(seed)} for seed in range(9)]),
    ]:
        query = partial(backend.qisls, backend.SampleModel(case.A), RANK, rows=rows)
        first = None
        for p in [(20, 250), (20, 500), (20, 1000), (20, 2000), (20, 4000), (20, 8000)]:
            calls = [partial(lambda call: np.asarray(call()), partial(query, p, **seed)) for seed in seeds]
            seconds = timed(calls[0])[1]
            first = first or seconds
            error = float(np.median(np.abs([call() / case.truth[rows] - 1 for call in calls])))
            if error < QUERY_ACCURACY:
                yield Entry(name, f"p={p}", calls[0], error, seconds, first)
                break


def race(name: str, case: Case, rounds: int) -> tuple[dict[str, Entry], list[str]]:
    """Every method that is accurate enough, with its best time, and the names of the peers among them."""
    others = peers(case)
    ladders = our_ladders(case) | others
    entries = {
        e.name: e for method in ladders for e in cheapest(method, ladders[method], case.error, ACCURACY)
    }
    if name == "low_rank":
        entries |= {entry.name: entry for entry in sampled_entries(case)}
    for number in range(rounds):
        fastest = min(entries[peer].seconds for peer in others if peer in entries)
        for entry in entries.values():
            contender = entry.name not in others or entry.seconds < (8 if number < 2 else 2) * fastest
            if contender or (number < 2 and entry.name == "scipy QR"):
                entry.seconds = min(entry.seconds, timed(entry.call)[1])
    return entries, [peer for peer in others if peer in entries]


def extra_memory(call: Callable[[], Any]) -> float:
    """The peak resident bytes of a call beyond what the process held before it, on Linux; else NaN."""

    def peak() -> int:
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return float("nan")
    before = peak()
    call()
    return max(peak() - before, 0)


def growth(entry: Entry, tenth: Case, rounds: int) -> float:
    """The time at full size over the time at a tenth of the rows, with the same setting."""
    small = our_ladders(tenth)[entry.name][entry.setting]
    return entry.seconds / min(timed(small)[1] for _ in range(rounds + 1))


def measure(name: str, fraction: int, rounds: int) -> tuple[list[str], list[str]]:
    """The lines of both tables for one matrix."""
    build, m = CASES[name]
    case = build(m // fraction)
    entries, peer_names = race(name, case, rounds)
    size = case.A.nbytes if isinstance(case.A, np.ndarray) else case.A.data.nbytes + case.A.indices.nbytes

    def best(names: Any) -> Entry:
        return min((entries[name] for name in names if name in entries), key=lambda entry: entry.seconds)

    summary = []
    for row in ROWS[name]:
        we, they = best(row.ours), best(row.against or peer_names)
        ratio = they.seconds / we.seconds
        verdict = "met" if ratio >= row.target else "MISSED" if ratio >= 1 else "LOST"
        scaling = "" if row.ours == SAMPLED else f"{growth(we, build(m // fraction // 10), rounds):.1f}×"
        summary.append(
            f"| {row.title} | {we.name} | {1e3 * we.seconds:.0f} | {we.first:.1f} | {they.name} "
            f"| {1e3 * they.seconds:.0f} | {ratio:.2f}× | {row.target:g}× {verdict} "
            f"| {extra_memory(we.call) / size:.0%} | {scaling} |"
        )
    shape = " × ".join(f"{length:,}" for length in case.A.shape)
    ranking = sorted(entries.values(), key=lambda entry: entry.seconds)
    return summary, [
        f"| {name}, {shape} | {e.label} | {1e3 * e.seconds:.0f} | {e.error:.0e} |" for e in ranking
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m asv_benchmarks.peers", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="a tenth of the rows; the targets do not apply")
    parser.add_argument("--rounds", type=int, default=7, help="timings of each method (default: 7)")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")

    packages = ("numpy", "scipy", "jax", "scikit-learn", "statsmodels")
    print(f"{platform.platform()}; {', '.join(f'{name} {version(name)}' for name in packages)}\n")
    print("| Case | Ours | ms | First call, s | Peer | ms | Speed-up | Target | Memory | 10× rows |")
    print("|---|---|--:|--:|---|--:|--:|---|--:|--:|", flush=True)
    details = []
    for name in args.cases or CASES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the peers' complaints at settings that the error then rules out
            summary, lines = measure(name, 10 if args.quick else 1, args.rounds)
        print(*summary, sep="\n", flush=True)
        details += lines
    print("\n| Matrix | Method | ms | Error |\n|---|---|--:|--:|", *details, sep="\n")


if __name__ == "__main__":
    main()
