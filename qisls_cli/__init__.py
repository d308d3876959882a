"""The `qisls` command."""

from qisls_cli._main import main

__all__ = ["main"]
