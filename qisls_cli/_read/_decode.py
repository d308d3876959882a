"""Bytes to text."""

import codecs
from typing import NamedTuple

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "UTF-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "UTF-16"),
)


class Encoding(NamedTuple):
    name: str
    guessed: bool = False


def decode(content: bytes, name: str | None) -> tuple[str, Encoding]:
    """The text, with every line end a newline, and the encoding that it had."""
    marked = name or _marked(content)
    encoding = Encoding(marked or "UTF-8")
    try:
        text = content.decode(encoding.name)
    except UnicodeDecodeError as error:
        if marked:
            raise ValueError(f"byte {error.start + 1} is not {marked}; name the right --encoding") from error
        # Digits and delimiters are the same in every code page, so a wrong guess can only garble labels.
        encoding = Encoding("Windows-1252", guessed=True)
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding.name, errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"line {line} holds a NUL byte, so this is not delimited text, .npy, .npz or Matrix Market; "
            "if it is text, name its --encoding"
        )
    return text.lstrip("\ufeff").removesuffix("\x1a"), encoding  # DOS ends a file with Ctrl-Z


def _marked(content: bytes) -> str | None:
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    # Without a mark, UTF-16 shows in the zero byte beside every digit.
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, name in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return name
    return None
