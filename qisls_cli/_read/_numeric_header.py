"""Decide whether a first row with numbers in it is a header: 0,1,2 from pandas, or years, or wavelengths.

Taking a header for data adds a row that dwarfs the rest, and the reverse loses a row, so doubt is an answer.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from qisls_cli._read._cells import is_quantity, is_whole, kind, parse

_NAME_OF_LABELS = re.compile(
    r"(.*[ _.])?(id|name|label|index|key|code|date|time|sample|subject|item|gene|country|region|city|state)",
    re.IGNORECASE,
)


class _Signs(NamedTuple):
    """What the numbers in the first row look like, beside the columns below them."""

    size: int
    whole: bool
    distinct: bool
    counts_from: int | None
    years: bool
    evenly_spaced: bool
    scale: bool
    """Evenly spaced, and either long or far from zero, as wavelengths are."""
    apart: bool
    """Each lies far outside its column."""
    unlike: bool
    """Each is an integer over a column of fractions. Programs write a column in one style."""
    partly_unlike: bool

    @property
    def sequence(self) -> bool:
        return self.counts_from is not None or self.years or self.evenly_spaced


def is_header(row: list[str], below: list[list[str]], numeric: list[int]) -> bool | None:
    """True, False, or None if the file does not tell. `numeric` lists the columns of numbers."""
    columns = list(zip(*below, strict=True))
    over = [j for j in numeric if kind(row[j]) == "number"]
    words = [j for j in numeric if kind(row[j]) == "text"]
    if any(is_quantity(row[j]) for j in words):  # 400nm is a name, but accountants put $ in the first row
        return True if len(words) > 1 and not over and all(row[j][-1].isalpha() for j in words) else None
    if not over:
        return bool(words)
    signs = _signs([row[j] for j in over], [columns[j] for j in over])
    if words:
        leading = words[-1] < over[0] and signs.sequence and (signs.size > 2 or signs.unlike)
        named = all(_NAME_OF_LABELS.fullmatch(row[j]) for j in words)
        return signs.years or leading or named or (signs.whole and len(words) > len(over)) or None
    if not row[0] and any(columns[0]) and all(row[1 : over[-1]]):  # the empty corner above an index
        return 0 not in numeric or signs.sequence or counts_rows(columns[0]) or None
    labels = [(row[j], columns[j]) for j in set(range(len(row))) - set(numeric) if row[j]]
    if signs.distinct and any(_is_name_of_labels(*label) for label in labels):
        return signs.sequence or signs.apart or signs.unlike or None
    if signs.distinct and any(_is_odd_label(*label) for label in labels):
        return signs.sequence or None
    return _by_numbers_alone(signs, len(below))


def _by_numbers_alone(signs: _Signs, rows: int) -> bool | None:
    several = signs.size > 1
    if signs.years:
        if signs.unlike or (several and (signs.apart or signs.evenly_spaced)):
            return True
        return None if several or signs.apart else False
    if signs.counts_from == 0:  # pandas' names
        if signs.unlike or (signs.size > 2 and (signs.partly_unlike or signs.apart)):
            return True
        if signs.size >= 6 and signs.evenly_spaced:
            return True
        return None if several or signs.apart else False
    if signs.scale and (signs.apart or signs.unlike):
        return True
    odd = several and signs.distinct and signs.unlike and signs.size * rows >= 8
    stands_out = signs.evenly_spaced and ((signs.apart and signs.whole) or (signs.scale and signs.size >= 5))
    return None if odd or stands_out else False


def _signs(names: list[str], columns: list[tuple[str, ...]]) -> _Signs:
    cells = [[cell for cell in column if kind(cell) == "number"] for column in columns]
    values, size = list(map(_value, names)), len(names)
    whole = all(map(is_whole, names))
    second = [_value(column[0]) for column in columns]
    years = whole and _monotone(values) and all(map(_is_year, values)) and not all(map(_is_year, second))
    consecutive = years and size == 2 and values[1] - values[0] == 1
    # In a regular matrix or a table of permutations, the second row has the same pattern.
    evenly = _evenly_spaced(values) and not _evenly_spaced(second) and sorted(second) != sorted(values)
    styles = [set(map(is_whole, column)) for column in cells]
    return _Signs(
        size=size,
        whole=whole,
        distinct=len(set(values)) == size,
        counts_from=next((n for n in (0, 1) if whole and values == list(range(n, n + size))), None),
        years=years,
        evenly_spaced=evenly or consecutive,
        scale=evenly and (size >= 12 or (size >= 4 and min(values) > 2 * abs(values[1] - values[0]))),
        apart=len(columns[0]) >= 3 and all(map(_lies_apart, values, cells)),
        unlike=whole and all(style == {False} for style in styles),
        partly_unlike=whole and {False} in styles and {False, True} not in styles,
    )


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


def counts_rows(column: Sequence[str]) -> bool:
    return any(tuple(column) == tuple(map(str, range(first, first + len(column)))) for first in (0, 1))


def _is_name_of_labels(cell: str, column: tuple[str, ...]) -> bool:
    return bool(_NAME_OF_LABELS.fullmatch(cell)) and not any(map(_NAME_OF_LABELS.fullmatch, column))


def _is_odd_label(cell: str, column: tuple[str, ...]) -> bool:
    """The only label without a digit, as "day" is over dates."""
    has_digit = re.compile(r"\d").search
    return len(column) >= 3 and not has_digit(cell) and all(map(has_digit, column))
