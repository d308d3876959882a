"""Tell a file's format from its first bytes, whatever its name, and hand it to that format's reader."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from typing import IO, Any

from qisls_cli._memory import require_memory
from qisls_cli._read._decode import decode
from qisls_cli._read._options import Options
from qisls_cli._read._result import Data
from qisls_cli._read._table import read_table

_NPY, _ZIP = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"PAR1\x15": "a Parquet file",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"%PDF-": "a PDF",
    rb"\s*[\[{]\s*[\[{\"]": "JSON or a printed array",
}
# Text is held as bytes, as a string and as lines, beside the matrix.
_BYTES_HELD_PER_BYTE_READ = 5


def read(path: str, options: Options) -> Data:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in; name a FILE")
        return _read_bytes(_slurp(sys.stdin.buffer), options)
    with open(path, "rb") as stream:
        if os.path.isfile(path) and stream.peek().startswith((_NPY, *_ZIP)):
            return _read_numpy(path, stream.peek(), options)
        require_memory(_BYTES_HELD_PER_BYTE_READ * os.fstat(stream.fileno()).st_size, f"reading {path}")
        return _read_bytes(_slurp(stream), options)


def _read_bytes(content: bytes, options: Options) -> Data:
    content = _decompress(content)
    if content.startswith((_NPY, *_ZIP)):
        return _read_numpy(io.BytesIO(content), content, options)
    for magic, kind in _FOREIGN.items():
        if re.match(magic, content):
            raise ValueError(f"this is {kind}; save the table as CSV, .npy, .npz or Matrix Market")
    text, encoding = decode(content, options.encoding)
    del content
    if re.match(r"\s*%%?MatrixMarket", text, re.IGNORECASE):
        from qisls_cli._read._market import read_market

        _refuse_options(options, "a Matrix Market file", allowed="encoding")
        return read_market(text, options)
    if options.array is not None:
        raise ValueError("--array applies to .npz files, and this is text; --use chooses columns")
    return read_table(text, encoding, options)


def _read_numpy(source: str | io.BytesIO, start: bytes, options: Options) -> Data:
    from qisls_cli._read._numpy import read_npy, read_npz

    if start.startswith(_NPY):
        _refuse_options(options, "an .npy file")
        return read_npy(source, options)
    _refuse_options(options, "an .npz file", allowed="array")
    return read_npz(source, options)


def _refuse_options(options: Options, kind: str, allowed: str = "") -> None:
    for field, value in options._asdict().items():
        if value is not None and field not in ("use", "drop_missing", allowed):
            raise ValueError(f"--{field.replace('_', '-')} does not apply to {kind}")


def _decompress(content: bytes) -> bytes:
    for magic, opener in _COMPRESSED.items():
        if re.match(magic, content):
            try:
                with opener(io.BytesIO(content)) as stream:
                    return _slurp(stream)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is damaged or cut short ({error})") from error
    return content


def _slurp(stream: IO[bytes]) -> bytes:
    """A pipe or an archive does not tell its size, so watch it grow."""
    content = io.BytesIO()
    while chunk := stream.read(1 << 24):
        content.write(chunk)
        require_memory(_BYTES_HELD_PER_BYTE_READ * content.tell(), "the input read so far")
    return content.getvalue()
