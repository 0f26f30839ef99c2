//! What was found when a curve's points were checked against physics.

use super::Reason;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Screening {
    /// Points left out because they sat flat at a current limit.
    pub compliance: u32,
    /// Points left out as spikes.
    pub spikes: u32,
    /// Points left out because they were exactly zero.
    pub zeros: u32,
    /// Noise that does not depend on the current: rms, in the curve's unit.
    pub noise_floor: f64,
    /// Noise that is proportional to the current: rms, as a fraction.
    pub noise_relative: f64,
    /// Noise that acts like an error in Vgs, such as hum or trapped charge: rms, in volts.
    pub noise_gate: f64,
    /// The steady current of the device when off, from leakage or an offset; 0 if none is seen.
    pub off_current: f64,
    /// Why no method may use this curve.
    pub fault: Option<Reason>,
    /// Why whatever comes from this curve is `suspect`.
    pub doubt: Option<Reason>,
}

impl Screening {
    /// The variance of a point whose value is `y`, without the part from `noise_gate`.
    #[inline(always)]
    pub fn variance_at(&self, y: f64) -> f64 {
        let proportional = self.noise_relative * y;
        self.noise_floor * self.noise_floor + proportional * proportional
    }

    /// The rms noise of a point whose value is `y`.
    pub fn noise_at(&self, y: f64) -> f64 {
        self.variance_at(y).sqrt()
    }
}
