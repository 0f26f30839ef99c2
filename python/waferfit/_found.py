"""The results of the methods that work on arrays.

Each has the columns of its step's table as attributes. A value is None where the table has a null,
and `x_se` is the standard error of `x`. Voltages and currents are signed as measured.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import ClassVar, Literal


def _units(**units: str) -> Mapping[str, str]:
    return MappingProxyType(units)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """How far a method's values can be trusted."""

    status: Literal["ok", "suspect", "failed"]
    """`ok`: trust it. `suspect`: see `reason`. `failed`: all values are None."""
    reason: str | None
    """Why it is not `ok`: a stable code, such as `no_crossing`."""
    doubted: str | None
    """The values that a suspect result's doubts touch, separated by commas. None means all."""
    explanation: str | None
    """What `reason` means."""
    notes: tuple[str, ...]
    """What was assumed while the curves were read."""
    _trusted: frozenset[str] = field(compare=False)

    units: ClassVar[Mapping[str, str]]
    """The unit of each value, which is that of its standard error too."""

    def trusts(self, name: str) -> bool:
        """Whether there is a value of this name, and no doubt touches it."""
        return name in self._trusted

    def __repr__(self) -> str:
        last = ("status", "reason", "doubted", "notes")
        shared = {each.name for each in fields(Result)}
        names = [each.name for each in fields(self) if each.name not in shared] + list(last)
        given = ((name, getattr(self, name)) for name in names)
        shown = (
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in given
            if value not in (None, ())
        )
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Threshold(Result):
    """A threshold, and what else its method gives."""

    vt: float | None
    """Threshold voltage."""
    vt_se: float | None
    gm_max: float | None
    """Peak transconductance, from `max_gm`."""
    gm_max_se: float | None
    mu_fe: float | None
    """Field-effect mobility at the peak, from `max_gm`. Needs `tox_nm`."""
    mu_fe_se: float | None
    beta: float | None
    """Gain factor, from `lcdo` and `y_function`."""
    beta_se: float | None
    theta: float | None
    """Mobility attenuation, series resistance included, from the same two."""
    theta_se: float | None
    mu0: float | None
    """Low-field mobility, from the same two. Needs `tox_nm`."""
    mu0_se: float | None
    vt_spread: float | None
    """How far the thresholds from LCDO's pairs of K disagree."""
    vgs_from: float | None
    """The gate voltage at which the fitted window starts."""
    vgs_to: float | None
    """The gate voltage at which it ends."""
    n: float | None
    """Slope factor, from `gm_over_id` and `gm_over_id_peak`."""
    n_se: float | None
    vt_classical: float | None
    """The threshold at a surface potential of 2φF, from the same two."""
    vt_classical_se: float | None

    units = _units(
        vt="V",
        gm_max="S",
        mu_fe="cm^2/V/s",
        beta="A/V^2",
        theta="1/V",
        mu0="cm^2/V/s",
        vt_spread="V",
        vgs_from="V",
        vgs_to="V",
        n="1",
        vt_classical="V",
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Figures(Result):
    """A device's figures of merit. One that its curves do not determine is None."""

    ion: float | None
    """Drain current at Vgs = Vds = `vdd`."""
    ion_se: float | None
    ioff: float | None
    """Drain current at Vgs = 0 and Vds = `vdd`."""
    ioff_se: float | None
    ioff_bound: float | None
    """What the off-current lies under, where `ioff` is lost in the meter's noise or offset."""
    swing_mv_dec: float | None
    """The smallest subthreshold swing, at the lowest drain bias."""
    swing_mv_dec_se: float | None
    dibl_mv_v: float | None
    """How far the constant-current threshold falls, from the lowest drain bias to `vdd`."""
    dibl_mv_v_se: float | None
    dibl_intrinsic_mv_v: float | None
    """DIBL in weak inversion, without the shift that a drain bias of a few kT/q causes."""
    dibl_intrinsic_mv_v_se: float | None
    body_factor: float | None
    """γ. Needs curves at several body biases."""
    body_factor_se: float | None
    gd: float | None
    """Output conductance just below Vds = `vdd`. Needs an Id-Vd curve."""
    gd_se: float | None
    vdd: float | None
    """The supply voltage used."""
    withheld: str | None
    """The reason for which a figure was attempted and left out, or is only a bound."""

    units = _units(
        ion="A",
        ioff="A",
        ioff_bound="A",
        swing_mv_dec="mV/dec",
        dibl_mv_v="mV/V",
        dibl_intrinsic_mv_v="mV/V",
        body_factor="V^0.5",
        gd="S",
        vdd="V",
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class ChannelLength(Result):
    """ΔL and Rsd, and what they rest on."""

    delta_l_um: float | None
    """Drawn less effective length. Mobility that falls at short L reads exactly as a lower ΔL."""
    delta_l_um_se: float | None
    rsd_ohm_um: float | None
    """Source plus drain resistance, times the drawn width."""
    rsd_ohm_um_se: float | None
    mu0: float | None
    """Low-field mobility, from `rm_vs_overdrive`. Needs `tox_nm`."""
    mu0_se: float | None
    theta0: float | None
    """Mobility degradation, free of Rsd, from `rm_vs_overdrive`."""
    theta0_se: float | None
    vds: float | None
    """The drain bias of the curves used."""
    vbs: float | None
    """Their body bias."""
    overdrive_from: float | None
    """The lowest overdrive used."""
    overdrive_to: float | None
    """The highest."""
    devices: int | None
    """How many devices were used."""
    set_aside: str | None
    """The devices that were not, as `name (why)`, separated by `; `."""

    units = _units(
        delta_l_um="um",
        rsd_ohm_um="ohm*um",
        mu0="cm^2/V/s",
        theta0="1/V",
        vds="V",
        vbs="V",
        overdrive_from="V",
        overdrive_to="V",
    )
