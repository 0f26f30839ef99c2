"""`run` and `open` give the command's tables, and its errors."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.ipc
import pytest
from conftest import FULL, REPOSITORY, SMALL, command, stored_tables
from polars.testing import assert_frame_equal

import waferfit


def assert_same(found, expected):
    assert_frame_equal(found, expected, check_exact=True)


def assert_same_tables(results, folder, but=()):
    expected = stored_tables(folder)
    assert expected and sorted(results) == sorted(expected)
    for name, table in expected.items():
        assert_same(results[name].drop(but, strict=False), table.drop(but, strict=False))


def test_the_installed_wheel_is_what_is_tested():
    assert REPOSITORY not in Path(waferfit.__file__).parents
    assert ".abi3." in waferfit._native.__file__
    assert command("--version").stdout.split() == ["waferfit", waferfit.__version__]


def test_files_give_the_commands_tables(lot, reference):
    results = waferfit.run(FULL, lot, out="out")
    assert_same_tables(results, reference)
    assert results == waferfit.open(reference)
    assert results.path == Path("out").resolve()
    for path in reference.glob("*.arrow"):
        assert (results.path / path.name).read_bytes() == path.read_bytes()


def test_a_frame_gives_the_commands_tables_and_leaves_nothing(frame, reference, monkeypatch):
    os.mkdir("tmp")
    monkeypatch.setenv("TMPDIR", os.path.abspath("tmp"))
    results = waferfit.run(str(FULL), frame, threads=1)
    assert [*Path().rglob("*")] == [Path("tmp")] and results.path is None
    assert_same_tables(results, reference, but=["source"])
    assert results["quality"]["source"].unique().to_list() == ["<table>"]


KEYS = ["lot", "wafer", "die_x", "die_y", "family", "device", "polarity", "w_um", "l_um", "temp_k"]
FORMS = {
    "lazy": lambda frame: frame.lazy(),
    "shuffled": lambda frame: frame.sample(fraction=1, shuffle=True, seed=1),
    "sliced": lambda frame: pl.concat([frame.tail(5), frame]).rechunk().slice(5),
    "categories": lambda frame: frame.with_columns(pl.col(pl.String).cast(pl.Categorical)),
    "enum": lambda frame: frame.with_columns(pl.col("polarity").cast(pl.Enum(["p", "n"]))),
    "null columns": lambda frame: frame.with_columns(multiplier=None, remark=None),
    "other columns": lambda frame: frame.with_columns(
        who=pl.struct("lot", shift=None),
        when=pl.datetime(2024, 1, 1, time_zone="UTC"),
        serial=pl.lit(1, pl.Int128),
    ),
    "a row for each sweep": lambda frame: (
        frame.filter(sweep="idvg")
        .group_by(*KEYS, "sweep", "vds", "vbs", maintain_order=True)
        .agg("vgs", "ids")
    ),
    "pyarrow": lambda frame: frame.to_arrow(),
    "batches": lambda frame: frame.to_arrow().to_reader(max_chunksize=777),
    "pandas": lambda frame: frame.to_pandas(),
    "pandas, indexed": lambda frame: frame.to_pandas().set_index(["lot", "wafer"]),
    "pandas, categories": lambda frame: frame.to_pandas().astype({"device": "category"}),
    "pandas, mixed": lambda frame: frame.to_pandas().assign(
        remark=lambda table: pd.Series([1, "retest"] * len(table), dtype=object)[: len(table)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_table_is_read(form, frame, reference):
    pipeline = {**SMALL, "families": {"default": {"tox_nm": 4}}}
    results = waferfit.run(pipeline, FORMS[form](frame))
    assert_same(results["vt"], pl.read_ipc(reference / "vt.arrow"))


def test_pandas_is_read_without_pyarrow(lot, reference):
    body = f"""
import sys
sys.modules["pyarrow"] = None
import pandas, polars, waferfit
points = polars.read_parquet({str(lot / "*.parquet")!r})
table = pandas.DataFrame(points.to_dict(as_series=False)).set_index("wafer")
table = table.astype(dict(device="category", die_x="Int32")).assign(remark=None)
waferfit.run({SMALL!r}, table)["vt"].write_ipc("vt.arrow")
"""
    subprocess.run([sys.executable, "-c", body], check=True)
    found, expected = (pl.read_ipc(folder / "vt.arrow") for folder in (Path(), reference))
    assert_same(found.drop("mu_fe", "mu_fe_se"), expected.drop("mu_fe", "mu_fe_se"))


def test_the_input_section_applies_to_a_frame(frame):
    one = frame.filter(wafer="01", family="nmos", w_um=10, l_um=0.5, sweep="idvg", vbs=0)
    theirs = one.select("vds", V2="vgs", I3="ids")
    section = {"columns": {"vgs": "V2", "ids": "I3"}, "defaults": {"w_um": 10, "l_um": 0.5}}
    found = waferfit.run({**SMALL, "input": {**section, "path": "absent"}}, theirs)["vt"]
    assert found["vt"].to_list() == waferfit.run(SMALL, one)["vt"]["vt"].to_list() != [None]


def test_a_dict_may_hold_paths_and_numpy_values(lot):
    def pipeline(path, w_um, overdrive):
        rsd = {"uses": "rm_vs_l", "needs": {"vt": "vt"}, "with": {"overdrive": overdrive}}
        vt = {"uses": "max_gm", "select": {"w_um": w_um}}
        return {"version": 1, "input": {"path": path}, "steps": {"vt": vt, "rsd": rsd}}

    os.symlink(lot, "lot é😀")
    found = waferfit.run(pipeline(Path("lot é😀"), np.int64(10), np.array([0.5, 0.75, 1.0])))
    assert found == waferfit.run(pipeline(str(lot), 10, [0.5, 0.75, 1.0]))
    assert found["rsd.lines"]["overdrive"].abs().unique().sort().to_list() == [0.5, 0.75, 1.0]


def test_results_are_a_mapping_with_units(reference):
    results = waferfit.open(reference)
    assert "rsd.lines" in results and "rds" not in results and results.get("rds") is None
    with pytest.raises(KeyError, match="no table `vt_lcd`; did you mean `vt_lcdo`"):
        results["vt_lcd"]
    schema = pa.ipc.open_file(reference / "rsd.arrow").schema
    units = {field.name: (field.metadata or {}).get(b"unit", b"").decode() for field in schema}
    assert results.units("rsd") == {name: unit for name, unit in units.items() if unit}
    assert results.units("rsd")["rsd_ohm_um"] == "ohm*um"
    assert results.manifest == json.loads((reference / "manifest.json").read_text())
    assert repr(results) == command("show", reference).stdout.rstrip()


def test_tables_are_read_when_asked_for(lot):
    results = waferfit.run(SMALL, lot, "out")
    os.remove("out/quality.arrow")
    os.chdir("..")
    assert len(results["vt"]) > 0
    with pytest.raises(waferfit.ResultsError, match="quality.arrow"):
        results["quality"]


def test_results_of_the_first_release_open():
    (manifest,) = (REPOSITORY / "tests" / "format1").rglob("manifest.json")
    assert_same_tables(waferfit.open(manifest.parent), manifest.parent)


@pytest.mark.parametrize(
    ("steps", "input", "out", "error", "status"),
    [
        ("{vt: {uses: max_gn}}", "lot", "out", waferfit.PipelineError, 2),
        ("{vt: {uses: max_gm, select: {w_um: 7}}}", "lot", "out", waferfit.PipelineError, 2),
        ("{vt: {uses: max_gm}}", "absent", "out", waferfit.InputError, 1),
        ("{vt: {uses: max_gm}}", "lot", "lot.yaml/out", waferfit.RunError, 1),
    ],
)
def test_errors_have_the_commands_message(steps, input, out, error, status, lot):
    os.symlink(lot, "lot")
    Path("lot.yaml").write_text(f"version: 1\nsteps: {steps}\n")
    out = os.path.abspath(out)
    with pytest.raises(error) as raised:
        waferfit.run("lot.yaml", input, out)
    said = command("run", "lot.yaml", "--input", input, "--out", out, status=status).stderr
    assert said.endswith(f"error: {raised.value}\n")


def test_wrong_calls_say_what_is_wrong(frame):
    with pytest.raises(waferfit.PipelineError, match="did you mean `max_gm`"):
        waferfit.run({"version": 1, "steps": {"vt": {"uses": "max_gn"}}}, frame)
    with pytest.raises(waferfit.PipelineError, match="current"):
        step = {"uses": "constant_current", "with": {"current": float("nan")}}
        waferfit.run({"version": 1, "steps": {"vt": step}}, frame)
    with pytest.raises(waferfit.PipelineError, match="input.path"):
        waferfit.run(SMALL)
    with pytest.raises(waferfit.InputError, match="l_um"):
        waferfit.run(SMALL, frame.drop("l_um"))
    with pytest.raises(waferfit.InputError, match="no rows"):
        waferfit.run(SMALL, frame.clear())
    with pytest.raises(waferfit.InputError):
        waferfit.run(SMALL, frame["ids"])
    with pytest.raises(TypeError, match="not list"):
        waferfit.run(SMALL, [1, 2])
    with pytest.raises(waferfit.ArgumentError, match="threads"):
        waferfit.run(SMALL, frame, threads=0)
    with pytest.raises(waferfit.ResultsError, match="manifest.json"):
        waferfit.open(".")


def test_an_unreadable_file_warns_and_a_failed_gate_is_a_value(lot):
    Path("lot").mkdir()
    Path("lot/whole.parquet").write_bytes((lot / "wafer-01.parquet").read_bytes())
    Path("lot/cut.parquet").write_bytes((lot / "wafer-02.parquet").read_bytes()[:1000])
    options = {"specs": [{"parameter": "vt", "min": 5}], "gate": {"min_yield_pct": 50}}
    gate = {"uses": "limits", "needs": {"of": ["vt"]}, "with": options}
    with pytest.warns(waferfit.UnreadableInputWarning, match="cut.parquet"):
        results = waferfit.run({**SMALL, "steps": {**SMALL["steps"], "gate": gate}}, "lot")
    assert [Path(path).name for path, _ in results.unreadable] == ["cut.parquet"]
    assert results["vt"]["wafer"].unique().to_list() == ["01"]
    assert "step `gate`" in results.failed_gates[0]


def test_a_history_grows_by_each_table(frame):
    for lot in ("A", "B"):
        table = frame.with_columns(lot=pl.lit(lot))
        results = waferfit.run(SMALL, table, "history", partitioned=True)
    assert results["vt"]["lot"].unique(maintain_order=True).to_list() == ["A", "B"]
    assert pl.read_parquet("history/vt").equals(waferfit.open("history")["vt"])
    with pytest.raises(waferfit.ArgumentError, match="needs `out`"):
        waferfit.run(SMALL, frame, partitioned=True)
