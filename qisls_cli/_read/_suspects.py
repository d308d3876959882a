"""Numbers that read cleanly but are probably not data: rows of totals, columns of identifiers."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_SUMMARY = re.compile(r"((grand )?totals?|totale|sum|summe|gesamt|all|mean|average):?", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?i:(.*[ _.])?(id|index|row|obs|no|nr|date)\.?)|.*[a-z]I[dD]")


def total_rows(
    matrix: NDArray[np.float64], labels: Sequence[Sequence[str]], lines: Sequence[int]
) -> list[int]:
    """The last rows that both say and are totals or means. One sign without the other earns a warning."""
    end = m = len(matrix)
    while end > max(2, m - 5) and any(_SUMMARY.fullmatch(column[end - 1]) for column in labels):
        end -= 1
    with np.errstate(all="ignore"):
        above = matrix[: min(end, m - 1)]
        present = ~np.isnan(above)
        sums = above.sum(axis=0, where=present)
        means = sums / present.sum(axis=0)
        agrees = np.isclose(matrix[end:], sums, rtol=0.01, atol=0)  # totals are often rounded
        agrees |= np.isclose(matrix[end:], means, rtol=0.01, atol=0)
        exact = m > 4 and sums.all() and np.isclose(matrix[-1], sums, rtol=1e-9, atol=0).all()
    totals = [end + i for i, row in enumerate(agrees) if row.sum() > np.isfinite(matrix[end + i]).sum() / 2]
    for i in range(min(end, m - 1) if exact else end, m):
        fate = f"may be a row of totals, but is read as data; --ignore-lines {lines[i]} leaves it out"
        if i in totals:
            fate = "sums up the rows above it, and is left out"
        warnings.warn(f"line {lines[i]} {fate}", stacklevel=1)
    return totals


def warn_of_identifiers(matrix: NDArray[np.float64], names: Sequence[str]) -> None:
    for name, column in zip(names, matrix.T, strict=True):
        # R gives the name X to row numbers that it has saved and read again.
        counts = name == "X" and np.array_equal(column, np.arange(len(column)) + 1)
        if counts or (_IDENTIFIER.fullmatch(name) and (column == column.round()).all()):
            warnings.warn(
                f"column {name!r} may only identify the rows, but is read as data; --use chooses the columns",
                stacklevel=1,
            )
