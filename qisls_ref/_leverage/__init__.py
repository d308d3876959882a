"""Leverage scores with an error bound. The derivation is in docs/error-bound.md."""

from ._api import leverage_scores
from ._result import Leverage

__all__ = ["Leverage", "leverage_scores"]
