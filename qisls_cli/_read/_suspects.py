"""Numbers that read cleanly but are probably not data: a row of totals, a column of identifiers."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_SUMMARY = re.compile(r"((grand )?totals?|totale|sum|summe|gesamt|all|mean|average):?", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?i:(.*[ _.])?(id|index|row|obs|no|nr)\.?)|.*[a-z]I[dD]|X")


def is_total_row(matrix: NDArray[np.float64], last_labels: Sequence[str], line: int) -> bool:
    """Whether the last row both says and is a total or a mean. One sign without the other earns a warning."""
    if len(matrix) < 3:
        return False
    says = any(map(_SUMMARY.fullmatch, last_labels))
    last, given = matrix[-1], ~np.isnan(matrix[-1])
    with np.errstate(all="ignore"):
        present = ~np.isnan(matrix[:-1])
        sums = matrix[:-1].sum(axis=0, where=present)
        means = sums / present.sum(axis=0)
        rounded = np.isclose(last, sums, rtol=0.01, atol=0) | np.isclose(last, means, rtol=0.01, atol=0)
        exact = np.isclose(last, sums, rtol=1e-9, atol=0).all() and last.all() and len(matrix) > 4
    if says and rounded.sum() > given.sum() / 2:
        warnings.warn(f"line {line} sums up the rows above it, and is left out", stacklevel=1)
        return True
    if says or exact:
        warnings.warn(
            f"line {line} may be a row of totals, but is read as data; --ignore-lines {line} leaves it out",
            stacklevel=1,
        )
    return False


def warn_of_identifiers(matrix: NDArray[np.float64], names: Sequence[str]) -> None:
    for name, column in zip(names, matrix.T, strict=True):
        if _IDENTIFIER.fullmatch(name) and (column == column.round()).all() and (np.diff(column) > 0).all():
            warnings.warn(
                f"column {name!r} may only number the rows, but is read as data; --use chooses the columns",
                stacklevel=1,
            )
