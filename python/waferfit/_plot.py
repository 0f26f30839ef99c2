"""A picture of the curves behind some rows."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ._errors import ArgumentError


@dataclass(frozen=True)
class Plot:
    """What `Results.plot` gives. A notebook shows it as a cell's result."""

    svg: str
    """The picture, as the text of an SVG file."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the picture to a file, whose name must end in `.svg`."""
        if Path(path).suffix.lower() != ".svg":
            raise ArgumentError(f"plots are SVG files, so `{os.fspath(path)}` must end in .svg")
        Path(path).write_bytes(self.svg.encode())

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return "<waferfit.Plot: show it in a notebook, or call save('plot.svg')>"


def as_conditions(where: Mapping[str, object]) -> list[tuple[str, str]]:
    """Each column with each of its values, as they would be typed after `--where`."""
    conditions = []
    for column, given in where.items():
        values = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        if not values:
            raise ArgumentError(f"`{column}` is given no value")
        conditions += [(column, "null" if value is None else str(value)) for value in values]
    return conditions
