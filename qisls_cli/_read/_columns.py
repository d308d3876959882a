"""Decide which columns of a table are numbers, and how those numbers are written."""

import re
from collections.abc import Sequence
from typing import Literal

from qisls_cli._read._cells import decimal_marks, is_missing, is_quantity, is_whole, kind
from qisls_cli._read._records import Records, head

Role = Literal["numbers", "labels", "empty"]


def role(cells: Sequence[str]) -> Role:
    """A column of numbers with some bad cells is still "numbers": reading it fails, and so names the cell."""
    words, numbers, quantities = set(), 0, 0
    for cell in cells:
        found = kind(cell)
        if found == "number":
            numbers += 1
        elif found == "text" and is_quantity(cell):
            quantities += 1
        elif found == "text":
            words.add(cell)
    if not words:
        return "numbers" if numbers or quantities else "empty"
    # Distinct words: a few film titles are numbers, but a column that is mostly "unknown" is not a label.
    return "labels" if len(words) > numbers + quantities else "numbers"


def find_decimal(columns: Sequence[Sequence[str]], records: Records, start: int) -> str:
    """The decimal mark, from the first rows of the columns of numbers."""
    points, commas = decimal_marks(cell for column in columns for cell in column)
    if points or commas:
        return "," if commas > points else "."
    # What is left is integers, and cells like 1,234 or 1.234, which read both ways.
    marks = set()
    for column in columns:
        for i, cell in enumerate(column):
            if mark := kind(cell) == "number" and re.search("[.,]", cell):
                marks.add(mark[0])
                uniform = not any(map(is_whole, column))
                if records.delimiter == ";" and uniform and len(marks) == 1:
                    break
                if records.delimiter != ";" and marks == {"."}:
                    break
                raise ValueError(
                    f"line {records.lines[start + i]}: the mark in {cell!r} could be a decimal mark or could "
                    "group thousands; pass --decimal point or --decimal comma"
                )
    if marks:
        return marks.pop()
    later_commas = records.delimiter == ";" and any(re.search(r"\d,\d+(;|$)", text) for text in records.texts)
    return "," if later_commas else "."


def refuse_lone_decimal_commas(records: Records) -> None:
    """One column of decimal commas is also two columns of integers. Refuse where the first is plausible."""
    if records.delimiter != ",":
        return
    first, *rest = sample = head(records.texts)
    named = "," not in first and kind(first.strip()) == "text"
    body = [text.strip() for text in (rest if named else sample) if not is_missing(text.strip())]
    if not all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", text) for text in body):
        return
    if named or any(re.search(r"^-0,|,0\d|^[^,]+$", text) for text in body):
        i = next(i for i, text in enumerate(sample) if "," in text)
        raise ValueError(
            f"line {records.lines[i]}: {sample[i].strip()!r} could be one number or two; "
            "pass --decimal comma or --delimiter comma"
        )
