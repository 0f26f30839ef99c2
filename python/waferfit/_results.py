"""A run's tables."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import ArgumentError
from ._frames import ArrowTable, as_stream
from ._plot import Plot, as_conditions

if TYPE_CHECKING:
    import polars


class Results(Mapping[str, "polars.DataFrame"]):
    """The tables of one run, by name: `results["vt"]`, `results["rsd.lines"]`.

    A table is read when it is asked for, and is a new polars DataFrame each time. An unknown name
    raises `KeyError`. `print(results)` gives the command's summary of the run.
    """

    def __init__(self, native: _native.Results) -> None:
        self._native = native

    def __getitem__(self, name: str) -> polars.DataFrame:
        # Imported late, so that the command and `threshold` start without it.
        import polars

        if not isinstance(name, str):
            raise KeyError(name)
        return polars.DataFrame(self._native.table(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.names())

    def __len__(self) -> int:
        return len(self._native.names())

    def __contains__(self, name: object) -> bool:
        return name in self._native.names()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Results):
            return NotImplemented
        return set(self) == set(other) and all(self[name].equals(other[name]) for name in self)

    def __repr__(self) -> str:
        return f"{self._native.summary()}\ntables: {', '.join(self)}"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def units(self, name: str) -> dict[str, str]:
        """The unit of each column of a table that has one, such as `{"vt": "V", ...}`."""
        return dict(self._native.units(name))

    def plot(
        self,
        step: str,
        /,
        *,
        rows: int | None = None,
        input: str | os.PathLike[str] | ArrowTable | None = None,
        **where: object,
    ) -> Plot:
        """The measured curves behind a step's rows, with the method's construction and verdict.

        It is the picture of `waferfit plot`, and a notebook shows it:
        `results.plot("vt", die_x=0, die_y=2, l_um=0.13)`.

        Args:
            step: A step's id. `"quality"` draws any curve as it was measured.
            rows: Draws the first so many rows that match. Without it, more than 24 are an error.
            input: Where the run's measurements are now, if they have moved; or the table that the
                run was given, if these results were opened from a folder.
            **where: The value that a column must have, or a list of those that it may have.

        Raises:
            ArgumentError: There is no such step or column, or no row matches, or too many do.
            InputError: The measurements have moved or changed since the run.
        """
        if rows is not None and operator.index(rows) < 1:
            raise ArgumentError(f"`rows` is {rows}, and must be 1 or more")
        source = (
            input if input is None or isinstance(input, str | os.PathLike) else as_stream(input)
        )
        return Plot(self._native.plot(step, as_conditions(where), rows, source))

    @property
    def path(self) -> Path | None:
        """The folder; None for a run that was given no `out`."""
        return self._native.path()

    @property
    def manifest(self) -> dict[str, Any]:
        """What `manifest.json` holds: the resolved pipeline, the inputs, counts and timings."""
        manifest: dict[str, Any] = json.loads(self._native.manifest())
        return manifest

    @property
    def notes(self) -> list[str]:
        """What the run assumed or passed over."""
        return list(self.manifest["notes"])

    @property
    def unreadable(self) -> list[tuple[str, str]]:
        """Each input file that could not be read, or not wholly, and why."""
        return [(file["path"], file["error"]) for file in self.manifest["unreadable"]]

    @property
    def failed_gates(self) -> list[str]:
        """Why each gate that failed did so. The command's exit status is 4 if there is any."""
        return list(self.manifest["failed_gates"])


def open(path: str | os.PathLike[str]) -> Results:
    """Opens the folder that a run wrote, in this version or an earlier one.

    Raises:
        ResultsError: It holds no results.
    """
    return Results(_native.open(path))
