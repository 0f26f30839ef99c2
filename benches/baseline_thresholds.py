"""The work of `thresholds.yaml`, in vectorised NumPy and polars, on all cores.

It is written for the files of `waferfit synth --plan thresholds`, and takes their layout
on trust: rows in order, one sweep, and a low and a high Vds for each device. It also
skips some of waferfit's checks. Both favour the baseline.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
from baseline_curves import Columns, Curves, Floats, Mask, line, sample

POINTS = 145
DIE = ["lot", "wafer", "die_x", "die_y", "family"]
DEVICE = [*DIE, "device", "polarity", "w_um", "l_um", "temp_k"]
OVERDRIVES = np.linspace(0.4, 1.1, 5)
SIGNED = {"vt", "ion", "ioff"}
# Devices worked on at once: enough to hide Python, and few enough to stay in the cache.
BLOCK = 1024
# k/q
VOLTS_PER_KELVIN = 8.617333e-5

# What 99 % of the rows must agree within: an absolute and a relative tolerance, plus one of
# waferfit's standard errors, since the two estimate noise, and so smooth, a little differently.
THRESHOLD = {"vt": (1e-3, 0.0)}
PEAK = {"vt": (3e-3, 0.0)}
LAW = {"vt": (3e-3, 0.0), "beta": (0.0, 0.015), "theta": (0.02, 0.02)}
TOLERANCES = {
    "max_gm": THRESHOLD | {"gm_max": (0.0, 0.005)},
    "constant_current": THRESHOLD,
    "sqrt_id": THRESHOLD,
    "gm_slope": THRESHOLD,
    "second_derivative": PEAK,
    "lcdo": LAW,
    "y_function": LAW,
    "gm_over_id": THRESHOLD | {"n": (0.0, 0.03)},
    "gm_over_id_peak": PEAK,
    "figures": {"ion": (0, 1e-9), "swing_mv_dec": (0, 0.03), "dibl_mv_v": (0.5, 0)},
    "rm_vs_l": {"delta_l_um": (2e-3, 0.0), "rsd_ohm_um": (0.0, 0.02)},
}


def table(keys: pl.DataFrame, columns: Columns, alive: Mask) -> pl.DataFrame:
    sign = np.where(keys["polarity"] == "p", -1.0, 1.0)
    good = alive & np.isfinite(next(iter(columns.values())))
    values = {
        name: np.where(good, value * sign if name in SIGNED else value, np.nan)
        for name, value in columns.items()
    }
    status = pl.when(pl.Series(good)).then(pl.lit("ok")).otherwise(pl.lit("failed"))
    filled = keys.hstack(pl.DataFrame(values, nan_to_null=True))
    return filled.with_columns(status=status)


def rm_vs_l(keys: pl.DataFrame, linear: Curves, vt: Floats) -> pl.DataFrame:
    lengths = keys["l_um"].n_unique()
    gates = vt[:, None] + linear.vds / 2 + OVERDRIVES
    places = ((gates - linear.start) / linear.step).T
    ohms = linear.vds / np.stack([sample(linear.ids, place) for place in places])
    usable = linear.alive & np.isfinite(ohms).all(0)
    ohms = np.where(usable, ohms, 1).reshape(len(OVERDRIVES), -1, lengths)
    usable = usable.reshape(-1, lengths)
    l_um = keys["l_um"].to_numpy().reshape(-1, lengths)
    slope, intercept, _ = line(l_um, ohms, usable / ohms**2)
    tilt, rsd, _ = line(slope.T, intercept.T, (usable / ohms**2).sum(2).T)
    groups = keys.gather_every(lengths).select(*DIE, "polarity", "w_um", "temp_k")
    columns = {"delta_l_um": -tilt, "rsd_ohm_um": rsd * groups["w_um"].to_numpy()}
    return table(groups, columns, usable.sum(1) >= 3)


def extract(heads: pl.DataFrame, vgs: Floats, ids: Floats) -> dict[str, pl.DataFrame]:
    """Every table for some devices, whose linear and saturated curves alternate."""
    keys = [heads.gather_every(2, offset) for offset in (0, 1)]
    phi_t = 8.617333262e-5 * heads["temp_k"][0]
    linear, saturated = (
        Curves(vgs, ids[half::2].copy(), abs(heads["vds"][half]), phi_t) for half in (0, 1)
    )
    target = 1e-7 * (keys[0]["w_um"] / keys[0]["l_um"]).to_numpy()
    low, high = linear.constant_current(target), saturated.constant_current(target)
    methods = linear.linear_methods()
    tables = {name: table(keys[0], found, linear.alive) for name, found in methods.items()}
    tables["sqrt_id"] = table(keys[1], saturated.sqrt_id(), saturated.alive)
    tables["constant_current"] = pl.concat(
        [table(keys[0], low, linear.alive), table(keys[1], high, saturated.alive)]
    )
    figures = {
        "ion": saturated.ids[:, np.abs(vgs - saturated.vds).argmin()],
        "ioff": saturated.ids[:, np.abs(vgs).argmin()],
        "swing_mv_dec": linear.swing_mv_dec,
        "dibl_mv_v": 1e3 * (low["vt"] - high["vt"]) / (saturated.vds - linear.vds),
    }
    alive = linear.alive & saturated.alive
    tables["figures"] = table(keys[0].select(DEVICE), figures, alive)
    tables["rm_vs_l"] = rm_vs_l(keys[0], linear, methods["lcdo"]["vt"])
    return tables


def wafer(path: Path) -> list[dict[str, pl.DataFrame]]:
    points = pl.read_parquet(path, columns=[*DEVICE, "vgs", "vds", "vbs", "ids"])
    heads = points.gather_every(POINTS).drop("vgs", "ids")
    sign = np.where(heads["polarity"] == "p", -1.0, 1.0)
    vgs = sign[0] * points["vgs"][:POINTS].to_numpy()
    ids = sign[:, None] * points["ids"].to_numpy().reshape(-1, POINTS)
    size = 2 * BLOCK
    with np.errstate(all="ignore"):
        return [
            extract(heads[first : first + size], vgs, ids[first : first + size])
            for first in range(0, len(ids), size)
        ]


def run(data: Path, out: Path) -> None:
    """Extracts the lot in `data`, and writes a table for each step into `out`."""
    # One process to a core; threads within each would only compete.
    limits = {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
    saved = os.environ.copy()
    os.environ.update(limits)
    context = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(len(os.sched_getaffinity(0)), context) as pool:
            wafers = list(pool.map(wafer, sorted(data.glob("*.parquet"))))
    finally:
        os.environ.clear()
        os.environ.update(saved)
    out.mkdir(parents=True, exist_ok=True)
    for step in TOLERANCES:
        parts = [block[step] for blocks in wafers for block in blocks]
        pl.concat(parts).write_ipc(out / f"{step}.arrow")


def with_true_swing(figures: pl.DataFrame, lot: Path) -> pl.DataFrame:
    """The baseline's swing is the steepest slope seen, which lies above the plateau that waferfit
    reports. So waferfit's is held to the lot's true n·kT/q·ln 10 instead."""
    keys = [*DIE, "device"]
    types = {key: figures.schema[key] for key in keys} | {"n": pl.Float64()}
    truth = pl.read_csv(lot / "truth-devices.csv", columns=list(types), schema_overrides=types)
    swing = pl.col("n") * pl.col("temp_k") * 1e3 * VOLTS_PER_KELVIN * np.log(10)
    return figures.join(truth, on=keys).with_columns(swing_mv_dec=swing)


def disagreements(ours: Path, baseline: Path, lot: Path) -> list[str]:
    """How the baseline's tables differ from waferfit's; empty if they agree."""
    found = []
    for step, tolerances in TOLERANCES.items():
        a, b = (pl.read_ipc(folder / f"{step}.arrow") for folder in (ours, baseline))
        b = with_true_swing(b, lot) if step == "figures" else b
        keys = [*DIE, "device", "vds"] if "vt" in tolerances else [*DIE, "device"]
        both = a.join(b, on=DIE if step == "rm_vs_l" else keys, suffix="_baseline")
        if not len(a) == len(b) == len(both):
            found.append(f"{step}: {len(a)} and {len(b)} rows, {len(both)} in common")
        # Ioff is not compared, so a doubt about it alone is none here.
        is_trusted = (pl.col("status") == "ok") | (pl.col("doubted") == "ioff")
        both = both.filter(is_trusted, status_baseline="ok")
        if len(both) < 0.9 * len(a) or both.is_empty():
            found.append(f"{step}: only {len(both)} of {len(a)} rows are ok in both")
            continue
        for column, (absolute, relative) in tolerances.items():
            gap = (both[column] - both[f"{column}_baseline"]).abs()
            allowed = absolute + relative * both[column].abs() + both[f"{column}_se"]
            close = (gap <= allowed).fill_null(False)
            if close.sum() < 0.99 * len(both):
                found.append(
                    f"{step}.{column}: {len(both) - close.sum()} of {len(both)} rows"
                    f" differ, by a median of {gap.median()!r} over all"
                )
    return found
