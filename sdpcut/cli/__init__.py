"""The command line: the only part of the package that prints or handles signals."""

from sdpcut.cli.main import main

__all__ = ["main"]
