"""The methods that work on arrays. They screen and grade a curve just as a pipeline does."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal, SupportsFloat, TypeAlias, TypedDict, cast

from . import _native
from ._errors import ArgumentError
from ._found import ChannelLength, Figures, Threshold

Values: TypeAlias = Iterable[SupportsFloat | None]
ThresholdMethod: TypeAlias = Literal[
    "max_gm",
    "constant_current",
    "sqrt_id",
    "gm_slope",
    "second_derivative",
    "lcdo",
    "y_function",
    "gm_over_id",
    "gm_over_id_peak",
]
LengthMethod: TypeAlias = Literal["rm_vs_l", "rm_vs_overdrive", "shift_and_ratio"]


class ThresholdOptions(TypedDict, total=False):
    """A threshold method with its options, as `threshold` takes them."""

    method: ThresholdMethod
    half_vds: bool | None
    current: float | None
    charge: float | None
    correction: Literal["exact", "rudenko", "none"] | None


def _is_one_value(value: object) -> bool:
    return isinstance(value, Real) or getattr(value, "ndim", None) == 0


def _floats(name: str, values: Any) -> list[float]:
    """A list, array or series as floats, with NaN for whatever its library calls missing."""
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not isinstance(
        values, Iterable
    ):
        raise ArgumentError(f"`{name}` must be a list or an array of numbers")
    if getattr(values, "ndim", 1) != 1:
        raise ArgumentError(f"`{name}` must have one dimension")
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            values = getattr(values, method)()
            break
    try:
        return [
            math.nan if value is None or type(value).__name__ == "NAType" else float(value)
            for value in values
        ]
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"`{name}` must hold numbers: {error}") from None


def _held(name: str, volts: Any) -> float:
    """A voltage that is held: a number, or a column that repeats one."""
    if _is_one_value(volts):
        return float(volts)
    distinct = {value for value in _floats(name, volts) if not math.isnan(value)}
    if len(distinct) != 1:
        raise ArgumentError(f"`{name}` has {len(distinct)} values, and a curve is measured at one")
    return distinct.pop()


class Curve:
    """One sweep of one device, for `figures` and `channel_length`.

    Volts and amperes are signed as measured. The points may run either way, go up and back, or
    repeat; a NaN or None is a missing point. Curves that agree in all but their voltages and
    currents are of one device.

    Args:
        vgs: The gate voltages of an Id-Vg sweep, or the one voltage of an Id-Vd sweep.
        ids: The drain currents.
        vds: The one drain voltage of an Id-Vg sweep, or the voltages of an Id-Vd sweep.
        w_um: The drawn width.
        l_um: The drawn length.
        vbs: The body bias.
        polarity: By default, it is inferred from the signs. Give "p" for a PMOS that is stored as
            magnitudes.
        multiplier: The number of devices in parallel. Results are those of one.
        temp_k: By default, 300 K. A value from 15 to 200, other than liquid nitrogen's, may be
            Celsius, and makes results suspect until `temperature_unit` is given.
        temperature_unit: The unit of a `temp_k` of 200 or less.
        tox_nm: The gate oxide's electrical thickness. Without it, mobilities are None.
        max_mobility: The highest plausible mobility, in cm²/V·s, for a channel that is not silicon.
        device: A name, which tells two devices of one size apart.
        direction: Which pass of an up-and-back sweep is used.
        retest: Which measurement is used of a curve that was measured again. Unless it is given,
            the last is, and retests that disagree are doubted.
    """

    def __init__(
        self,
        vgs: Values | float,
        ids: Values,
        vds: Values | float,
        w_um: float,
        l_um: float,
        *,
        vbs: float = 0.0,
        polarity: Literal["n", "p"] | None = None,
        multiplier: float = 1.0,
        temp_k: float | None = None,
        temperature_unit: Literal["kelvin", "celsius"] | None = None,
        tox_nm: float | None = None,
        max_mobility: float | None = None,
        device: str | None = None,
        direction: Literal["forward", "reverse"] = "forward",
        retest: Literal["first", "last"] | None = None,
    ) -> None:
        sweeps_gate = not _is_one_value(vgs)
        swept = _floats("vgs", vgs) if sweeps_gate else _floats("vds", vds)
        held = _held("vds", vds) if sweeps_gate else _held("vgs", vgs)
        # Plain values, so that a curve can be pickled; the native module reads them by name.
        self._fields = {
            "sweeps_gate": sweeps_gate,
            "swept": swept,
            "ids": _floats("ids", ids),
            "held": held,
            "vbs": _held("vbs", vbs),
            "w_um": w_um,
            "l_um": l_um,
            "polarity": polarity,
            "multiplier": multiplier,
            "temp_k": temp_k,
            "temperature_unit": temperature_unit,
            "tox_nm": tox_nm,
            "max_mobility": max_mobility,
            "device": device,
            "direction": direction,
            "retest": retest,
        }
        bias = f"{'vds' if sweeps_gate else 'vgs'}={held:g}, vbs={self._fields['vbs']}"
        self._summary = f"{len(swept)} points, {bias}, w_um={w_um}, l_um={l_um}"

    def __repr__(self) -> str:
        return f"Curve({self._summary})"


def _fields_of(curves: Iterable[Curve]) -> list[dict[str, Any]]:
    curves = [curves] if isinstance(curves, Curve) else list(curves)
    if not all(isinstance(curve, Curve) for curve in curves):
        raise TypeError("`curves` must be a list of waferfit.Curve")
    return [curve._fields for curve in curves]


def threshold(
    vgs: Values,
    ids: Values,
    vds: float,
    w_um: float,
    l_um: float,
    method: ThresholdMethod = "max_gm",
    *,
    half_vds: bool | None = None,
    current: float | None = None,
    charge: float | None = None,
    correction: Literal["exact", "rudenko", "none"] | None = None,
    vbs: float = 0.0,
    polarity: Literal["n", "p"] | None = None,
    multiplier: float = 1.0,
    temp_k: float | None = None,
    temperature_unit: Literal["kelvin", "celsius"] | None = None,
    tox_nm: float | None = None,
    max_mobility: float | None = None,
    direction: Literal["forward", "reverse"] = "forward",
    retest: Literal["first", "last"] | None = None,
) -> Threshold:
    """Screens an Id-Vg curve, and finds its threshold.

    Volts and amperes are signed as measured, so a PMOS has a negative `vds` and `vt`. `Curve`
    describes the arguments that are not listed here.

    Args:
        vgs: The gate voltages: a list, a NumPy array or a series.
        ids: The drain currents.
        method: What a pipeline writes after `uses`. `sqrt_id` needs saturation, `constant_current`
            takes any drain bias, and the others need the linear region.
        half_vds: For `max_gm`, `lcdo` and `y_function`: whether Vds/2 is taken off the axis
            crossing. By default it is.
        current: For `constant_current`: amperes per square, positive for a PMOS too. By default,
            1e-7.
        charge: For `gm_over_id`: the normalised source charge at threshold, 1 (the default) or 0.5.
        correction: For `gm_over_id` and `gm_over_id_peak`: how the drain bias is allowed for. By
            default, "exact"; only the second takes "rudenko".

    Returns:
        The method's values, with `status` and `reason`. A bad curve gives a failed result.

    Raises:
        ArgumentError: The arrays differ in length, a size is not positive, or the method or an
            option is unknown.
    """
    curve = Curve(
        vgs,
        ids,
        vds,
        w_um,
        l_um,
        vbs=vbs,
        polarity=polarity,
        multiplier=multiplier,
        temp_k=temp_k,
        temperature_unit=temperature_unit,
        tox_nm=tox_nm,
        max_mobility=max_mobility,
        direction=direction,
        retest=retest,
    )
    options: ThresholdOptions = {
        "method": method,
        "half_vds": half_vds,
        "current": current,
        "charge": charge,
        "correction": correction,
    }
    return Threshold(**_native.threshold(curve._fields, options))


def figures(
    curves: Iterable[Curve], *, vdd: float | None = None, current: float | None = None
) -> Figures:
    """Screens the curves of one device, and finds its figures of merit.

    The swing needs one Id-Vg curve; `ion` and `ioff` one in saturation; DIBL both; the body factor
    curves at several `vbs`; and `gd` an Id-Vd curve.

    Args:
        curves: The device's sweeps.
        vdd: The supply voltage, positive for a PMOS too. By default, the highest drain bias.
        current: Amperes per square, for the thresholds behind DIBL and the body factor. By default,
            1e-7.

    Raises:
        ArgumentError: The curves are of different devices, or one of them or an option is wrong.
    """
    return Figures(**_native.figures(_fields_of(curves), vdd, current))


def channel_length(
    curves: Iterable[Curve],
    method: LengthMethod = "rm_vs_l",
    *,
    vt: ThresholdMethod | ThresholdOptions | None = None,
    overdrive: Values | None = None,
    tolerance_um: float | None = None,
) -> ChannelLength:
    """Finds ΔL and Rsd from Id-Vg curves of devices that differ only in length.

    Of each device, the curve at the lowest drain bias and at Vbs = 0 is used; if none is at 0, the
    nearest body bias. Dead devices and outliers are set aside.

    Args:
        curves: The devices' sweeps.
        method: What a pipeline writes after `uses`.
        vt: How each threshold is found: a method's name, or a dict such as
            `{"method": "constant_current", "current": 3e-7}`. By default, `max_gm`;
            `shift_and_ratio` takes none.
        overdrive: Values of Vgs − Vt − Vds/2, positive for a PMOS too. By default, they span strong
            inversion.
        tolerance_um: How far ΔL may move, or be uncertain, in an `ok` result.

    Raises:
        ArgumentError: The devices differ in width, polarity or temperature, or a curve or an option
            is wrong.
    """
    options = None
    if vt is not None:
        given = {"method": vt} if isinstance(vt, str) else vt
        known = dict.fromkeys(ThresholdOptions.__annotations__)
        if unknown := sorted(set(given) - set(known)):
            raise ArgumentError(f"`vt` has no key `{unknown[0]}`; use {', '.join(known)}")
        options = cast(ThresholdOptions, {**known, "method": "max_gm", **given})
    volts = None if overdrive is None else _floats("overdrive", overdrive)
    found = _native.channel_length(_fields_of(curves), method, options, volts, tolerance_um)
    return ChannelLength(**found)
