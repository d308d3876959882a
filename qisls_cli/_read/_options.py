"""The options that settle what a file leaves open."""

import argparse
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}


class Options(NamedTuple):
    """None means: work it out from the file."""

    use: Sequence[str] | None
    drop_missing: bool
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    ignore_lines: Sequence[range] | None
    array: str | None


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--use",
        type=_names,
        action="extend",
        metavar="NAME,...",
        help="the columns of the matrix, by name or by position from 1, such as age,height or 2-5,8 "
        "(default: every column of numbers)",
    )
    add("--drop-missing", action="store_true", help="leave out the rows that have a missing value")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--delimiter", type=_delimiter, metavar="CHAR", help=f"a character, or {', '.join(DELIMITERS)}")
    add("--decimal", type=_decimal, metavar="MARK", help="the decimal mark: point or comma")
    add("--encoding", type=_encoding, metavar="NAME", help="the text encoding, such as cp1251")
    add(
        "--ignore-lines",
        type=_lines,
        action="extend",
        metavar="N,...",
        help="lines of the file to pass over, such as 1-3,250",
    )
    add("--array", metavar="NAME", help="the array to read from an .npz that holds several")


def as_arguments(args: argparse.Namespace) -> list[str]:
    """The options that were given, spelled out again for a command to rerun."""
    words = []
    for name in Options._fields:
        flag, value = name.replace("_", "-"), getattr(args, name)
        if isinstance(value, list):
            cells = [
                f"{v[0]}-{v[-1]}" if isinstance(v, range) else '"{}"'.format(v.replace('"', '""'))
                for v in value
            ]
            words.append(f"--{flag}={','.join(cells)}")
        elif isinstance(value, str):
            words.append(f"--{flag}={value}")
        elif value or (value is False and name == "header"):
            words.append(f"--{flag}" if value else f"--no-{flag}")
    return words


def span(text: str) -> range | None:
    """The positions that "4" or "2-5" stands for."""
    match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text.strip())
    if match and 1 <= int(match[1]) <= int(match[2] or match[1]):
        return range(int(match[1]), int(match[2] or match[1]) + 1)
    return None


def _names(text: str) -> list[str]:
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    if names := [name.strip() for name in cells if name.strip()]:
        return names
    raise argparse.ArgumentTypeError("name at least one column")


def _lines(text: str) -> list[range]:
    spans = [span(part) for part in text.split(",")]
    if not all(spans):
        raise argparse.ArgumentTypeError(f"give line numbers from 1, such as 1-3,250, not {text!r}")
    return list(filter(None, spans))


def _delimiter(text: str) -> str:
    character = {**DELIMITERS, "\\t": "\t"}.get(text, text)
    if len(character) != 1 or character.isalnum() or character in '"\r\n':
        raise argparse.ArgumentTypeError(
            f"give one character or one of {', '.join(DELIMITERS)}, not {text!r}"
        )
    return character


def _decimal(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"give point or comma, not {text!r}")
    return mark


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is not a text encoding that Python knows") from None
    return name
