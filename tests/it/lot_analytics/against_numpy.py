"""Recomputes the lot steps' tables from `vt.arrow` with NumPy and pandas, and compares them."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.feather

SITE = ["family", "w_um", "l_um", "vds"]
DIE = ["lot", "wafer", "die_x", "die_y"]
QUANTILES = {"min": 0, "q01": 1, "q05": 5, "q25": 25, "median": 50}
QUANTILES |= {"q75": 75, "q95": 95, "q99": 99, "max": 100}


def read(name: str) -> Any:
    return pyarrow.feather.read_table(Path(sys.argv[1]) / f"{name}.arrow").to_pandas()


def agree(actual: Any, expected: Any) -> None:
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-14)


def population(source: Any, row: Any) -> Any:
    keys = SITE + {"all": [], "lot": ["lot"], "wafer": ["lot", "wafer"]}[row["level"]]
    return source[(source[keys] == row[keys]).all(axis=1)]


def variance_split(rows: Any, name: str) -> tuple[float, float]:
    """The σ within and between wafers, by one-way analysis of variance."""
    wafers = [wafer[name].to_numpy() for _, wafer in rows.groupby(["lot", "wafer"])]
    sizes = np.array([len(wafer) for wafer in wafers])
    within = np.average([wafer.var(ddof=1) for wafer in wafers], weights=sizes - 1)
    if len(wafers) == 1:
        return np.sqrt(within), np.nan
    means = np.array([wafer.mean() for wafer in wafers])
    between = (sizes * (means - rows[name].mean()) ** 2).sum() / (len(wafers) - 1)
    size = (sizes.sum() - (sizes**2).sum() / sizes.sum()) / (len(wafers) - 1)
    return np.sqrt(within), np.sqrt(max(between - within, 0) / size)


def check_statistics(source: Any) -> None:
    table = read("stats")
    assert set(table["level"]) == {"all", "lot", "wafer"}
    assert len(table) == 2 * 7 * len(source.groupby(SITE))
    assert table["failed"].sum() > 0
    for _, row in table.iterrows():
        name, rows = row["parameter"], population(source, row)
        ok = rows[rows["status"] == "ok"]
        values = ok[name].to_numpy()
        agree([row["count"], row["failed"]], [len(ok), (rows["status"] == "failed").sum()])
        agree([row["mean"], row["sigma"]], [values.mean(), values.std(ddof=1)])
        agree([row[q] for q in QUANTILES], np.percentile(values, list(QUANTILES.values())))
        agree(row["robust_sigma"], np.ptp(np.percentile(values, [25, 75])) / 1.35)
        agree(row["sigma_within_wafer"], variance_split(ok, name)[0])
        dies = ok.groupby(DIE)[name].mean().reset_index()
        agree(row["sigma_wafer_to_wafer"], variance_split(dies, name)[1])
    print("statistics agree")


def check_limits(source: Any) -> None:
    table = read("limits")
    assert table["outliers"].sum() > 0 and table["below"].sum() > 0 and table["above"].sum() > 0
    for _, row in table.iterrows():
        rows = population(source, row)
        ok = rows[rows["status"] == "ok"]
        low, high = (0.39, 0.47) if row["polarity"] == "n" else (-0.47, -0.39)
        agree(row["yield_pct"], 100 * rows["vt"].between(low, high).mean())
        margin = min(high - ok["vt"].mean(), ok["vt"].mean() - low)
        agree(row["cpk"], margin / (3 * variance_split(ok, "vt")[0]))
        agree(row["ppk"], margin / (3 * ok["vt"].std()))
        if len(ok) >= 20:
            q1, median, q3 = np.percentile(ok["vt"], [25, 50, 75])
            reach = 6 * (q3 - q1) / 1.35
            agree([row["pat_low"], row["pat_high"]], [median - reach, median + reach])
            agree(row["outliers"], ((rows["vt"] - median).abs() > reach).sum())
    print("limits agree")


def check_components(source: Any) -> None:
    wide, variables = read("stats.wide").set_index(DIE), read("stats.variables")
    for _, row in variables.iterrows():
        rows = source[(source[SITE] == row[SITE]).all(axis=1) & (source["status"] == "ok")]
        means = rows.groupby(DIE)[row["parameter"]].mean()
        agree(wide[row["variable"]], means.reindex(wide.index))
    matrix = read("stats.correlation").pivot(index="a", columns="b", values="r")
    agree(matrix, wide[matrix.columns].corr())

    variances, vectors = np.linalg.eigh(matrix.to_numpy())
    clipped = (vectors * variances.clip(0)) @ vectors.T
    repaired = clipped / np.sqrt(np.outer(clipped.diagonal(), clipped.diagonal()))
    found = read("stats.components")["variance"]
    np.testing.assert_allclose(found, np.linalg.eigvalsh(repaired)[::-1][: len(found)], atol=1e-8)
    loadings = read("stats.loadings").pivot(index="variable", columns="component", values="loading")
    np.testing.assert_allclose(loadings @ loadings.T, repaired, atol=1e-8)
    print("components agree")


if __name__ == "__main__":
    for check in (check_statistics, check_limits, check_components):
        check(read("vt"))
