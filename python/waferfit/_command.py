"""The `waferfit` command."""

import os
import signal
import sys

from . import _native


def main(launcher: list[str] | None = None) -> int:
    """Runs the command. `launcher` is how a Slurm job starts it again; by default, this script."""
    # Python's own handler only sets a flag, which nothing would look at until the command ends.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(launcher or [os.path.abspath(sys.argv[0])], sys.argv[1:])
