"""Argument types that several sub-commands share. A bad value is refused before any file is read."""

import argparse
import math
from collections.abc import Callable


def integer(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and int(text) >= least):
            raise argparse.ArgumentTypeError(f"give an integer of {least} or more, not {text!r}")
        return int(text)

    return convert


def fraction(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"give a number strictly between 0 and 1, not {text!r}")
    return value
