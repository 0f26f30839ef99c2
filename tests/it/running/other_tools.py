"""Opens a result folder in pyarrow and polars, and checks the pipelines against their schema."""

import json
import sys
from pathlib import Path

import jsonschema
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

out, repository = map(Path, sys.argv[1:])
manifest = json.loads((out / "manifest.json").read_text())
tables = [table for step in manifest["steps"] for table in step["tables"]]
assert len(tables) > 20
for table in tables:
    name, keys = table["name"], table["keys"]
    arrow = pa.ipc.open_file(out / f"{name}.arrow").read_all()
    arrow.validate(full=True)
    assert arrow.equals(pq.read_table(out / f"{name}.parquet")), name
    frame = pl.read_ipc(out / f"{name}.arrow")
    assert frame.height == arrow.num_rows == table["rows"], name
    assert not frame.select(keys).is_duplicated().any(), name
    for column, kind in frame.schema.items():
        if kind == pl.Float64:
            assert frame[column].drop_nulls().is_finite().all(), (name, column)
    if table["scope"] != "lot":
        units = [field.metadata for field in arrow.schema if field.type == pa.float64()]
        assert all(metadata and metadata[b"unit"] for metadata in units), name
        if "." not in name:
            assert frame.equals(frame.sort(keys, maintain_order=True)) or "method" in keys, name
    if "status" in frame.columns:
        assert ((frame["status"] == "ok") == frame["reason"].is_null()).all(), name
print("tables agree")

schema = json.loads((repository / "schemas/pipeline.schema.json").read_text())
validator = jsonschema.Draft202012Validator(schema)
validator.check_schema(schema)
validator.validate(manifest["pipeline"])
for path in (repository / "pipelines").glob("*.yaml"):
    validator.validate(yaml.safe_load(path.read_text()))
assert not validator.is_valid({"version": 1, "steps": {"a": {"uses": "rm_vs_l"}}})
print("pipelines fit")
