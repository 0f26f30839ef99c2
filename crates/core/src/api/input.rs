//! What a caller says of a measurement.

use crate::device::Sweep;

/// The channel's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Polarity {
    /// NMOS.
    N,
    /// PMOS.
    P,
}

/// Which pass of an up-and-back sweep is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// The pass that was measured first.
    #[default]
    Forward,
    /// The way back.
    Reverse,
}

/// Which measurement is used of a curve that was measured again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Retest {
    /// The first that is whole.
    First,
    /// The last that is whole.
    Last,
}

/// The unit of a temperature up to 200.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TemperatureUnit {
    /// It is as low as it seems.
    Kelvin,
    /// It is to be converted.
    Celsius,
}

/// A transistor, and how its measurements are to be read. Curves of equal `Device`s are screened
/// together, as those of one device.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Device {
    pub(super) w_um: f64,
    pub(super) l_um: f64,
    pub(super) name: Option<String>,
    pub(super) polarity: Option<Polarity>,
    pub(super) multiplier: f64,
    pub(super) temp_k: Option<f64>,
    pub(super) temperature_unit: Option<TemperatureUnit>,
    pub(super) tox_nm: Option<f64>,
    pub(super) max_mobility: Option<f64>,
    pub(super) direction: Direction,
    pub(super) retest: Option<Retest>,
}

impl Device {
    /// A device of this drawn width and length.
    pub fn new(w_um: f64, l_um: f64) -> Self {
        Self {
            w_um,
            l_um,
            name: None,
            polarity: None,
            multiplier: 1.0,
            temp_k: None,
            temperature_unit: None,
            tox_nm: None,
            max_mobility: None,
            direction: Direction::default(),
            retest: None,
        }
    }

    /// Tells it from another device of its size. By default, the name is made from the size.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// By default, it is inferred from the signs. State it for a PMOS that is stored as magnitudes.
    pub fn polarity(self, polarity: Polarity) -> Self {
        Self { polarity: Some(polarity), ..self }
    }

    /// The number of devices measured in parallel. Results are those of one.
    pub fn multiplier(self, multiplier: f64) -> Self {
        Self { multiplier, ..self }
    }

    /// By default, 300 K. A value from 15 to 200, other than liquid nitrogen's, may be Celsius:
    /// results are then suspect until [`Self::temperature_unit`] settles it.
    pub fn temp_k(self, temp_k: f64) -> Self {
        Self { temp_k: Some(temp_k), ..self }
    }

    /// The unit of [`Self::temp_k`], where that is 200 or less.
    pub fn temperature_unit(self, unit: TemperatureUnit) -> Self {
        Self { temperature_unit: Some(unit), ..self }
    }

    /// The electrical thickness of the gate oxide. Without it, there are no mobilities.
    pub fn tox_nm(self, tox_nm: f64) -> Self {
        Self { tox_nm: Some(tox_nm), ..self }
    }

    /// The highest mobility that is plausible, in cm²/V·s, for a channel that is not silicon.
    pub fn max_mobility(self, max_mobility: f64) -> Self {
        Self { max_mobility: Some(max_mobility), ..self }
    }

    /// Which pass of an up-and-back sweep is used.
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Which measurement is used of a curve that was measured again. Unless it is set, the last is,
    /// and retests that disagree are doubted.
    pub fn retest(self, retest: Retest) -> Self {
        Self { retest: Some(retest), ..self }
    }

    /// A sweep of the gate, with the drain held at `vds`.
    pub fn idvg<'a>(&self, vgs: &'a [f64], ids: &'a [f64], vds: f64) -> Curve<'a> {
        Curve { device: self.clone(), sweep: Sweep::IdVg, swept: vgs, ids, held: vds, vbs: 0.0 }
    }

    /// A sweep of the drain, with the gate held at `vgs`.
    pub fn idvd<'a>(&self, vds: &'a [f64], ids: &'a [f64], vgs: f64) -> Curve<'a> {
        Curve { sweep: Sweep::IdVd, ..self.idvg(vds, ids, vgs) }
    }
}

/// One sweep of a [`Device`], in volts and amperes, signed as measured.
///
/// The points may run either way, go up and back, or repeat. A NaN, or an instrument's marker such
/// as 9.91e37, is a missing point.
#[derive(Clone, Debug)]
#[must_use]
pub struct Curve<'a> {
    pub(super) device: Device,
    pub(super) sweep: Sweep,
    pub(super) swept: &'a [f64],
    pub(super) ids: &'a [f64],
    /// The voltage of the terminal, gate or drain, that is not swept.
    pub(super) held: f64,
    pub(super) vbs: f64,
}

impl Curve<'_> {
    /// The body bias. By default, 0.
    pub fn vbs(self, vbs: f64) -> Self {
        Self { vbs, ..self }
    }
}
