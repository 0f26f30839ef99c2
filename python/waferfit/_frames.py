"""Gets an Arrow C stream from a data frame, whichever library made it."""

import sys
from typing import Any, Protocol

from ._errors import InputError


class ArrowTable(Protocol):
    """Any table that exports an Arrow C stream: polars, pandas, pyarrow, DuckDB and others."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def as_stream(table: Any) -> object:
    """The capsule of a table's Arrow C stream."""
    polars, pandas = sys.modules.get("polars"), sys.modules.get("pandas")
    if polars and isinstance(table, polars.LazyFrame):
        table = table.collect()
    if polars and isinstance(table, polars.DataFrame):
        types = {name: _standard_type(dtype, polars) for name, dtype in table.schema.items()}
        table = table.cast({name: new for name, new in types.items() if new != table.schema[name]})
    if pandas and isinstance(table, pandas.DataFrame):
        table = _with_mixed_columns_as_text(table, pandas)
    if not hasattr(table, "__arrow_c_stream__"):
        raise TypeError(
            "`input` must be a path, or a polars, pandas or pyarrow table, "
            f"not {type(table).__name__}"
        )
    try:
        return table.__arrow_c_stream__(None)
    except ImportError:
        if not (pandas and isinstance(table, pandas.DataFrame)):
            raise
        return as_stream(_without_pyarrow(table))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"the table cannot be read as Arrow: {error}") from error


def _standard_type(dtype: Any, polars: Any) -> Any:
    """Polars exports nulls and 128-bit integers in forms of its own. As text they lose nothing."""
    if isinstance(dtype, polars.List):
        return polars.List(_standard_type(dtype.inner, polars))
    if isinstance(dtype, polars.Array):
        return polars.Array(_standard_type(dtype.inner, polars), dtype.size)
    if isinstance(dtype, polars.Struct):
        return polars.Struct({name: _standard_type(inner, polars) for name, inner in dtype})
    return polars.String if str(dtype) in ("Null", "Int128", "UInt128") else dtype


def _with_mixed_columns_as_text(frame: Any, pandas: Any) -> Any:
    """Arrow has no type for a column such as `[1, "2A"]`, which is then read as a CSV's would be."""
    mixed = [
        name
        for name, column in frame.select_dtypes(include=[object], exclude=["string"]).items()
        if pandas.api.types.infer_dtype(column).startswith("mixed")
        and not column.map(pandas.api.types.is_list_like).any()
    ]
    return frame.astype(dict.fromkeys(mixed, "string")) if mixed else frame


def _without_pyarrow(frame: Any) -> Any:
    """A pandas frame as a polars one, for where pandas lacks the pyarrow that it exports with."""
    import polars

    def series(name: object, column: Any) -> polars.Series:
        if (values := column.to_numpy()).dtype.kind in "fiub":
            return polars.Series(str(name), values, nan_to_null=True)
        cells = column.astype(object).where(column.notna(), None)
        plain = [cell.tolist() if hasattr(cell, "tolist") else cell for cell in cells]
        return polars.Series(str(name), plain, strict=False)

    levels = [name for name in frame.index.names if name is not None and name not in frame]
    columns = (frame.reset_index(levels) if levels else frame).items()
    return polars.DataFrame([series(name, column) for name, column in columns])
