"""Runs a pipeline."""

import json
import operator
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat, TypeAlias

from . import _native
from ._errors import ArgumentError, PipelineError, UnreadableInputWarning
from ._frames import ArrowTable, as_stream
from ._results import Results

StrPath: TypeAlias = str | os.PathLike[str]

# As many as the command's `--threads` allows.
_MOST_THREADS = 1024


def run(
    pipeline: StrPath | Mapping[str, Any],
    input: StrPath | ArrowTable | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    *,
    progress: bool = True,
    partitioned: bool = False,
    rehash: bool = False,
) -> Results:
    """Runs a pipeline, and gives the same tables as `waferfit run`.

    Other Python threads go on meanwhile. Ctrl-C stops the run, which then publishes nothing.

    Args:
        pipeline: A YAML file, or a dict of the same shape. Paths in a dict are relative to the
            working directory.
        input: What to read instead of the pipeline's `input.path`: a file, folder or glob, or a
            measurement table in memory. The pipeline's other `input` keys still apply.
        out: The folder for the results and the cache. Without it, the tables are kept in memory,
            and nothing is left on disk.
        threads: By default, all cores.
        progress: Whether to draw a progress bar, if stderr is a terminal.
        partitioned: Whether `out` is a history, as with the command's `--partitioned`: the tables
            are Hive-partitioned Parquet, and the run adds its wafers to those already there.
        rehash: Whether a history's input files are hashed even if their size and times have not
            changed.

    Returns:
        The tables by name, as polars DataFrames. A bad device is a row, and a failed gate is in
        `failed_gates`.

    Raises:
        PipelineError: The pipeline is wrong, or does not fit the data.
        InputError: No measurements could be read. If only some could not, the run goes on, and
            warns with `UnreadableInputWarning`.
        RunError: The results could not be written.
    """
    if threads is not None and not 1 <= operator.index(threads) <= _MOST_THREADS:
        raise ArgumentError(f"`threads` is {threads}, and must be from 1 to {_MOST_THREADS}")
    if partitioned and out is None:
        raise ArgumentError("`partitioned` needs `out`, the folder of the history")
    if isinstance(pipeline, Mapping):
        job = _native.Run.from_text(_as_text(pipeline))
    else:
        job = _native.Run.from_file(pipeline)
    if partitioned:
        job.keep_history(rehash)
    if isinstance(input, str | os.PathLike):
        job.read_path(input)
    elif input is not None:
        job.read_stream(as_stream(input))
    # A notebook replaces `sys.stderr`, while the descriptor stays that of its server's terminal.
    bar = progress and sys.stderr is not None and sys.stderr.isatty()
    results = Results(job.execute(out, threads or 0, bar))
    if unreadable := results.unreadable:
        first = ": ".join(unreadable[0])
        more = f"; `unreadable` lists {len(unreadable) - 1} more" if unreadable[1:] else ""
        message = f"some input could not be read: {first}{more}"
        warnings.warn(message, UnreadableInputWarning, stacklevel=2)
    return results


def _as_text(pipeline: Mapping[str, Any]) -> str:
    """JSON is YAML. With a key on each line, a message can quote the one at fault."""
    try:
        return json.dumps(pipeline, indent=1, ensure_ascii=False, default=_as_plain)
    except (TypeError, ValueError) as error:
        raise PipelineError(f"<pipeline>: {error}") from None


def _as_plain(value: Any) -> Any:
    """What JSON can hold of a path, a NumPy value, a range or the like."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    if isinstance(value, SupportsFloat):
        return float(value)
    raise TypeError(f"a pipeline cannot hold {value!r}")
