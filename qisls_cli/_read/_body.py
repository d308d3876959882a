"""Convert the rows of a table: by numpy's parser in each block that it can take, else cell by cell."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qisls_cli._read._cells import decimal_marks, parse
from qisls_cli._read._records import split

_BLOCK_CELLS = 1 << 15
_SWAP_MARKS = str.maketrans(",.", ".,")


class Body(NamedTuple):
    """The records below the header, and how to read them."""

    texts: Sequence[str]
    lines: Sequence[int]
    delimiter: str
    decimal: str
    titles: Sequence[str]
    """What messages call each column."""
    required: int
    """A row with fewer cells has lost one, and the others may have moved."""

    def cells(self, i: int) -> list[str]:
        return split(self.texts[i], self.delimiter)


def convert(
    body: Body, numeric: list[int], textual: list[int]
) -> tuple[NDArray[np.float64], list[list[str]]]:
    """The numeric columns as a matrix, with NaN for what is missing, and the textual ones as they stand."""
    m, width = len(body.texts), len(body.titles)
    matrix = np.empty((m, len(numeric)))
    texts: list[list[str]] = [[] for _ in textual]
    step, record = max(1, _BLOCK_CELLS // width), _record_type(width, numeric)
    for start in range(0, m, step):
        rows = range(start, min(start + step, m))
        block = _by_numpy(body, rows, record, textual) or _by_cell(body, rows, numeric, textual)
        matrix[start : rows.stop] = block[0]
        for column, part in zip(texts, block[1], strict=True):
            column += part
    return matrix, texts


def _record_type(width: int, numeric: list[int]) -> np.dtype[np.void]:
    """One field for each run of numeric columns and each other column, named by its first column."""
    fields: list[tuple[str, type, tuple[int, ...]]] = []
    for is_number, group in groupby(range(width), set(numeric).__contains__):
        run = list(group)
        fields += [(str(run[0]), float, (len(run),))] if is_number else [(str(j), object, ()) for j in run]
    return np.dtype(fields)


def _by_numpy(
    body: Body, rows: range, record: np.dtype[np.void], textual: list[int]
) -> tuple[NDArray[np.float64], list[list[str]]] | None:
    texts, delimiter = body.texts[rows.start : rows.stop], body.delimiter
    if body.decimal == ",":  # numpy knows only the point; labels are swapped back below
        texts, delimiter = [text.translate(_SWAP_MARKS) for text in texts], delimiter.translate(_SWAP_MARKS)
    if any('"' in text and (f'{delimiter} "' in text or '\\"' in text or text[0] == " ") for text in texts):
        return None  # numpy would take such a quote literally
    try:
        table = np.loadtxt(
            texts,
            record,
            comments=None,
            delimiter=None if delimiter == " " else delimiter,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    if len(table) != len(rows):
        return None
    numbers = [table[name] for name in record.names or () if table[name].ndim == 2]
    labels = [[cell.strip() for cell in table[str(j)]] for j in textual]
    if body.decimal == ",":
        labels = [[cell.translate(_SWAP_MARKS) for cell in column] for column in labels]
    return np.hstack([np.empty((len(rows), 0)), *numbers]), labels


def _by_cell(
    body: Body, rows: range, numeric: list[int], textual: list[int]
) -> tuple[list[list[float | None]], list[list[str]]]:
    width = len(body.titles)
    numbers: list[list[float | None]] = []
    labels: list[list[str]] = [[] for _ in textual]
    for i in rows:
        cells = body.cells(i)
        if any(cells[width:]):
            raise ValueError(
                f"{describe_length(body, i)}; correct it, or pass --ignore-lines {body.lines[i]}"
            )
        short = len(cells) < body.required
        cells += [""] * (width - len(cells))
        values = [math.nan if short else parse(cells[j], body.decimal) for j in numeric]
        if None in values:
            j = numeric[values.index(None)]
            raise ValueError(_describe_text(body, i, j, cells[j]))
        numbers.append(values)
        for column, j in zip(labels, textual, strict=True):
            column.append(cells[j])
    return numbers, labels


def describe_length(body: Body, i: int) -> str:
    return f"line {body.lines[i]} has {len(body.cells(i))} cell(s) where the table has {len(body.titles)}"


def _describe_text(body: Body, i: int, j: int, cell: str) -> str:
    place = f"line {body.lines[i]}, {body.titles[j]}: {cell[:60]!r} is not a number"
    if any(decimal_marks([cell])):
        mark, other = ("point", "comma") if body.decimal == "." else ("comma", "point")
        return f"{place} with a decimal {mark}; correct it, or pass --decimal {other}"
    return f"{place}; correct it, choose other columns with --use, or pass --ignore-lines {body.lines[i]}"
