"""The per-curve methods in NumPy, for `baseline_thresholds.py`.

Every function takes all the curves of one sweep as a matrix, a curve to a row, and no
loop runs over curves or points. Positions are fractional indices into the sweep.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import wrightomega

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Columns = dict[str, Floats]


@cache
def smoothing(points: int, reach: int) -> Floats:
    """Matrices for the value and two derivatives of a weighted local quartic."""
    centre = np.arange(points)[:, None]
    first = np.clip(centre - reach + 1, 0, points - 2 * reach + 1)
    taps = first + np.arange(2 * reach - 1)
    radius = np.abs(taps - centre).max(1, keepdims=True) + 1
    u = (taps - centre) / radius
    root = (1 - u**2)[..., None]
    fit = np.linalg.pinv(root * u[..., None] ** np.arange(5)) * root.transpose(0, 2, 1)
    matrices = np.zeros((3, points, points))
    for order, scale in enumerate([1, 1 / radius, 2 / radius**2]):
        np.put_along_axis(matrices[order], taps, fit[:, order] * scale, 1)
    return matrices


def at(values: Floats, index: Indices) -> Floats:
    return values[np.arange(len(values)), np.clip(index, 0, values.shape[1] - 1)]


def whole(position: Floats) -> Indices:
    index: Indices = np.rint(np.nan_to_num(position).clip(-1, 1e6)).astype(np.intp)
    return index


def sample(values: Floats, position: Floats) -> Floats:
    index = whole(position)
    a, b, c = (at(values, index + offset) for offset in (-1, 0, 1))
    u = position - index
    return b + u * (c - a) / 2 + u**2 * (a - 2 * b + c) / 2


def last(mask: Mask) -> Indices:
    """The last true index of each row, or -1."""
    return np.where(mask.any(1), mask.shape[1] - 1 - mask[:, ::-1].argmax(1), -1)


def crossing(values: Floats, level: Floats) -> Floats:
    """Where each row last rises through its level."""
    low = last(values <= level[:, None])
    a, b = at(values, low), at(values, low + 1)
    return np.where((low >= 0) & (b > a), low + (level - a) / (b - a), np.nan)


def between(points: int, first: Floats, end: Floats) -> Mask:
    index = np.arange(points)
    return (index >= first[:, None]) & (index <= end[:, None])


def peak(score: Floats, allowed: Mask) -> tuple[Floats, Floats]:
    """Position and curvature of the highest allowed sample."""
    index = np.where(allowed, score, -np.inf).argmax(1)
    a, b, c = (at(score, index + offset) for offset in (-1, 0, 1))
    curvature = a - 2 * b + c
    return index + ((a - c) / (2 * curvature)).clip(-1, 1), curvature


def line(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """Slope, intercept and each point's share in the slope, along the last axis."""
    total = weight.sum(-1, keepdims=True)
    mean_x = (weight * x).sum(-1, keepdims=True) / total
    share = weight * (x - mean_x)
    share /= (share * (x - mean_x)).sum(-1, keepdims=True)
    slope = (share * y).sum(-1)
    return slope, (weight * y).sum(-1) / total[..., 0] - slope * mean_x[..., 0], share


def robust_rms(values: Floats) -> Floats:
    rms: Floats = 1.4826 * np.median(np.abs(values), axis=1)
    return rms


@dataclass
class Smoother:
    """A filter for each curve, as wide as its noise asks."""

    reach: Indices

    def apply(self, values: Floats, order: int, squared: bool = False) -> Floats:
        out = np.empty_like(values)
        for reach in np.unique(self.reach):
            rows, matrix = self.reach == reach, smoothing(values.shape[1], reach)[order]
            out[rows] = values[rows] @ (matrix**2 if squared else matrix).T
        return out

    def weights(self, points: int, order: int, position: Floats) -> Floats:
        out = np.empty((len(self.reach), points))
        index = whole(position).clip(0, points - 1)
        for reach in np.unique(self.reach):
            rows = self.reach == reach
            out[rows] = smoothing(points, reach)[order][index[rows]]
        return out

    def surest_peak(
        self, values: Floats, variance: Floats, order: int, allowed: Mask
    ) -> tuple[Floats, Floats, Floats]:
        """The derivative, and the position of its peak with that position's error."""
        derivative = self.apply(values, order)
        score = derivative - 4 * np.sqrt(self.apply(variance, order, squared=True))
        surest, _ = peak(score, allowed)
        nearby = between(values.shape[1], surest - 2, surest + 2)
        position, curvature = peak(derivative, nearby)
        above, below = (self.weights(values.shape[1], order, position + side) for side in (1, -1))
        return derivative, position, error(above - below, variance) / 2 / abs(curvature)


def error(sensitivity: Floats, variance: Floats) -> Floats:
    se: Floats = np.sqrt(np.einsum("ij,ij,ij->i", sensitivity, sensitivity, variance))
    return se


class Curves:
    """Screened n-channel curves at one drain bias, with what the methods share."""

    def __init__(self, vgs: Floats, ids: Floats, vds: float, phi_t: float) -> None:
        self.start, self.step = vgs[0], (vgs[-1] - vgs[0]) / (len(vgs) - 1)
        self.vds, self.phi_t, self.points, self.ids = vds, phi_t, len(vgs), ids
        self.screen()
        self.ln_ids = np.log(np.maximum(self.ids, self.floor[:, None]))
        lag = int(0.0198 / self.step) + 1
        growth = self.ln_ids[:, lag:] - self.ln_ids[:, :-lag]
        growth -= 3 * self.floor[:, None] / np.abs(self.ids[:, :-lag])
        self.rise: Floats = (last(self.ids <= 10 * self.floor[:, None]) + 1).astype(np.float64)
        growth[np.arange(self.points - lag) < self.rise[:, None]] = 0
        steepest = growth.max(1).clip(1e-3, lag * self.step / phi_t)
        self.knee = last(growth >= steepest[:, None] / 2) + (lag + 1) // 2
        self.width = (lag / steepest).clip(0.02 / self.step, 0.1 * self.points)
        noise = at(self.variance, self.knee) / at(self.ids, self.knee) ** 2
        self.reach = self.width * (noise.clip(max=0.1) / self.width) ** (1 / 13)

    def screen(self) -> None:
        """Estimates noise, fills in spikes, and finds compliance and dead devices."""
        ids = self.ids
        rough = np.diff(ids, 4) / np.sqrt(70)
        top, foot = self.points // 2, self.points // 8
        self.relative = robust_rms(rough[:, top:] / ids[:, top + 2 : -2])
        self.floor = robust_rms(rough[:, :foot]) + 1e-30
        self.variance = self.floor[:, None] ** 2 + (self.relative[:, None] * ids) ** 2
        # A spike's fourth differences alternate in sign; a smooth bend's do not.
        centre = rough[:, 1:-1]
        spikes = (centre**2 > 64 * self.variance[:, 3:-3]) & (
            np.maximum(rough[:, :-2] * centre, rough[:, 2:] * centre) < -0.5 * centre**2
        )
        ids[:, 3:-3] -= np.where(spikes, centre * np.sqrt(70) / 6, 0)
        on, off = ids.max(1), np.abs(np.median(ids[:, :5], axis=1))
        limited = np.ptp(ids[:, -3:], axis=1) < 1e-6 * on
        self.alive = (on > 50 * self.floor) & (off < 3e-3 * on) & ~limited

    def smoother(self, reach: Floats) -> Smoother:
        return Smoother(whole(reach).clip(3, min(32, self.points // 2)))

    def threshold(self, position: Floats, se: Floats, less: float = 0) -> Columns:
        return {"vt": self.start + self.step * position - less, "vt_se": self.step * se}

    def tangent(
        self, values: Floats, variance: Floats, order: int, reach: Floats, end: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The steepest tangent of a derivative: root, its error, slopes, and place."""
        smoother = self.smoother(reach)
        allowed = between(self.points, self.rise - 4, end)
        slopes, place, _ = smoother.surest_peak(values, variance, order + 1, allowed)
        slope = sample(slopes, place)
        run = sample(smoother.apply(values, order), place) / slope
        weights = [smoother.weights(self.points, order + k, place) for k in (0, 1)]
        se = error(run[:, None] * weights[1] - weights[0], variance) / slope
        return place - run, se, slopes, place

    def steepest_rise(
        self, values: Floats, variance: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        lag = self.points // 6
        end = (values[:, lag:] - values[:, :-lag]).argmax(1) + 1.5 * lag
        return self.tangent(values, variance, 0, 13 * self.reach, end)

    def constant_current(self, target: Floats) -> Columns:
        position = crossing(self.ln_ids, np.log(target))
        index = whole(position)
        growth = (at(self.ln_ids, index + 1) - at(self.ln_ids, index - 1)) / 2
        noise = np.hypot(self.relative, self.floor / target)
        return self.threshold(position, noise / growth)

    def sqrt_id(self) -> Columns:
        variance = self.variance / (4 * (np.abs(self.ids) + self.floor[:, None]))
        root, se, _, _ = self.steepest_rise(np.sqrt(self.ids.clip(0)), variance)
        return self.threshold(root, se)

    def linear_methods(self) -> dict[str, Columns]:
        origin, se, gm, place = self.steepest_rise(self.ids, self.variance)
        gm_max = sample(gm, place)
        rising = np.where(np.arange(self.points) <= place[:, None] + 1, gm, np.inf)
        shoulder = crossing(rising, 0.8 * gm_max)
        end = shoulder + 2 * self.width + 2
        foot, foot_se, _, _ = self.tangent(self.ids, self.variance, 1, 8.5 * self.reach, end)
        _, bend, bend_se = self.smoother(11 * self.reach).surest_peak(
            self.ids, self.variance, 2, between(self.points, self.rise, end)
        )
        available = self.points - 1 - origin
        start = np.maximum(3.2 * (shoulder - origin), 6 * self.width)
        start = np.maximum(start, np.minimum(0.2 * available, 7.5 * self.width))
        start = np.minimum(start, available / 2)
        first = whole(origin + start).clip(0, self.points - 6)
        count = (whole(origin + 3.6 * start) + 1 - first).clip(6, self.points - first)
        window = Window(self, origin, first, np.where(self.alive, count, 6))
        max_gm = self.threshold(origin, se, self.vds / 2)
        return {
            "max_gm": max_gm | {"gm_max": gm_max / self.step},
            "gm_slope": self.threshold(foot, foot_se),
            "second_derivative": self.threshold(bend, bend_se),
            "lcdo": window.lcdo(),
            "y_function": window.y_function(),
        } | self.gm_over_id()

    def gm_over_id(self) -> dict[str, Columns]:
        drain = self.vds / self.phi_t
        variance = (self.variance / self.ids**2).clip(max=1)
        smoother = self.smoother(10 * self.reach)
        lowest = np.maximum(5e-4 * at(self.ids, self.knee), 100 * self.floor)
        clear = crossing(self.ln_ids, np.log(lowest))
        allowed = between(self.points, clear, self.knee + 3 * self.width)
        efficiency = smoother.apply(self.ln_ids, 1)
        sure = efficiency - 4 * np.sqrt(smoother.apply(variance, 1, squared=True))
        largest = sample(efficiency, peak(sure, allowed)[0])
        knee = np.exp(sample(self.ln_ids, crossing(-efficiency, -largest / 2)))
        charge = (2 - 1 / (1 + 0.1 * drain**2)) * self.ids / knee[:, None]
        index = np.arange(self.points, dtype=float)

        def band(depth: float, floors: float) -> tuple[Floats, Floats, Floats]:
            centre = np.log(np.maximum(depth * knee, floors * self.floor))
            u = ((self.ln_ids - centre[:, None]) / np.log(10)).clip(-1, 1)
            return line(index, self.ln_ids + charge, (1 - u**2) ** 2 / (1 + 400 * variance))

        plateau, _, share = band(5e-3, 50)

        fraction = 2 / (3 + wrightomega(1 - drain).real)
        place = crossing(-efficiency, -fraction * plateau)
        weights = smoother.weights(self.points, 1, place) - fraction * share
        fall = sample(efficiency, place - 0.5) - sample(efficiency, place + 0.5)
        ratio = self.threshold(place, error(weights, variance) / fall)
        _, bend, se = self.smoother(12.4 * self.reach).surest_peak(
            -self.ln_ids, variance, 2, allowed & (efficiency < 0.95 * plateau[:, None])
        )
        largest = np.maximum(band(1e-3, 150)[0], plateau) / self.step
        n = {"n": 1 / (largest * self.phi_t)}
        self.swing_mv_dec = 1e3 * np.log(10) / largest
        return {
            "gm_over_id": ratio | n,
            "gm_over_id_peak": self.threshold(bend - peak_shift(drain) / plateau, se) | n,
        }


@cache
def peak_shift(drain: float) -> float:
    """How far Vds/φt moves the peak of -d(gm/Id)/dVg, in units of n·φt."""

    def negated_bend(potential: float) -> float:
        q = wrightomega(potential + 1 - np.array([0, drain])).real
        return float(-(q / (1 + q)).sum() / (2 + q.sum()) ** 2)

    found = minimize_scalar(negated_bend, bounds=(-2, 1), method="bounded")
    return float(found.x - np.log(0.5) + 0.5)


class Window:
    """Each curve's stretch of strong inversion, padded to one length."""

    def __init__(self, curves: Curves, origin: Floats, first: Indices, count: Indices) -> None:
        self.curves, self.origin, self.count = curves, origin, count[:, None]
        self.index = np.arange(count.max())
        taken = first[:, None] + np.minimum(self.index, self.count - 1)
        self.overdrive = taken - origin[:, None]
        self.ids = np.take_along_axis(curves.ids, taken, 1)
        self.variance = np.take_along_axis(curves.variance, taken, 1)

    def fit(
        self, overdrive: Floats, ids: Floats, y: Floats, weight: Floats
    ) -> tuple[Columns, Floats]:
        """The law's parameters from Y against overdrive, and each Y's pull on Vt."""
        curves = self.curves
        slope, intercept, share = line(overdrive, y, weight)
        root, weight = -intercept / slope, weight / weight.sum(1, keepdims=True)
        run = (weight * overdrive).sum(1) - root
        theta = slope[:, None] ** 2 / ids - 1 / (overdrive - root[:, None])
        columns = {
            "vt": curves.start + curves.step * (self.origin + root) - curves.vds / 2,
            "beta": slope**2 / (curves.step * curves.vds),
            "theta": (weight * theta).sum(1) / curves.step,
        }
        return columns, curves.step * (run[:, None] * share - weight) / slope[:, None]

    def lcdo(self) -> Columns:
        extrema, sensitivities = [], []
        for chord in range(4):
            low = chord * (self.count // 32)
            high = self.count - 1 - (3 - chord) * np.maximum(self.count // 8, 1)
            weight = ((self.index >= low) & (self.index <= high)) / self.ids**2
            powers = np.stack([weight * self.overdrive**k for k in range(3)], 1)
            terms = [np.ones_like(self.ids), self.overdrive, -self.overdrive * self.ids]
            moments = powers @ np.stack([*terms, self.ids], 2)
            moments[~(self.curves.alive & np.isfinite(moments).all((1, 2)))] = np.eye(3, 4)
            inverse = np.linalg.inv(moments[..., :3])
            a, b, c = (inverse @ moments[..., 3:])[..., 0].T
            u0, u1 = at(self.overdrive, low[:, 0]), at(self.overdrive, high[:, 0])
            gain, root = b - a * c, np.sqrt((1 + c * u0) * (1 + c * u1))
            u = (u0 + u1 + c * u0 * u1) / (1 + root)
            extrema.append([u, (a + b * u) / root, (a + b * u) / np.sqrt(gain)])
            half = (a + b * u) / (2 * gain)
            gradient = np.stack([1 + half * c, u - half, half * a]) / np.sqrt(gain)
            spread = (gradient.T[:, None] @ inverse @ powers)[:, 0]
            sensitivities.append(spread * (1 + c[:, None] * self.overdrive))
        overdrive, ids, y = np.array(extrema).transpose(1, 2, 0)
        columns, pull = self.fit(overdrive, ids, y, np.ones_like(y))
        sensitivity = np.einsum("ck,kcp->cp", pull, np.array(sensitivities))
        i, j = np.triu_indices(4, 1)
        run = y[:, i] * (overdrive[:, j] - overdrive[:, i]) / (y[:, j] - y[:, i])
        return columns | {
            "vt_se": error(sensitivity, self.variance),
            "vt_spread": self.curves.step * np.ptp(overdrive[:, i] - run, axis=1),
        }

    def y_function(self) -> Columns:
        room = np.minimum(self.index, self.count - 1 - self.index).clip(0)
        lag = np.minimum(whole(0.35 * self.overdrive - 0.5).clip(1), room)
        below = self.ids - np.take_along_axis(self.ids, self.index - lag, 1)
        above = np.take_along_axis(self.ids, self.index + lag, 1) - self.ids
        usable = (below > 0) & (above > 0)
        below, above = np.where(usable, below, 1), np.where(usable, above, 1)
        root = np.sqrt(lag * (1 / below + 1 / above) / 2)
        weight = usable * (lag / self.overdrive**2) ** 2
        columns, pull = self.fit(self.overdrive, self.ids, self.ids * root, weight)
        share = pull * self.ids * root / (2 / below + 2 / above)
        on_below, on_above = share / below**2, -share / above**2
        place = np.arange(lag.size).reshape(lag.shape)
        sensitivity = pull * root - on_below - on_above
        for target, part in [(place - lag, on_below), (place + lag, on_above)]:
            moved = np.bincount(target.ravel(), part.ravel(), lag.size)
            sensitivity += moved.reshape(lag.shape)
        return columns | {"vt_se": error(sensitivity, self.variance)}
