//! What was found when a curve's points were checked against physics.

use super::Reason;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Screening {
    /// Points left out because they sat flat at a current limit, or were stuck at one reading.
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
    /// The level just before the curve rises: `off_current`, and as much of the rise as the floor hides.
    pub foot_current: f64,
    /// Whether `off_current` is the same at another drain bias, as a meter's offset is.
    pub is_offset: bool,
    /// A current at the foot of a transfer curve that is not the channel's.
    pub stray: Option<Stray>,
    /// Whether the curve hints at a hump, sure or not.
    pub has_valley: bool,
    /// How far the curve may have moved along Vgs while it was swept: rms, in volts. Unlike
    /// `noise_gate`, it does not average out.
    pub drift: f64,
    /// The largest step of a trap that seldom switches, in volts; 0 if none is seen.
    pub telegraph: f64,
    /// The changes of the meter's range, if they show.
    pub ranges: Option<Ranges>,
    /// The least gain factor that a transfer curve's steepest stretch implies, in A/V².
    pub least_beta: f64,
    /// The part of the resistance at the top of a transfer curve that the gate does not control.
    pub series_ohm: f64,
    /// Why no method may use this curve.
    pub fault: Option<Reason>,
    /// Why whatever comes from this curve is `suspect`.
    pub doubt: Option<Reason>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stray {
    /// Its size, in amperes. It spoils what is read near or below that current.
    pub current: f64,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ranges {
    /// A current at which the range changes. The others are whole decades from it.
    pub edge: f64,
    /// The rms step in gain from one range to the next, as a fraction.
    pub step: f64,
}

impl Screening {
    pub fn add_doubt(&mut self, reason: Reason) {
        self.doubt = Reason::all([self.doubt, Some(reason)]);
    }

    /// Keeps the largest stray current.
    pub fn add_stray(&mut self, current: f64, reason: Reason) {
        if self.stray.is_none_or(|known| current > known.current) {
            self.stray = Some(Stray { current, reason });
        }
    }

    pub fn is_sound(&self) -> bool {
        self.fault.is_none() && self.doubt.is_none()
    }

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
