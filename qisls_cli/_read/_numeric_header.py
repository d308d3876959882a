"""Decide whether a first row with numbers in it is a header: 0,1,2 from pandas, or years, or wavelengths.

Taking a header for data adds a row that dwarfs the rest, and the reverse loses a row, so doubt is an answer.
"""

import math
import re
from itertools import pairwise

from qisls_cli._read._cells import is_quantity, is_whole, kind, parse

_NAME_OF_LABELS = re.compile(
    r"(.*[ _.])?(id|name|label|index|key|code|date|time|sample|subject|item|gene|country|region|city|state)",
    re.IGNORECASE,
)


def is_header(row: list[str], below: list[list[str]], numeric: list[int], *, quoted: bool) -> bool | None:
    """True, False, or None if the file does not tell.

    `numeric` lists the columns of numbers. `quoted`: this row is all in quotes, and the next is not.
    """
    columns = list(zip(*below, strict=True))
    over = [j for j in numeric if kind(row[j]) == "number"]
    words = [j for j in numeric if kind(row[j]) == "text" and not is_quantity(row[j])]
    if not over:
        return bool(words)
    names = [row[j] for j in over]
    cells = [[cell for cell in columns[j] if kind(cell) == "number"] for j in over]
    values = [_value(name) for name in names]
    whole = all(map(is_whole, names))
    counts = whole and values in (list(range(len(over))), list(range(1, len(over) + 1)))
    years = whole and _monotone(values) and all(map(_is_year, values))
    evenly = _evenly_spaced(values) and not _evenly_spaced([_value(below[0][j]) for j in over])
    # Programs write a column in one style, so integers over a column of fractions are not part of it.
    unlike = [whole and bool(column) and not any(map(is_whole, column)) for column in cells]
    apart = len(below) >= 3 and all(map(_lies_apart, values, cells))
    distinct = len(set(values)) == len(values)

    if quoted:
        return True
    if words:
        named = years or (whole and len(words) > len(over)) or (words[-1] < over[0] and (counts or evenly))
        return True if named and (years or len(words) > 1 or len(over) > 2 or all(unlike)) else None
    if not row[0] and any(columns[0]) and all(row[1 : over[-1]]):  # the empty corner above an index
        return True if 0 not in numeric or counts or years or _counts_rows(columns[0]) else None
    labels = [j for j in sorted(set(range(len(row))) - set(numeric)) if row[j]]
    if distinct and any(_names_labels(row[j], columns[j]) for j in labels):
        return True if counts or years or evenly or apart or all(unlike) else None
    if years and not all(_is_year(_value(cell)) for cell in cells[0]):
        if all(unlike) or (len(over) > 1 and (apart or evenly or values[1] - values[0] == 1)):
            return True
        return None if len(over) > 1 or apart else False
    if counts and values[0] == 0:
        one_style = all(len(set(map(is_whole, column))) == 1 for column in cells)
        if all(unlike) or (any(unlike) and one_style and len(over) > 2):
            return True
        return None if len(over) > 1 else False
    if evenly and len(over) >= 5 and (apart or all(unlike)):
        return True
    odd = distinct and all(unlike) and len(over) > 1 and len(over) * len(below) >= 8
    grid = len(over) >= 5 and ((evenly and not counts) or (apart and _monotone(values) and len(over) >= 8))
    return None if odd or grid or (evenly and apart and whole) else False


def _value(cell: str) -> float:
    value = parse(cell, "," if "," in cell and "." not in cell else ".")
    return math.nan if value is None else value


def _is_year(value: float) -> bool:
    return 1800 <= value <= 2100


def _monotone(values: list[float]) -> bool:
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def _evenly_spaced(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return len(steps) >= 2 and steps[0] != 0 and all(math.isclose(s, steps[0], rel_tol=0.02) for s in steps)


def _lies_apart(value: float, column: list[str]) -> bool:
    """Farther from the column's range than that range is wide."""
    values = list(map(_value, column))
    low, high = min(values, default=value), max(values, default=value)
    return not 2 * low - high <= value <= 2 * high - low


def _counts_rows(column: tuple[str, ...]) -> bool:
    return any(column == tuple(map(str, range(first, first + len(column)))) for first in (0, 1))


def _names_labels(cell: str, column: tuple[str, ...]) -> bool:
    """Whether the cell is the name of this column of labels, as "date" is over dates."""
    if _NAME_OF_LABELS.fullmatch(cell):
        return not any(map(_NAME_OF_LABELS.fullmatch, column))
    return (
        len(column) >= 3 and not re.search(r"\d", cell) and all(re.search(r"\d", label) for label in column)
    )
