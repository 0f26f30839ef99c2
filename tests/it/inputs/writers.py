"""Writes a measurement table again as Python's libraries do, and prints each path."""

import sys
from pathlib import Path

import pandas as pd  # type: ignore[import-untyped, unused-ignore]
import polars as pl
import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]


def main(source: Path) -> None:
    def target(name: str) -> Path:
        print(name)
        return source.with_name(name)

    frame = pl.read_parquet(source)
    names = ["lot", "wafer", "family", "polarity", "sweep"]
    frame.write_parquet(target("polars.parquet"))
    frame.write_ipc(target("polars.arrow"), compression="zstd")
    frame.write_ipc_stream(target("polars.stream"))
    frame.write_csv(target("polars.csv"))
    frame.write_parquet(target("polars-hive"), partition_by=["lot", "wafer"])
    categories = frame.with_columns(pl.col(names).cast(pl.Categorical))
    categories.write_parquet(target("categorical.parquet"))
    categories.write_ipc(target("categorical.arrow"))

    swept = ["vgs", "ids", "cgc"]
    held = [name for name in frame.columns if name not in swept]
    sweeps = frame.group_by(held, maintain_order=True).agg(swept)
    sweeps.write_parquet(target("lists.parquet"))
    length = len(sweeps["vgs"][0])
    arrays = sweeps.with_columns(pl.col(swept).list.to_array(length))
    arrays.write_ipc(target("arrays.arrow"))

    table = pq.read_table(source)
    pq.write_to_dataset(table, target("hive"), partition_cols=["wafer", "die_x", "l_um"])
    pq.write_table(table, target("spark.parquet"), flavor="spark", store_schema=False)
    pq.write_table(table, target("v2.parquet"), data_page_version="2.0", row_group_size=999)

    rows = pd.read_parquet(source).sample(frac=1, random_state=1)
    typed = rows.astype({"family": "category", "wafer": "int64", "die_x": "float64"})
    typed.to_parquet(target("pandas.parquet"))
    typed.set_index(["lot", "wafer"]).to_parquet(target("indexed.parquet"))
    typed.to_csv(target("pandas.csv"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
