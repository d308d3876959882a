"""What the formats that hold a bare matrix share: the checks, --use and --drop-missing."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qisls_cli._memory import require_memory
from qisls_cli._read._options import Options
from qisls_cli._read._result import Data
from qisls_cli._read._select import listing, select_columns

_SCAN_ENTRIES = 1 << 20


def check_matrix(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save an array of numbers")
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds {dtype} values; save an array of real numbers")
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"its shape is {shape}; save a 2-D matrix with at least one row and one column")


def require_sparse_memory(shape: tuple[int, ...], entries: int) -> None:
    """However few its entries, a matrix costs a few vectors as long as its sides."""
    m, n = shape
    require_memory(48 * (m + n + entries), f"a {m:,} x {n:,} matrix with {entries:,} entries")


def from_array(matrix: Any, description: str, options: Options) -> Data:
    m, n = matrix.shape
    data = Data(matrix, description, range(1, m + 1), range(1, n + 1))
    if options.use:
        chosen = select_columns(options.use, (), n)
        data = data._replace(matrix=_take(matrix, chosen, 1), column_numbers=[j + 1 for j in chosen])
    incomplete = _incomplete_rows(data, options.drop_missing)
    if not incomplete.size:
        return data
    if incomplete.size == m:
        raise ValueError("every row has a missing value; choose fuller columns with --use")
    kept = np.delete(np.arange(m), incomplete)
    dropped = listing([str(i + 1) for i in incomplete])
    return data._replace(
        matrix=_take(data.matrix, kept, 0),
        row_numbers=(kept + 1).tolist(),
        summary=f"{description}; dropped {incomplete.size:,} row(s) with missing values: row {dropped}",
    )


def _take(matrix: Any, indices: Any, axis: int) -> Any:
    if not scipy.sparse.issparse(matrix):
        require_memory(
            matrix.nbytes // matrix.shape[axis] * len(indices), "a copy of that part of the matrix"
        )
    return matrix[:, indices] if axis else matrix[indices]


def _incomplete_rows(data: Data, drop: bool) -> NDArray[np.intp]:
    """The rows that hold NaN. Without permission to drop them, and at any infinity, refuse."""
    matrix, found = data.matrix, [np.empty(0, dtype=np.intp)]
    if matrix.dtype.kind != "f":
        return found[0]
    sparse = scipy.sparse.issparse(matrix)
    step = matrix.shape[0] if sparse else max(1, _SCAN_ENTRIES // matrix.shape[1])
    for start in range(0, matrix.shape[0], step):
        block = matrix.data if sparse else matrix[start : start + step]
        if (finite := np.isfinite(block)).all():
            continue
        i, j = (index[~finite] for index in matrix.tocoo().coords) if sparse else np.nonzero(~finite)
        missing = np.isnan(block[~finite])
        if not (drop and missing.all()):
            first = missing.argmin() if drop else 0
            place = f"row {start + i[first] + 1}, column {data.column_numbers[j[first]]}"
            if missing[first]:
                raise ValueError(f"{place} is NaN; pass --drop-missing, or choose other columns with --use")
            raise ValueError(f"{place} is infinite; correct it, or choose other columns with --use")
        found.append(start + np.unique(i))
    return np.concatenate(found)
