""".npy, .npz and Matrix Market."""

import argparse
import gzip
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from qisls_cli._read import add_reading_arguments, read_matrix
from qisls_ref import exact_scores

A = np.array([[1.0, 0, 2], [0, 3, 0], [4, 0, 0], [0, 5, 6], [7, 8, 0]])
BANNER = "%%MatrixMarket matrix "


def saved(write, *args, **kwargs):
    file = io.BytesIO()
    write(file, *args, **kwargs)
    return file.getvalue()


def npy_header(shape):
    return saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


def read(path, content):
    path.write_bytes(content)
    add_reading_arguments(parser := argparse.ArgumentParser())
    return read_matrix(parser.parse_args([]), path).matrix


FORMATS = {
    "npy": lambda A: saved(np.save, A),
    "npy-fortran-big-endian": lambda A: saved(np.save, np.asfortranarray(A, ">f8")),
    "npz": lambda A: saved(np.savez_compressed, X=A, y=A[:, 0]),
    "npz-csc": lambda A: saved(scipy.sparse.save_npz, scipy.sparse.csc_matrix(A)),
    "npz-coo": lambda A: saved(scipy.sparse.save_npz, scipy.sparse.coo_array(A)),
    "mtx-array": lambda A: saved(scipy.io.mmwrite, A),
    "mtx-gz": lambda A: gzip.compress(saved(scipy.io.mmwrite, scipy.sparse.coo_array(A))),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_from_a_file_and_from_a_pipe(qisls, monkeypatch, form):
    Path("data").write_bytes(FORMATS[form](A))
    assert qisls("scores", "data").scores == pytest.approx(exact_scores(A))
    expected = exact_scores(np.c_[np.ones(5), A[:, 1:]])
    assert qisls("scores", "data", "--use", "2-3", "--intercept").scores == pytest.approx(expected)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMATS[form](A))))
    assert qisls("scores", "-", "--columns", "-k", 2).scores == pytest.approx(exact_scores(A.T, 2))


@pytest.mark.parametrize("form", FORMATS)
def test_nan_is_missing_and_infinity_is_not(qisls, form):
    B = A.copy()
    B[1, 2] = np.nan
    Path("data").write_bytes(FORMATS[form](B))
    assert "row 2, column 3 is NaN; pass --drop-missing" in qisls("scores", "data").error
    result = qisls("scores", "data", "--drop-missing")
    assert result.column("row") == ["1", "3", "4", "5"]
    assert result.scores == pytest.approx(exact_scores(np.delete(A, 1, axis=0)))
    B[3, 1] = np.inf
    Path("data").write_bytes(FORMATS[form](B))
    assert "row 4, column 2 is infinite" in qisls("scores", "data", "--drop-missing").error


def test_npy_is_mapped_and_sparse_stays_sparse(tmp_path):
    assert isinstance(read(tmp_path / "a", FORMATS["npy"](A)), np.memmap)
    assert scipy.sparse.issparse(read(tmp_path / "b", FORMATS["npz-csc"](A)))
    assert scipy.sparse.issparse(read(tmp_path / "c", FORMATS["mtx-gz"](A)))


def test_one_of_several_arrays(qisls):
    np.savez("two.npz", train=A, test=A[:4])
    assert "train (5, 3), test (4, 3); choose one of them with --array" in qisls("scores", "two.npz").error
    assert qisls("scores", "two.npz", "--array", "test").scores == pytest.approx(exact_scores(A[:4]))
    assert "--delimiter does not apply" in qisls("scores", "two.npz", "--delimiter", "tab").error


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real symmetric\n2 2 2\n1 1 1\n2 1 3\n", [[1, 3], [3, 0]]),
        ("coordinate pattern general\r\n% note\r\n\r\n2 2 1\r\n2 1\r\n", [[0, 0], [1, 0]]),
        ("coordinate integer general\n1 2 2\n1 1 2\n1 1 3 ", [[5, 0]]),
        ("coordinate real general\n1 2 2\n1 1 +2\n% note\n1 2 1.5D+02\n", [[2, 150]]),
        ("array real skew-symmetric\n2 2\n4\n", [[0, -4], [4, 0]]),
    ],
)
def test_matrix_market_dialects(tmp_path, text, expected):
    matrix = read(tmp_path / "a.mtx", (BANNER + text).encode("utf-8-sig"))
    assert scipy.sparse.coo_array(matrix).toarray().tolist() == expected


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def sparse_npz(shape, indices):
    return saved(np.savez, format="csr", shape=shape, data=[1.0], indices=indices, indptr=[0, 1])


REFUSALS = {
    "pickle": (pickle.dumps(Trap()), "pickle"),
    "object npy": (saved(np.save, np.array([[Trap()]])), "pickled"),
    "object npz": (saved(np.savez, np.array([[Trap()]])), "pickled"),
    "vector": (saved(np.save, A[0]), "shape is (3,)"),
    "empty": (saved(np.save, A[:0]), "shape is (0, 3)"),
    "complex": (saved(np.save, A * 1j), "complex128"),
    "short npy": (saved(np.save, A)[:-8], "only 112 follow"),
    "short npy header": (saved(np.save, A)[:30], "header is damaged"),
    "short npz": (saved(np.savez, A)[:-8], "cut short"),
    "workbook": (zipped("xl/workbook.xml", ""), "save the sheet as CSV"),
    "index out of range": (sparse_npz([1, 2], [99]), "indices"),
    "vast npy": (npy_header((10**9, 10**9)), "memory limit of"),
    "vast npz": (zipped("a.npy", npy_header((10**9, 10**9))), "8.0 EB of memory, and the limit here is"),
    "vast sparse npz": (sparse_npz([1, 10**15], [0]), "the limit here is"),
    "vast array": ("array real general\n1000000000 1000000000\n1\n", "the limit here is"),
    "vast sides": ("coordinate real general\n1000000000000000 2 1\n1 1 1\n", "the limit here is"),
    "vast count": ("coordinate real general\n2 2 1000000000000000\n1 1 1\n", "the limit here is"),
    "beyond int64": (f"coordinate real general\n{10**30} 2 1\n1 1 1\n", "limit of 2^63"),
    "decimal comma": ("coordinate real general\n2 2 2\n1 1 1\n2 2 1,5\n", "line 4 ('2 2 1,5')"),
    "fraction": ("coordinate integer general\n2 2 1\n1 1 1.5\n", "line 3 ('1 1 1.5')"),
    "both triangles": ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
    "short triangle": ("array real symmetric\n2 2\n1\n2\n", "calls for 3 values, but there are 2"),
    "short mtx": ("coordinate real general\n2 2 2\n1 1 1\n", "Truncated"),
    "complex mtx": ("coordinate complex general\n1 1 1\n1 1 1 1\n", "complex"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(qisls, case):
    content, message = REFUSALS[case]
    Path("data").write_bytes(content if isinstance(content, bytes) else (BANNER + content).encode())
    assert message in qisls("scores", "data").error
    assert not Path("unpickled").exists()


def test_a_small_archive_of_a_vast_table_is_refused(qisls, monkeypatch):
    monkeypatch.setattr("qisls_cli._memory.memory_limit", lambda: 10**6)
    Path("data").write_bytes(gzip.compress(b"1,2\n" * 10**6))
    assert "the limit here is 1.0 MB" in qisls("scores", "data").error
