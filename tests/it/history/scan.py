"""Scans the history in `out` as docs/history.md says, and compares it with the run in `plain`."""

import json
from pathlib import Path

import duckdb
import polars as pl
from polars.testing import assert_frame_equal

manifest = json.loads(Path("out/manifest.json").read_text())
tables = [table for step in manifest["steps"] for table in step["tables"]]
scanned = [table for table in tables if table.get("split") in ("wafer", "lot")]
assert len(scanned) > 8
for table in scanned:
    name = table["name"]
    frame = pl.scan_parquet(f"out/{name}").collect()
    query = f"from read_parquet('out/{name}/**/*.parquet', hive_types_autocast = false)"
    assert frame.height == table["rows"], name
    assert_frame_equal(duckdb.sql(query).pl(), frame, check_row_order=False)
    assert set(frame["lot"]) <= {wafer["lot"] for wafer in manifest["wafers"]}, name
    if table["split"] == "wafer":
        assert_frame_equal(frame, pl.read_ipc(f"plain/{name}.arrow"), check_row_order=False)

plain = pl.read_ipc("plain/vt.arrow")
for lot in plain["lot"].drop_nulls().unique():
    wanted = plain.filter(lot=lot).height
    assert pl.scan_parquet("out/vt").filter(lot=lot).collect().height == wanted, lot
assert pl.scan_parquet("out/vt").filter(wafer="03").collect().height > 0
print("scans agree")
