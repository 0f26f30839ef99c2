"""`threshold`, `figures` and `channel_length` give a pipeline's rows, from any kind of array."""

import dataclasses
import pickle
import typing

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import SMALL

import waferfit
from waferfit._curves import LengthMethod, ThresholdMethod

KEYS = {"lot", "wafer", "die_x", "die_y", "family", "device", "polarity", "w_um", "l_um", "temp_k"}
VGS = np.arange(91) * 0.02
# Linear above a threshold of 0.45 V, once Vds/2 is allowed for.
IDS = 1e-4 * 0.03 * np.logaddexp(0, (VGS - 0.475) / 0.03) / (1 + 0.01 * VGS)
DEVICE = {"vds": 0.05, "w_um": 10, "l_um": 1}


def assert_is_row(found, results, keys=()):
    (row,) = results["it"].to_dicts()
    columns = {name: value for name, value in row.items() if name not in KEYS.union(keys)}
    assert {name: getattr(found, name) for name in columns} == columns
    units = results.units("it")
    assert all(found.units[name] == units[name] for name in found.units if name in columns)


def run(points, step, **others):
    steps = {**others, "it": step}
    return waferfit.run({**SMALL, "families": {"default": {"tox_nm": 4}}, "steps": steps}, points)


def curves_of(points):
    for sweep, swept, held in [("idvg", "vgs", "vds"), ("idvd", "vds", "vgs")]:
        keys = ["device", "w_um", "l_um", held, "vbs"]
        for values, rows in points.filter(sweep=sweep).group_by(keys):
            fixed = dict(zip(keys, values, strict=True))
            yield waferfit.Curve(ids=rows["ids"], tox_nm=4, **{swept: rows[swept]}, **fixed)


@pytest.fixture(params=["nmos", "pmos"])
def group(request, frame):
    return frame.filter(wafer="01", family=request.param, w_um=10)


@pytest.mark.parametrize(
    ("method", "options"),
    [(method, {}) for method in typing.get_args(ThresholdMethod)]
    + [
        ("max_gm", {"half_vds": False}),
        ("constant_current", {"current": 3e-8}),
        ("gm_over_id", {"charge": 0.5, "correction": "none"}),
        ("gm_over_id_peak", {"correction": "rudenko"}),
    ],
)
def test_a_threshold_is_its_steps_row(method, options, group):
    curves = group.filter(l_um=2, sweep="idvg", vbs=0)
    drain = pl.col("vds").abs()
    points = curves.filter(drain == (drain.max() if method == "sqrt_id" else drain.min()))
    vgs, ids, vds = points["vgs"].to_numpy(), points["ids"].to_numpy(), points["vds"][0]
    found = waferfit.threshold(vgs, ids, vds, 10, 2, method, tox_nm=4, **options)
    assert found.vt * vds > 0
    assert_is_row(found, run(points, {"uses": method, "with": options}), ["vds", "vbs"])


def test_figures_are_their_steps_row(group):
    points = group.filter(l_um=0.5)
    found = waferfit.figures(curves_of(points), current=3e-7)
    assert None not in (found.ion, found.dibl_mv_v, found.body_factor, found.gd)
    assert_is_row(found, run(points, {"uses": "figures", "with": {"current": 3e-7}}))


@pytest.mark.parametrize("method", typing.get_args(LengthMethod))
def test_a_length_is_its_steps_row(method, group):
    needs = {} if method == "shift_and_ratio" else {"vt": "vt"}
    options = {"overdrive": [0.5, 0.7, 0.9, 1.1], "tolerance_um": 0.02}
    vt = {"method": "lcdo", "half_vds": False} if needs else None
    found = waferfit.channel_length(curves_of(group), method, vt=vt, **options)
    assert found.delta_l_um is not None
    step = {"uses": method, "needs": needs, "with": options}
    assert_is_row(found, run(group, step, vt={"uses": "lcdo", "with": {"half_vds": False}}))


def test_a_closed_form_is_recovered():
    found = waferfit.threshold(VGS, IDS, **DEVICE)
    assert (found.status, found.reason) == ("ok", None)
    assert found.vt == pytest.approx(0.45, abs=0.003)
    assert found.trusts("vt") and not found.trusts("mu_fe") and not found.trusts("vth")
    assert waferfit.threshold(-VGS, -IDS, -0.05, 10, 1).vt == -found.vt
    assert waferfit.threshold(VGS, IDS, **DEVICE, polarity="p").vt == -found.vt
    assert pickle.loads(pickle.dumps(found)) == found
    assert dataclasses.asdict(found)["vt"] == found.vt


@pytest.mark.parametrize(
    "kind",
    [
        list,
        tuple,
        iter,
        pl.Series,
        pa.array,
        lambda values: pa.chunked_array([values[:9], values[9:]]),
        lambda values: pd.Series(values, index=range(len(values), 0, -1), dtype="Float64"),
        lambda values: np.array(values, dtype=">f8").repeat(2)[::2],
        lambda values: np.ma.masked_equal([-1 if value is None else value for value in values], -1),
    ],
)
def test_any_kind_of_array_is_taken_with_its_own_missing_value(kind):
    ids = IDS.tolist()
    ids[40] = None
    expected = waferfit.threshold(np.delete(VGS, 40), np.delete(IDS, 40), **DEVICE)
    assert waferfit.threshold(kind(VGS.tolist()), kind(ids), **DEVICE) == expected


def test_a_mobility_beyond_silicons_can_be_allowed():
    fast = {"vgs": VGS, "ids": 30 * IDS, "tox_nm": 4, **DEVICE}
    assert waferfit.threshold(**fast).reason == "impossible_mobility"
    assert waferfit.threshold(**fast, max_mobility=20_000).status == "ok"


def test_either_pass_of_a_double_sweep_can_be_chosen():
    vgs, ids = np.r_[VGS, VGS[::-1]], np.r_[IDS, np.interp(VGS - 0.02, VGS, IDS)[::-1]]
    out, back = (
        waferfit.threshold(vgs, ids, **DEVICE, direction=way) for way in ("forward", "reverse")
    )
    assert back.vt - out.vt == pytest.approx(0.02, abs=1e-3)


@pytest.mark.parametrize(
    ("vgs", "ids", "reason"),
    [
        ([], [], "too_few_points"),
        (VGS, VGS * np.nan, "too_few_points"),
        (VGS, VGS * 0, "open"),
        (VGS, VGS * 0 + 1e-3, "short"),
    ],
)
def test_a_bad_device_is_a_value(vgs, ids, reason):
    found = waferfit.threshold(vgs, ids, **DEVICE)
    assert (found.vt, found.vt_se, found.status, found.reason) == (None, None, "failed", reason)
    assert found.explanation and not found.trusts("vt")
    curve = waferfit.Curve(vgs, ids, **DEVICE)
    assert waferfit.figures([curve]).reason == reason
    assert waferfit.channel_length([curve]).status == "failed"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ids": IDS[1:]}, "`vgs` has 91 points, but `ids` has 90"),
        ({"ids": [IDS]}, "`ids` must hold numbers"),
        ({"ids": IDS[:, None]}, "one dimension"),
        ({"vds": VGS}, "`vds` has 91 values"),
        ({"vds": np.nan}, "`vds` is NaN"),
        ({"l_um": 0}, "`l_um` is 0"),
        ({"method": "maxgm"}, "use one of max_gm"),
        ({"current": 1e-7}, "`max_gm` has no option `current`"),
        ({"method": "constant_current", "current": -1e-7}, "`current` is -"),
        ({"method": "gm_over_id", "charge": 2}, "1 or 0.5"),
        ({"method": "gm_over_id", "correction": "rudenko"}, "exact or none"),
        ({"polarity": "x"}, "use n or p"),
    ],
)
def test_a_wrong_call_raises(change, message):
    with pytest.raises(waferfit.ArgumentError, match=message):
        waferfit.threshold(**{"vgs": VGS, "ids": IDS, **DEVICE, **change})


def test_curves_that_do_not_belong_together_are_refused():
    wide, narrow = (waferfit.Curve(VGS, IDS, 0.05, w_um, 1) for w_um in (10, 1))
    with pytest.raises(waferfit.ArgumentError, match="different devices"):
        waferfit.figures([wide, narrow])
    with pytest.raises(waferfit.ArgumentError, match="differ in width"):
        waferfit.channel_length([wide, narrow])
    with pytest.raises(waferfit.ArgumentError, match="some a PMOS"):
        waferfit.figures([wide, waferfit.Curve(-VGS, -IDS, -0.05, 10, 1)])
    with pytest.raises(waferfit.ArgumentError, match="no curves"):
        waferfit.channel_length([])
