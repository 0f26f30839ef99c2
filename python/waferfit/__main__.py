"""`python -m waferfit` is the `waferfit` command."""

import sys

from ._command import main

if __name__ == "__main__":
    sys.exit(main([sys.executable, "-m", "waferfit"]))
