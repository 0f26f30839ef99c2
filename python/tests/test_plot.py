"""`Results.plot` gives the command's picture."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import SMALL, command

import waferfit

ONE = {"wafer": 2, "family": "pmos", "w_um": 10, "l_um": 0.18, "vds": 0.05, "vbs": 0}


def titles(plot):
    return [part.get("aria-label") for part in ElementTree.fromstring(plot.svg) if part.get("role")]


def test_the_picture_is_the_commands(reference):
    conditions = [f"{key}={value}" for key, value in ONE.items()]
    command("plot", reference, "vt", "--where", *conditions, "--out", "command.svg")
    plot = waferfit.open(reference).plot("vt", **ONE)
    plot.save("saved.svg")
    assert Path("saved.svg").read_bytes() == Path("command.svg").read_bytes()
    assert plot._repr_svg_() == plot.svg
    [title] = titles(plot)
    assert "wafer 02" in title
    assert "Vds -0.05 V" in title


def test_values_may_be_lists_and_numpy_numbers(reference):
    results = waferfit.open(reference)
    two = {**ONE, "l_um": np.array([0.18, 0.22], dtype="float32"), "wafer": np.int64(1)}
    assert len(titles(results.plot("vt", **two))) == 2
    assert len(titles(results.plot("quality", rows=3, reason=None))) == 3


def test_a_run_from_a_frame_is_drawn_from_it(frame, lot):
    in_memory = waferfit.run(SMALL, frame).plot("vt", **ONE)
    assert "steepest tangent" in in_memory.svg
    assert titles(in_memory) == titles(waferfit.run(SMALL, lot).plot("vt", **ONE))
    waferfit.run(SMALL, frame, out="out")
    with pytest.raises(waferfit.InputError, match="table in memory"):
        waferfit.open("out").plot("vt", **ONE)
    assert waferfit.open("out").plot("vt", input=frame, **ONE) == in_memory


def test_moved_data_is_named_and_can_be_given(lot):
    shutil.copytree(lot, "here")
    results = waferfit.run(SMALL, "here")
    before = results.plot("vt", **ONE)
    Path("here").rename("there")
    with pytest.raises(waferfit.InputError, match="has moved"):
        results.plot("vt", **ONE)
    assert results.plot("vt", input=Path("there"), **ONE) == before


@pytest.mark.parametrize(
    ("step", "where", "said"),
    [("vtt", {}, "did you mean"), ("vt", {}, "rows=N"), ("vt", {"l_um": 7}, "no row")],
)
def test_a_wrong_call_is_an_argument_error(reference, step, where, said):
    with pytest.raises(waferfit.ArgumentError, match=said):
        waferfit.open(reference).plot(step, **where)
