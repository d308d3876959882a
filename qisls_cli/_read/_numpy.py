"""numpy's .npy and .npz, and the .npz of scipy.sparse. Headers are checked before anything is allocated."""

import io
import math
import os
import tokenize
import zipfile
import zlib
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse

from qisls_cli._memory import memory_limit, require_memory
from qisls_cli._read._array import check_matrix, from_array, require_sparse_memory
from qisls_cli._read._options import Options
from qisls_cli._read._result import Data
from qisls_cli._read._select import listing


class _Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy(source: str | io.BytesIO, options: Options) -> Data:
    with open(source, "rb") if isinstance(source, str) else io.BytesIO(source.getvalue()) as stream:
        header = _header(stream)
        start = stream.tell()
        held = stream.seek(0, os.SEEK_END) - start
    check_matrix(*header)
    if held < header.size:
        beyond = f", over the memory limit of {memory_limit():,}" if header.size > memory_limit() else ""
        raise ValueError(
            f"its header declares shape {header.shape}, which takes {header.size:,} bytes{beyond}, "
            f"but only {held:,} follow; the file is cut short or damaged"
        )
    mapped = isinstance(source, str)
    matrix = np.load(source, mmap_mode="r" if mapped else None, allow_pickle=False)
    return from_array(matrix, f"{matrix.dtype} .npy{', memory-mapped' * mapped}", options)


def read_npz(source: str | io.BytesIO, options: Options) -> Data:
    try:
        with zipfile.ZipFile(source) as archive:
            headers = _headers(archive)
            if {"format", "shape", "data"} <= headers.keys() and options.array is None:
                return _read_sparse(source, archive, headers, options)
            name = _choose(headers, options.array)
            check_matrix(*headers[name])
            require_memory(headers[name].size, f"array {name!r} of shape {headers[name].shape}")
            matrix = _member(archive, name)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, AttributeError) as error:
        raise ValueError(f"the archive is damaged or cut short ({error})") from error
    return from_array(matrix, f"{matrix.dtype} array {name!r} of an .npz", options)


def _header(stream: IO[bytes]) -> _Header:
    npy = np.lib.format
    try:
        read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read(stream)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError("the .npy header is damaged or cut short") from error
    return _Header(shape, dtype)


def _headers(archive: zipfile.ZipFile) -> dict[str, _Header]:
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as stream:
                headers[member.removesuffix(".npy")] = _header(stream)
    if headers:
        return headers
    if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
        raise ValueError("this is an Excel or OpenDocument workbook; save the sheet as CSV")
    raise ValueError("this zip archive holds no numpy array; if it holds a table, unpack it first")


def _member(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(f"{name}.npy") as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def _choose(headers: dict[str, _Header], wanted: str | None) -> str:
    if wanted in headers:
        return str(wanted)
    matrices = [name for name, header in headers.items() if len(header.shape) == 2] or list(headers)
    if wanted is None and len(matrices) == 1:
        return matrices[0]
    held = listing([f"{name} {header.shape}" for name, header in headers.items()], 20)
    raise ValueError(f"it holds the arrays {held}; choose one of them with --array")


def _read_sparse(
    source: str | io.BytesIO, archive: zipfile.ZipFile, headers: dict[str, _Header], options: Options
) -> Data:
    require_memory(sum(header.size for header in headers.values()), "unpacking the sparse matrix")
    shape = tuple(map(int, _member(archive, "shape")))
    check_matrix(shape, headers["data"].dtype)
    require_sparse_memory(shape, math.prod(headers["data"].shape))
    if isinstance(source, io.BytesIO):
        source.seek(0)
    matrix = scipy.sparse.load_npz(source)
    if hasattr(matrix, "check_format"):  # scipy's compiled loops trust the indices
        matrix.check_format(full_check=True)
    description = f"sparse {matrix.dtype} .npz with {matrix.nnz:,} entries"
    return from_array(scipy.sparse.csr_array(matrix), description, options)
