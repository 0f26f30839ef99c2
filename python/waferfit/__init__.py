"""Turns wafers of MOSFET measurements into device parameters.

`run` runs a pipeline on files or on a data frame, and `open` opens the results of an earlier run.
`threshold`, `figures` and `channel_length` work on arrays. A bad device is never an exception: its
result has a `status` and a `reason`.
"""

from ._curves import Curve, channel_length, figures, threshold
from ._errors import (
    ArgumentError,
    Error,
    InputError,
    PipelineError,
    ResultsError,
    RunError,
    UnreadableInputWarning,
)
from ._found import ChannelLength, Figures, Result, Threshold
from ._native import __version__
from ._plot import Plot
from ._results import Results
from ._results import open as open
from ._run import run

# `open` is left out, so that `from waferfit import *` does not hide the built-in one.
__all__ = [
    "ArgumentError",
    "ChannelLength",
    "Curve",
    "Error",
    "Figures",
    "InputError",
    "PipelineError",
    "Plot",
    "Result",
    "Results",
    "ResultsError",
    "RunError",
    "Threshold",
    "UnreadableInputWarning",
    "__version__",
    "channel_length",
    "figures",
    "run",
    "threshold",
]
