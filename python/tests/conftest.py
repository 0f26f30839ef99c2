"""These tests are of the installed wheel; `.ci/wheel` builds it and runs them."""

import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

REPOSITORY = Path(__file__).parents[2]
FULL = REPOSITORY / "pipelines" / "full.yaml"
COMMAND = Path(sys.executable).with_name("waferfit")
SMALL = {"version": 1, "steps": {"vt": {"uses": "max_gm"}}}


def command(*args, status=0):
    ended = subprocess.run([COMMAND, *map(str, args)], capture_output=True, text=True, check=False)
    assert ended.returncode == status, ended.stderr
    return ended


def stored_tables(folder):
    return {path.stem: pl.read_ipc(path) for path in folder.glob("*.arrow")}


@pytest.fixture(scope="session")
def lot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lot")
    command("synth", "--out", folder, "--wafers", 2, "--dies", 1, "--repeats", 1, "--dead", 0.03)
    return folder


@pytest.fixture(scope="session")
def frame(lot):
    return pl.read_parquet(lot / "*.parquet")


@pytest.fixture(scope="session")
def reference(lot, tmp_path_factory):
    """The folder that the command writes for the full pipeline."""
    out = tmp_path_factory.mktemp("reference")
    command("run", FULL, "--input", lot, "--out", out)
    return out


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
