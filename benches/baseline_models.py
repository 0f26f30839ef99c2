"""The staged fits of `vt_model` and `ids_model` in SciPy, timed beside waferfit.

Both sides have the same equations, points, variables, bounds, starts, priors and
tolerance, and run on one core. SciPy's time is the fits alone; waferfit's is the whole
step, with its standard errors and tables. SciPy takes Jacobians by finite differences.
"""

import json
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import erf

Array = NDArray[np.float64]
Number = float | Array
Limits = Sequence[tuple[float, float, float]]

TOX_NM, XJ_NM, W_UM, TEMP_K = 2.65, 40.0, 10.0, 300.0
CHARGE, EPSILON_0 = 1.602176634e-19, 8.8541878188e-12
PHI_T = 1.380649e-23 * TEMP_K / CHARGE
COX = 3.9 * EPSILON_0 / (TOX_NM * 1e-9)
GAMMA_PER_ROOT_DOPING = float(np.sqrt(2e6 * CHARGE * 11.7 * EPSILON_0) / COX)
SHARING_UM = 2e6 * 11.7 * EPSILON_0 / COX

PIPELINE = f"""\
version: 1
families: {{default: {{tox_nm: {TOX_NM}, xj_nm: {XJ_NM}}}}}
steps:
  vt:
    uses: constant_current
    select: {{family: nmos_lv, w_um: {W_UM}, temp_k: {TEMP_K}}}
  vt_model:
    uses: vt_model
    needs: {{vt: vt}}
    select: {{family: nmos_lv, w_um: {W_UM}, temp_k: {TEMP_K}}}
  ids_model:
    uses: ids_model
    needs: {{vt_model: vt_model}}
    select: {{family: nmos_lv, w_um: {W_UM}, temp_k: {TEMP_K}}}
"""


def positive(x: Number, knee: float) -> Array:
    return np.where(x > knee, x, knee * knee / (knee + np.abs(knee - x)))


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def fit(
    values: Array,
    free: list[int],
    limits: Limits,
    residuals: Callable[[Array], Array],
) -> float:
    """Moves the `free` values in place, and returns the residuals' RMS."""
    low, high, scale = np.array([limits[index] for index in free]).T

    def of_free(x: Array) -> Array:
        values[free] = x
        return residuals(values)

    # The solver needs a start that is clear of the bounds.
    start = np.clip(values[free], low + 1e-3 * scale, high - 1e-3 * scale)
    found = least_squares(of_free, start, bounds=(low, high), x_scale=scale, ftol=1e-4, gtol=None)
    values[free] = found.x
    return rms(found.fun)


@dataclass(frozen=True)
class Sites:
    l_um: Array
    vds: Array
    vbs: Array


@dataclass(frozen=True)
class Threshold:
    """The threshold model. The last four are given at the sites' Vbs."""

    sigma: float
    l_mu_um: float
    vfb: float
    nch: float
    long_dibl: float
    sharing: float
    alpha: float
    kappa: Number
    beta: Number
    delta: Number
    phi: Number

    def l_eff(self, l_um: Array) -> Array:
        return l_um - 2e-3 * self.sigma * XJ_NM

    def at(self, sites: Sites) -> tuple[Array, Array]:
        """Vt and the body factor."""
        l_eff, vds, vbs = self.l_eff(sites.l_um), sites.vds, sites.vbs
        phi_s0 = 2 * PHI_T * np.log(self.nch / 1e10) + self.long_dibl * vds
        barrier = positive(PHI_T * np.log(self.nch) - phi_s0, PHI_T)
        depth = np.sqrt(phi_s0 - vbs)
        quarter = np.sqrt(depth)
        half_z = np.log1p(vds / barrier) / 2
        h = np.minimum(l_eff / (2 * self.alpha * quarter), 200)
        drain = self.phi * vds / 2 * np.sinh(h - half_z) / np.sinh(h)
        phi_s = phi_s0 - (barrier * np.cosh(half_z) + drain) / np.cosh(h)
        pile_up = self.kappa * profile(self.beta * quarter, l_eff, self.l_mu_um)
        gamma = GAMMA_PER_ROOT_DOPING * np.sqrt(self.nch * positive(1 + pile_up, 0.1))
        root = np.sqrt(positive(phi_s - vbs, 0.1))
        shared = self.sharing * SHARING_UM / l_eff * (root + self.delta * vds / root)
        return self.vfb + phi_s + (gamma - shared) * depth, gamma / (2 * root)


def profile(l_beta: Number, l_eff: Number, l_mu: float) -> Array:
    ends = erf((l_eff - l_mu) / l_beta) + erf(l_mu / l_beta)
    return np.asarray(np.sqrt(np.pi) * l_beta / l_eff * ends)


VFB, LN_DOPING, LONG_DIBL, LAMBDA, LN_ALPHA = range(5)
PILE_UP, LN_BETA, DELTA, PHI = 5, 8, 11, 14
ZERO, MIDDLE, DEEPEST = range(3)
VT_LIMITS: Limits = (
    [(-10, 10, 0.3), (-7, 5, 1), (-0.2, 0.2, 0.03), (0.01, 20, 0.5), (-4, -0.5, 0.5)]
    + [(-0.8, 30, 1)] * 3
    + [(-2.3, 4, 1)] * 3
    + [(-10, 10, 0.5)] * 3
    + [(-100, 100, 10)] * 3
)


def sites_of(table: pl.DataFrame) -> Sites:
    return Sites(*(table[name].to_numpy() for name in ("l_um", "vds", "vbs")))


class VtFit:
    """`vt_model` with two iterations and a parabolic body."""

    def __init__(self, thresholds: pl.DataFrame) -> None:
        fitted = thresholds.filter(role="fitted")
        self.nodes = np.sort(fitted["vbs"].unique().to_numpy())[::-1]
        self.l_min = float(fitted["l_um"].to_numpy().min())
        drains = sorted(fitted["vds"].unique())
        longest = fitted.filter(pl.col("l_um") == pl.col("l_um").max())

        def data(table: pl.DataFrame) -> tuple[Sites, Array]:
            return sites_of(table), table["vt_measured"].to_numpy()

        self.long = [data(longest.filter(vds=vds).sort("vbs", descending=True)) for vds in drains]
        self.roll_off = [
            [data(fitted.filter(vds=vds, vbs=vbs)) for vbs in self.nodes] for vds in drains
        ]
        self.sigma = self.l_mu = self.shortest = 0.0

    def model(self, x: Array, node: int | slice) -> Threshold:
        pile_up, ln_beta, shared, phi = x[PILE_UP:].reshape(4, 3)[:, node]
        beta = self.shortest * np.exp(ln_beta) + 0.75 * max(-self.l_mu, 0)
        l_beta = beta * (0.9 - self.nodes[node]) ** 0.25
        kappa = pile_up / positive(profile(l_beta, self.shortest, self.l_mu), 0.01)
        return Threshold(
            *(self.sigma, self.l_mu, x[VFB], 1e17 * np.exp(x[LN_DOPING])),
            *(x[LONG_DIBL], x[LAMBDA], self.shortest * np.exp(x[LN_ALPHA])),
            *(kappa, beta, shared / x[LAMBDA], phi),
        )

    def errors(self, x: Array, drain: int, node: int) -> Array:
        sites, vt = self.roll_off[drain][node]
        return self.model(x, node).at(sites)[0] - vt

    def long_errors(self, x: Array, drain: int) -> Array:
        sites, vt = self.long[drain]
        return self.model(x, slice(None)).at(sites)[0] - vt

    def long_channel(self, x: Array) -> None:
        fit(x, [VFB, LN_DOPING], VT_LIMITS, lambda x: self.long_errors(x, 0))
        fit(x, [LONG_DIBL], VT_LIMITS, lambda x: self.long_errors(x, 1))

    def guess(self, x: Array, ln_alphas: tuple[float, float]) -> Array:
        """The best of a few alpha and beta, with lambda and the pile-up solved for."""

        def errors(*changes: tuple[int, float]) -> Array:
            changed = x.copy()
            for index, value in changes:
                changed[index] = value
            return self.errors(changed, 0, DEEPEST)

        bare = errors()
        piled = {
            ln_beta: errors((PILE_UP + DEEPEST, 1), (LN_BETA + DEEPEST, ln_beta)) - bare
            for ln_beta in (-0.7, 0.3, 1.3, 2.3)
        }
        tried = []
        for ln_alpha in ln_alphas:
            one, two = (errors((LN_ALPHA, ln_alpha), (LAMBDA, n)) for n in (1, 2))
            y, a = two - 2 * one, two - one
            for ln_beta, b in piled.items():
                solved = np.linalg.lstsq(np.column_stack([a, b]), y)[0]
                sharing = max(float(solved[0]), 0.01)
                part = max(float((y - sharing * a) @ b / (b @ b)), -1.0)
                pile_up = (1 + part * (np.sqrt(2) - 1)) ** 2 - 1
                cost = rms(y - sharing * a - part * b)
                tried.append((cost, sharing, ln_alpha, pile_up, ln_beta))
        start = x.copy()
        start[[LAMBDA, LN_ALPHA, PILE_UP + DEEPEST, LN_BETA + DEEPEST]] = min(tried)[1:]
        return start

    def pile_up(self, x: Array, node: int, noise: float) -> None:
        def residuals(x: Array) -> Array:
            drift = x[LN_BETA + node] - x[LN_BETA + DEEPEST]
            return np.append(self.errors(x, 0, node), noise * drift / 0.15)

        fit(x, [PILE_UP + node, LN_BETA + node], VT_LIMITS, residuals)

    def dibl(self, x: Array, node: int, noise: float) -> None:
        free = [DELTA + node, PHI + node]

        def residuals(x: Array) -> Array:
            return np.append(self.errors(x, 1, node), noise * x[free] / (1, 10))

        fit(x, free, VT_LIMITS, residuals)

    def short_channel(self, x: Array, first: bool) -> float:
        free = [LAMBDA, LN_ALPHA, PILE_UP + DEEPEST, LN_BETA + DEEPEST]
        noise = fit(x, free, VT_LIMITS, lambda x: self.errors(x, 0, DEEPEST))
        for node in (MIDDLE, ZERO):
            if first:
                x[PILE_UP + node] = x[PILE_UP + node + 1]
                x[LN_BETA + node] = x[LN_BETA + node + 1]
            self.pile_up(x, node, noise)
        for node in (DEEPEST, MIDDLE, ZERO):
            self.dibl(x, node, noise)
        corners = [self.errors(x, d, n) for d in (0, 1) for n in (ZERO, DEEPEST)]
        return rms(np.concatenate(corners))

    def rms_mv(self, sigma: float, l_mu_nm: float) -> float:
        self.sigma, self.l_mu = sigma, 1e-3 * l_mu_nm
        self.shortest = self.l_min - 2e-3 * sigma * XJ_NM
        gamma, intercept = np.polyfit(np.sqrt(0.9 - self.nodes), self.long[0][1], 1)
        x = np.zeros(len(VT_LIMITS))
        x[VFB], x[LAMBDA], x[LN_ALPHA] = intercept - 0.9, 0.01, -4
        x[LN_DOPING] = np.log((gamma / GAMMA_PER_ROOT_DOPING) ** 2 / 1e17)
        self.long_channel(x)
        starts = [self.guess(x, pair) for pair in ((-2.7, -2.1), (-1.5, -0.9))]
        ends = [(self.short_channel(start, True), start) for start in starts]
        error, x = min(ends, key=lambda end: end[0])
        for _ in range(6):
            self.long_channel(x)
            before, error = error, min(error, self.short_channel(x, False))
            if error > 0.95 * before:
                break
        return 1e3 * error


LN_MU1, M2, M3, ZETA, R1, R2, XI, VOFF, N_FACTOR, OFFSET = range(10)
IDS_LIMITS: Limits = [
    *((0, 10, 0.5), (0, 30, 1), (0, 100, 1), (0, 20, 1), (0, 1e6, 1e3)),
    *((0, 1e6, 1e3), (0, 20, 0.5), (-0.5, 0.3, 0.1), (0, 50, 2), (-0.5, 0.5, 0.1)),
]


@dataclass(frozen=True)
class Points:
    """Measured currents, with what the threshold model says of each."""

    vgs: Array
    vds: Array
    ids: Array
    l_eff: Array
    vt: Array
    body: Array

    def ratio(self, x: Array, vsat: float) -> Array:
        """The model's current over the measured one."""
        vt, twice_n = self.vt + x[OFFSET], 2 + 2 * x[N_FACTOR] * self.body
        knee, overdrive = twice_n * PHI_T, self.vgs - vt
        weak = np.exp((2 * x[VOFF] - overdrive) / knee)
        vge = knee * np.logaddexp(0, overdrive / knee) / (1 + twice_n * weak)
        field = positive(vge + 2 * vt, 0.05) * 10 / (6 * TOX_NM)
        mu0 = np.exp(x[LN_MU1]) / (1 + x[M2] * np.cbrt(field) + x[M3] * field**2)
        esat_l = 2e-4 * vsat / mu0 * self.l_eff
        rsd_w = x[R1] + x[R2] / (vge + 0.1)
        bulk, u, c = 1 + x[ZETA] * self.body, vge + 2 * PHI_T, 1e-8 * vsat * COX * rsd_w
        linear, constant = u + bulk * (esat_l + 3 * u * c), u * (esat_l + 2 * u * c)
        root = np.sqrt(linear**2 - 4 * bulk**2 * c * constant)
        vdsat = 2 * constant / (linear + root)
        t = vdsat - self.vds - 0.01
        vdeff = vdsat - (t + np.sqrt(t * t + 0.04 * vdsat)) / 2
        mu_eff = 1e-4 * mu0 / (1 + vdeff / esat_l)
        g = mu_eff * COX * W_UM / self.l_eff * vge * (1 - bulk * vdeff / (2 * u))
        g *= 1 + x[XI] * (self.vds - vdeff) / (esat_l + vdsat)
        return np.asarray(g * vdeff / (1 + rsd_w / W_UM * g) / self.ids)


class IdsFit:
    """`ids_model` with two iterations, on the threshold model in `row`."""

    def __init__(self, currents: pl.DataFrame, row: dict[str, float]) -> None:
        def points(table: pl.DataFrame, most: int) -> Points:
            count = min(most, len(table))
            table = table[(2 * np.arange(count) + 1) * len(table) // (2 * count)]
            sites = sites_of(table)
            model = stored_threshold(row, sites.vbs)
            vt, body = model.at(sites)
            l_eff = model.l_eff(sites.l_um)
            vt += (1 + body) * PHI_T * np.log(sites.l_um / l_eff)
            vgs, ids = table["vgs"].to_numpy(), table["ids_measured"].to_numpy()
            return Points(vgs, sites.vds, ids, l_eff, vt, body)

        currents = currents.with_columns(pl.col("vgs", "vds").fill_null(pl.col("swept")))
        currents = currents.sort("l_um", maintain_order=True)
        strong = currents.filter(region="strong")
        length, vgs, vds = pl.col("l_um"), pl.col("vgs"), pl.col("vds")
        ends = [strong.filter(length == end) for end in (length.max(), length.min())]
        self.linear = [
            points(end.filter(sweep="idvg").filter(vds == vds.min()), 48) for end in ends
        ]
        self.output = [
            points(end.filter(sweep="idvd").filter(vgs == vgs.max()), 48) for end in ends
        ]
        self.weak = points(currents.filter(region="subthreshold"), 96)
        self.strong = points(strong, len(strong))

    def iterate(self, x: Array, vsat: float, noise: float) -> float:
        """Returns the mobility stage's RMS, which weights its prior the next time."""

        def mobility(x: Array) -> Array:
            return np.append(self.linear[0].ratio(x, vsat) - 1, noise * x[M2] / 0.3)

        def stage(free: list[int], points: Points) -> None:
            fit(x, free, IDS_LIMITS, lambda x: points.ratio(x, vsat) - 1)

        fit(x, [LN_MU1, M2, M3, OFFSET], IDS_LIMITS, mobility)
        misfit = rms(mobility(x)[:-1])
        stage([ZETA], self.output[0])
        stage([R1, R2], self.linear[1])
        stage([XI], self.output[1])
        fit(x, [VOFF, N_FACTOR], IDS_LIMITS, lambda x: np.log(self.weak.ratio(x, vsat)))
        return misfit

    def rms_pct(self, vsat: float) -> list[float]:
        """After each iteration."""
        long = self.linear[0]
        sheet = COX * (long.vgs - long.vt) * W_UM / long.l_eff
        x = np.zeros(len(IDS_LIMITS))
        x[LN_MU1] = np.log(np.max(1e4 * long.ids / (sheet * long.vds)))
        x[ZETA], x[N_FACTOR], x[VOFF] = 1, 1, -0.05
        noise, errors = 0.01, []
        for _ in range(2):
            noise = self.iterate(x, vsat, noise)
            errors.append(100 * rms(self.strong.ratio(x, vsat) - 1))
        return errors


def stored_threshold(row: dict[str, float], vbs: Array) -> Threshold:
    def parabola(name: str) -> Array:
        c0, c1, c2 = (row[name.format(power)] for power in range(3))
        return c0 + c1 * vbs + c2 * vbs * vbs

    return Threshold(
        *(row["sigma"], 1e-3 * row["l_mu_nm"], row["vfb"], row["nch_cm3"]),
        *(row["long_dibl"], row["lambda"], row["alpha_um"]),
        *map(parabola, ("kappa{}", "beta{}_um", "delta{}", "phi{}")),
    )


def run(waferfit: Path, data: Path, out: Path, pipeline: str) -> dict[str, float]:
    """Each step's seconds."""
    path = out.with_suffix(".yaml")
    path.write_text(pipeline)
    options = ["--input", str(data), "--out", str(out), "--threads", "1", "--no-cache"]
    subprocess.run([waferfit, "run", path, *options], check=True, capture_output=True)
    steps = json.loads((out / "manifest.json").read_text())["steps"]
    return {step["id"]: step["seconds"] for step in steps}


def race(
    step: str, unit: str, seconds: float, ours: Array, scipy: Callable[[], list[float]]
) -> tuple[str, float, str]:
    """Checks the best and the median cell. A single cell may differ, since two solvers
    can end in different local minima."""
    started = time.process_time()
    theirs = np.array(scipy())
    their_seconds = time.process_time() - started
    details = [f"{1e3 * seconds / len(ours):.3f} ms a cell"]
    details[0] += f" against {1e3 * their_seconds / len(ours):.0f} ms"
    for name, part in (("best", 0.0), ("median", 0.5)):
        own, other = np.quantile(ours, part), np.quantile(theirs, part)
        details.append(f"{name} RMS {own:.2f} against {other:.2f} {unit}")
        if not 0.95 * other <= own <= 1.005 * other:
            raise RuntimeError(f"{step} disagrees with SciPy: {details[-1]}")
    return f"{step} against SciPy", their_seconds / seconds, "; ".join(details)


def compare(waferfit: Path, data: Path, work: Path) -> list[tuple[str, float, str]]:
    """Speed ratios on `nmos_lv` in `data`, IHP's measurement table, with default grids."""
    work.mkdir(parents=True, exist_ok=True)
    out = work / "models"
    timed = [run(waferfit, data, out, PIPELINE) for _ in range(5)]
    run(waferfit, data, out, PIPELINE + "    with: {residuals: all}\n")

    def table(name: str) -> pl.DataFrame:
        return pl.read_ipc(out / f"{name}.arrow")

    def seconds(step: str) -> float:
        return float(np.median([times[step] for times in timed]))

    vt_fit, vt_map = VtFit(table("vt_model.residuals")), table("vt_model.rms_map")
    ids_fit = IdsFit(table("ids_model.residuals"), table("vt_model").row(0, named=True))
    ids_map = table("ids_model.rms_map").filter(iteration=2)
    return [
        race(
            *("vt_model", "mV", seconds("vt_model"), vt_map["rms_mv"].to_numpy()),
            lambda: [vt_fit.rms_mv(*at) for at in vt_map["sigma", "l_mu_nm"].rows()],
        ),
        race(
            *("ids_model", "%", seconds("ids_model"), ids_map["rms_pct"].to_numpy()),
            lambda: [ids_fit.rms_pct(vsat)[-1] for vsat in ids_map["vsat_cm_s"]],
        ),
    ]
