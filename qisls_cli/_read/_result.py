"""What every format is read into."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Label(NamedTuple):
    """A column of text that goes with the rows and is not scored."""

    name: str
    values: Sequence[str]


class Data(NamedTuple):
    matrix: Any
    """Real and finite: an ndarray, a memory map or a scipy sparse array."""
    summary: str
    """How the file was read, in one line."""
    row_numbers: Sequence[int]
    """The place of each row in the file's table, from 1. Dropped rows leave gaps."""
    column_numbers: Sequence[int]
    row_labels: Sequence[Label] = ()
    column_labels: Sequence[Label] = ()
