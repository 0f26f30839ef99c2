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
    /// Why no method may use this curve.
    pub fault: Option<Reason>,
    /// Why whatever comes from this curve is `suspect`.
    pub doubt: Option<Reason>,
}

impl Screening {
    /// The rms noise of a point whose value is `y`.
    pub fn noise_at(&self, y: f64) -> f64 {
        (self.noise_floor.powi(2) + (self.noise_relative * y).powi(2)).sqrt()
    }
}
