"""What waferfit raises. Each message is the one that the command prints."""


class Error(Exception):
    """The base of waferfit's exceptions."""


class PipelineError(Error, ValueError):
    """The pipeline is wrong, or does not fit the data. The command's exit status is 2."""


class InputError(Error, ValueError):
    """No measurements could be read."""


class ArgumentError(Error, ValueError):
    """A call is wrong: arrays of different lengths, say, or an option that the method lacks."""


class RunError(Error):
    """The run could not go on: its folder is locked, say, or the disk is full."""


class ResultsError(Error):
    """A result folder is missing, damaged or replaced."""


class UnreadableInputWarning(UserWarning):
    """The run is done, but some of its input could not be read. The command's exit status is 3."""


# A traceback then shows the names that users catch.
for _kind in (Error, *Error.__subclasses__(), UnreadableInputWarning):
    _kind.__module__ = "waferfit"
