"""`qisls scores`: from a file to the leverage score of each row."""

import argparse
import contextlib
import os
import re
from typing import Any

from qisls_cli._arguments import fraction, integer
from qisls_cli._output import atomic_output, note, progress
from qisls_cli._read import add_reading_arguments, read_matrix

HELP = "score the rows of a table or matrix by their leverage"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The result is CSV: row (counted from 1), score, and any labels."
    add = parser.add_argument
    add("file", metavar="FILE", help="delimited text, .npy, .npz or Matrix Market; - for standard input")
    add(
        "-k",
        type=integer(1),
        help="use the top K singular vectors (default: all, which gives the hat values)",
    )
    add("--tol", type=fraction, help="the error bound to reach (default: 1e-6, or what float32 allows)")
    add("--intercept", action="store_true", help="add a column of ones, as a regression does")
    add("--columns", action="store_true", help="score the columns instead of the rows")
    add("--top", type=integer(1), metavar="N", help="list only the N highest scores, highest first")
    add("-o", "--output", metavar="FILE", help="write the CSV here instead of to standard output")
    add("--plot", type=_picture, metavar="FILE.png", help="also draw the scores (.png, .svg or .pdf)")
    add("--backend", choices=["ref", "jax"], help="numpy or JAX (default: ref, the faster in one run)")
    add(
        "-p", type=_draws, help="run the published algorithm with P draws (or COLUMNS,ROWS) instead; needs -k"
    )
    add("--seed", type=integer(0), default=0, metavar="N", help="seed of the random draws (default: 0)")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    output = None if args.output == "-" else args.output
    if args.p is not None and args.k is None:
        raise ValueError("-p runs the published algorithm, which needs a rank: give -k too")
    if args.p is not None and args.tol is not None:
        raise ValueError("--tol does not apply with -p: the published algorithm does not bound its error")
    if output and args.plot and os.path.realpath(output) == os.path.realpath(args.plot):
        raise ValueError("-o and --plot name the same file")

    from qisls_cli._backends import prepare, score
    from qisls_cli._ranking import print_csv, write_csv

    with contextlib.ExitStack() as files:
        table, picture = (
            None if path is None else files.enter_context(atomic_output(path, [args.file]))
            for path in (output, args.plot)
        )
        data = read_matrix(args, args.file)
        note(data.summary)
        with progress("scoring"):
            A = prepare(data.matrix, transpose=args.columns, intercept=args.intercept)
            scores, summary = score(A, args.k, args.tol, args.p, args.seed, args.backend)
        note(summary)
        numbers = data.column_numbers if args.columns else data.row_numbers
        labels = data.column_labels if args.columns else data.row_labels
        with progress("writing"):
            if picture:
                from qisls_cli._plot import draw_scores

                figure = draw_scores(scores, numbers, labels, "column" if args.columns else "row", args.file)
                figure.savefig(picture, format=args.plot[-3:].lower())
            if table:
                write_csv(table, scores, numbers, labels, args.top)
    if not table:  # after the plot is in place, which a closed pipe must not undo
        print_csv(scores, numbers, labels, args.top)
    return 0


def _picture(path: str) -> str:
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise argparse.ArgumentTypeError(f"give a name that ends in .png, .svg or .pdf, not {path!r}")
    return path


def _draws(text: str) -> Any:
    """Counts such as 100 or 3.5e14, exactly: the paper's p is beyond the integers of a float."""
    from fractions import Fraction

    parts = text.split(",")
    # 1,000 is more likely a thousand than a pair, so no count starts with 0.
    if len(parts) <= 2 and all(re.fullmatch(r"[1-9]\d*(\.\d+)?([eE]\+?\d{1,3})?", part) for part in parts):
        counts = list(map(Fraction, parts))
        if all(count.denominator == 1 for count in counts):
            return int(counts[0]) if len(counts) == 1 else tuple(map(int, counts))
    raise argparse.ArgumentTypeError(
        f"give a count such as 100 or 1e12, or a pair such as 20,5000, not {text!r}"
    )
