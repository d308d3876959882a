"""Leverage scores with an error bound, compiled. The derivation is in docs/error-bound.md."""

from ._api import leverage_scores

__all__ = ["leverage_scores"]
