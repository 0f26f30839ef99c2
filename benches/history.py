"""What a night costs in a long history, against the same lot alone."""

import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from harness import Bench, Row, files

PIPELINE = Path(__file__).resolve().parent / "history.yaml"
# The lot that is added, and how many times its cost alone that may take.
TARGETS = {40: 2, 400: 3}


def deliver(wafers: list[pa.Table], number: int, lots: Path) -> Path:
    """Writes the wafers under a new lot's name, with currents that differ a little by lot."""
    name = f"L{number:04}"
    (lots / name).mkdir(parents=True)
    for index, wafer in enumerate(wafers):
        columns = dict(zip(wafer.column_names, wafer.columns, strict=True))
        columns["lot"] = pa.repeat(name, len(wafer))
        columns["ids"] = wafer["ids"].to_numpy() * (1 + 1e-3 * (number % 7))
        pq.write_table(pa.table(columns), lots / name / f"{index:02}.parquet")
    return lots / name


def history(bench: Bench, wafers: int, dies: int, filler_dies: int) -> Iterator[Row]:
    """Each round adds a further lot, so the figures are for the 40th and those just after it."""
    lot, filler = (
        [pq.read_table(file) for file in files(bench.lot("thresholds", wafers, count))]
        for count in (dies, filler_dies)
    )
    work = bench.work / "history"
    lots, out = work / "lots", work / "out"
    shutil.rmtree(work, ignore_errors=True)
    night: list[str | Path] = ["run", PIPELINE, "--partitioned", "--input", lots, "--out", out]
    delivered = 0
    for nth, target in TARGETS.items():
        for number in range(delivered + 1, nth):
            deliver(filler, number, lots)
        bench.call(*night)
        added, alone = [], []
        for delivered in range(nth, nth + bench.rounds):
            new = deliver(lot, delivered, lots)
            added.append(bench.usage(night))
            alone.append(bench.usage([*bench.fresh_run(PIPELINE, new), "--partitioned"]))
        (peak, time), (own_peak, own_time) = (
            map(statistics.median, zip(*runs, strict=True)) for runs in (added, alone)
        )
        what = f"adding lot {nth} ({wafers} wafers of {dies} dies), over that lot alone"
        ratio, detail = f"{time / own_time:.2f}", f"{time:.2f} s and {own_time:.2f} s"
        yield f"processor time, {what}", ratio, f"<= {target}", detail
        detail = f"{peak:.0f} MB and {own_peak:.0f} MB"
        yield f"memory, {what}", f"{peak / own_peak:.2f}", "about 1", detail
    shutil.rmtree(work)
