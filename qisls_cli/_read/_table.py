"""Delimited text, from records to a matrix with its labels."""

import csv
import warnings
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from qisls_cli._memory import require_memory
from qisls_cli._read._body import Body, convert, describe_length
from qisls_cli._read._columns import Role, find_decimal, refuse_lone_decimal_commas, role
from qisls_cli._read._decode import Encoding
from qisls_cli._read._layout import Layout, find_layout
from qisls_cli._read._options import DELIMITERS, Options
from qisls_cli._read._records import Records, find_records, head, split
from qisls_cli._read._result import Data, Label
from qisls_cli._read._select import listing, select_columns
from qisls_cli._read._suspects import total_rows, warn_of_identifiers


def read_table(text: str, encoding: Encoding, options: Options) -> Data:
    try:
        records = find_records(text, options)
        if options.delimiter is None and options.decimal is None:
            refuse_lone_decimal_commas(records)
        return _read(records, find_layout(records, options.header), encoding, options)
    except csv.Error as error:
        raise ValueError(f"this is not a table that can be read: {error}") from error


def _read(records: Records, layout: Layout, encoding: Encoding, options: Options) -> Data:
    if layout.start == len(records.texts):
        raise ValueError("there is a header but no data below it")
    body, numeric, textual, matrix, texts = _convert(records, layout, options)
    names = [name or f"column {j + 1}" for j, name in enumerate(layout.names or [""] * layout.width)]
    kept = np.ones(len(matrix), dtype=bool)
    kept[total_rows(matrix, texts, body.lines)] = False
    incomplete = _incomplete_rows(matrix, kept, body, numeric, options.drop_missing)
    kept &= ~incomplete
    if not kept.all():
        matrix, texts = matrix[kept], [list(compress(column, kept)) for column in texts]
    if not len(matrix):
        raise ValueError("every row has a missing value; choose fuller columns with --use")
    if options.use is None:
        warn_of_identifiers(matrix, [names[j] for j in numeric])
    if encoding.guessed and not all("".join(column).isascii() for column in [names, *texts]):
        warnings.warn(
            f"the text is not UTF-8, and is read as {encoding.name}; if labels look wrong, pass --encoding",
            stacklevel=1,
        )

    facts = _describe(records, layout, body.decimal, encoding)
    if layout.names or textual or options.use:
        facts.append(f"data: {listing([names[j] for j in numeric])}")
    if textual:
        facts.append(f"labels, not scored: {listing([names[j] for j in textual])}")
    if incomplete.any():
        lines = [str(body.lines[i]) for i in np.flatnonzero(incomplete).tolist()]
        facts.append(f"dropped {len(lines):,} row(s) with missing values: line {listing(lines)}")
    return Data(
        matrix,
        "; ".join(facts),
        row_numbers=(np.flatnonzero(kept) + 1).tolist(),
        column_numbers=[j + 1 for j in numeric],
        row_labels=[
            Label(layout.names[j] if layout.names else "", column)
            for j, column in zip(textual, texts, strict=True)
        ],
        column_labels=[Label("", [layout.names[j] for j in numeric])] if layout.names else [],
    )


def _convert(
    records: Records, layout: Layout, options: Options
) -> tuple[Body, list[int], list[int], NDArray[np.float64], list[list[str]]]:
    """Give each column a role by its first rows, and convert. Start again if later rows overturn one."""
    texts, lines, width = records.texts[layout.start :], records.lines[layout.start :], layout.width
    rows = [split(text, records.delimiter) for text in head(texts)]
    columns = [[row[j] if j < len(row) else "" for row in rows] for j in range(width)]
    roles: list[Role] = [role(column) for column in columns]
    titles = [
        f"column {name!r}" if name else f"column {j + 1}"
        for j, name in enumerate(layout.names or [""] * width)
    ]
    chosen = options.use and select_columns(options.use, layout.names, width)
    while True:
        numeric = chosen or [j for j in range(layout.row_names, width) if roles[j] == "numbers"]
        others = [
            j
            for j in sorted(set(range(width)) - set(numeric))
            if j < layout.row_names or roles[j] != "numbers"
        ]
        decimal = options.decimal or find_decimal(columns, numeric, records, layout.start)
        required = max((j + 1 for j in range(width) if _is_required(j, roles, rows)), default=0)
        body = Body(texts, lines, records.delimiter, decimal, titles, required)
        require_memory(len(texts) * (16 * len(numeric) + 64 * len(others)), f"a table of {len(texts):,} rows")
        matrix, cells = convert(body, numeric, others)
        for j, column in zip(others, cells, strict=True):
            if len(rows) < len(texts) and _may_change(roles[j], columns[j]):
                roles[j] = role(column)
        if chosen or not any(roles[j] == "numbers" for j in others if j >= layout.row_names):
            break
    if not numeric:
        raise ValueError(
            f"no column holds numbers (line {lines[0]} is {texts[0][:60]!r}); check the --delimiter"
        )
    empty = [
        titles[j]
        for j in others
        if roles[j] == "empty" and layout.names and layout.names[j] and not _is_required(j, roles, rows)
    ]
    if empty and not chosen:
        warnings.warn(f"left out for having no values: {listing(empty)}", stacklevel=1)
    labelled = [roles[j] != "empty" for j in others]
    return body, numeric, list(compress(others, labelled)), matrix, list(compress(cells, labelled))


def _is_required(j: int, roles: Sequence[Role], rows: list[list[str]]) -> bool:
    """Rows may stop before a last column of remarks, but not before numbers or a column that none reaches."""
    return roles[j] == "numbers" or (roles[j] == "empty" and all(len(row) <= j for row in rows))


def _may_change(found: Role, first_cells: list[str]) -> bool:
    """Whether numbers could follow: the first rows are empty, or all say the same, such as "unknown"."""
    return found == "empty" or (found == "labels" and len(set(first_cells) - {""}) <= 2)


def _incomplete_rows(
    matrix: NDArray[np.float64], kept: NDArray[np.bool_], body: Body, numeric: list[int], drop: bool
) -> NDArray[np.bool_]:
    """The rows to drop for a missing value. Without permission to drop, and at any infinity, refuse."""
    incomplete = np.isnan(matrix).any(axis=1) & kept
    refused = np.isinf(matrix).any(axis=1) & ~incomplete if drop else ~np.isfinite(matrix).all(axis=1) & kept
    if not refused.any():
        return incomplete
    i = int(refused.argmax())
    position = int(np.isfinite(matrix[i]).argmin())
    cells, j, line = body.cells(i), numeric[position], body.lines[i]
    if len(cells) < max(body.required, j + 1):
        raise ValueError(
            f"{describe_length(body, i)}; correct it, or pass --ignore-lines {line} or --drop-missing"
        )
    place = f"line {line}, {body.titles[j]}"
    if np.isinf(matrix[i, position]):
        raise ValueError(
            f"{place}: {cells[j][:60]!r} is not finite; correct it, or pass --ignore-lines {line}"
        )
    raise ValueError(
        f"{place}: the value is missing ({repr(cells[j]) if cells[j] else 'an empty cell'}); "
        f"pass --drop-missing to leave out the {incomplete.sum():,} such row(s), "
        "or choose other columns with --use"
    )


def _describe(records: Records, layout: Layout, decimal: str, encoding: Encoding) -> list[str]:
    delimiter = {mark: name for name, mark in DELIMITERS.items()}.get(
        records.delimiter, repr(records.delimiter)
    )
    separated = f"{delimiter}-separated " if layout.width > 1 else ""
    facts = [f"{separated}{encoding.name} text, decimal {'comma' if decimal == ',' else 'point'}"]
    if layout.header is None:
        facts.append("names from the line above the data" if layout.names else "no header")
    else:
        facts.append(f"header on line {records.lines[layout.header]}")
    if skipped := [str(records.lines[i]) for i in range(layout.start) if i != layout.header]:
        facts.append(f"skipped as headings: line {listing(skipped)}")
    # Say so, because below a gap a row's number no longer follows from its line.
    spanned = records.lines[-1] - records.lines[layout.start]
    if gaps := spanned - sum(text.count("\n") + 1 for text in records.texts[layout.start : -1]):
        facts.append(f"skipped between rows: {gaps:,} empty, comment or ignored line(s)")
    return facts
