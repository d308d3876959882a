"""The order in which routes are tried. Each is cheaper than the next, and is left only if its bound fails.

Eagerly this is plain Python, which compiles a route when it is first needed. Under jit it is traced whole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from qisls_ref._leverage import _policy
from qisls_ref._leverage._policy import Goal

from .._inputs import is_traced
from ._basis import Estimate
from ._control import choose, when
from ._gram import hat_from_gram, top_from_gram
from ._iterate import first_basis, iterate
from ._launch import ByRow, Layout, launch
from ._refine import hat_refined, top_refined
from ._sample import hat_from_sample, may_be_low_rank, measure_rows, top_from_sample


@dataclass(frozen=True)
class Problem:
    A: Array
    layout: Layout
    goal: Goal
    key: Any

    def run(self, route: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, Any]:
        by_row, shared = launch(route, self.layout, tuple(options.items()), self.A, *args)
        return by_row, shared if is_traced(shared) else jax.device_get(shared)

    def unmet(self, estimate: Estimate) -> Any:
        return estimate.verdict.bound > self.goal.tol


def solve(A: Array, goal: Goal, key: Any, k: int | None, layout: Layout) -> Estimate:
    problem = Problem(A, layout, goal, key)
    return _hat_values(problem) if k is None or k == min(A.shape) else _top_scores(problem, k)


def _hat_values(p: Problem) -> Estimate:
    def direct(best: Estimate | None) -> Estimate:
        best = _better(best, Estimate(*p.run(hat_from_gram)))
        return when(
            p.unmet(best), lambda best: _better(best, Estimate(*p.run(hat_refined, p.goal.aim))), best
        )

    if not _policy.worth_sampling(p.A.shape, None):
        return direct(None)
    scores, (verdict, hopeful) = p.run(may_be_low_rank)
    best = when(hopeful, lambda _: Estimate(*p.run(hat_from_sample, p.key)), Estimate(scores, verdict))
    return when(p.unmet(best), direct, best)


def _top_scores(p: Problem, k: int) -> Estimate:
    """Scores of the top k singular vectors, or the hat values if the rank is at most k."""

    def direct(best: Estimate | None) -> Estimate:
        scores, (verdict, rank_above_k) = p.run(top_from_gram, k=k)
        best = _better(best, Estimate(scores, verdict))
        return when(p.unmet(best), partial(last_resort, rank_above_k), best)

    def last_resort(rank_above_k: Any, best: Estimate) -> Estimate:
        hat = when(~rank_above_k, lambda _: Estimate(*p.run(hat_refined, p.goal.aim)), best)
        above, below = rank_above_k | (hat.verdict.rank > k), ~rank_above_k & (hat.verdict.rank < k)
        best = choose(above, best, choose(below, hat, _better(best, hat)))
        return when(~below & p.unmet(best), refine, best)

    def refine(best: Estimate) -> Estimate:
        return _better(best, Estimate(*p.run(top_refined, p.goal.aim, k=k)))

    if not _policy.worth_sampling(p.A.shape, k):
        return direct(None)
    best = _by_passes(p, k)
    return when(p.unmet(best), direct, best)


def _by_passes(p: Problem, k: int) -> Estimate:
    """The routes that need only products with A."""
    values, safe = p.run(measure_rows)
    row_squares, aim = ByRow(values), p.goal.aim

    def from_sample(explicit: bool) -> tuple[Estimate, Any]:
        scores, (verdict, exact) = p.run(top_from_sample, row_squares, aim, p.key, k=k, explicit=explicit)
        return Estimate(scores, verdict), exact

    def short(best: Estimate) -> Any:
        return p.unmet(best) | (best.verdict.bound > 10 * aim)

    def cycles(number: int, X: Any, best: Estimate) -> Estimate:
        width, passes = schedule[number]
        if X is None:
            X = p.run(first_basis, row_squares, p.key, k=k, width=width)[1]
        scores, (verdict, X) = p.run(
            iterate, row_squares, X, aim, p.key, number, k=k, passes=passes, then=schedule[-1][0]
        )
        best = _better(best, Estimate(scores, verdict))
        return (
            best if number + 1 == len(schedule) else when(p.unmet(best), partial(cycles, number + 1, X), best)
        )

    single = p.A.dtype == jnp.float32  # where the trace of the remainder is all round-off
    best, exact = from_sample(explicit=single)
    if not single:
        best = when(exact & short(best), lambda best: _better(best, from_sample(explicit=True)[0]), best)
    schedule = _policy.schedule(p.A.shape, k, p.A.dtype)
    return when(safe & short(best), partial(cycles, 0, None), best) if schedule else best


def _better(first: Estimate | None, second: Estimate) -> Estimate:
    """The second unless the first is strictly better, so that its NaN for bad input wins."""
    return second if first is None else choose(first.verdict.bound < second.verdict.bound, first, second)
