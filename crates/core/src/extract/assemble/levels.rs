//! The settings of a held voltage, found from readings that may jitter.

use crate::numeric::decimal::{scaled, tidy_volts};

/// No MOSFET is biased beyond this: a larger reading is an instrument's marker.
const HIGHEST_VOLTS: f64 = 1e5;

pub fn is_voltage(reading: f64) -> bool {
    reading.abs() < HIGHEST_VOLTS
}

/// Readings no further than this from their neighbour are one setting.
pub fn jitter(volts: f64) -> f64 {
    1.5e-3 + 2e-3 * volts.abs()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub setting: f64,
    pub lowest: f64,
    pub highest: f64,
}

/// In rising order.
#[derive(Default)]
pub struct Levels {
    pub levels: Vec<Level>,
    readings: Vec<f64>,
}

impl Levels {
    /// The result does not depend on the readings' order, nor on how often each occurs.
    pub fn find(&mut self, readings: impl Iterator<Item = f64>) {
        self.readings.clear();
        self.readings.extend(readings.filter(|&reading| is_voltage(reading)));
        self.readings.sort_unstable_by(f64::total_cmp);
        self.readings.dedup();
        self.levels.clear();
        for near in self.readings.chunk_by(|&a, &b| b - a <= jitter(a.abs().min(b.abs()))) {
            // A fine sweep also has close neighbours, but it spreads further than jitter does.
            let is_sweep = near[near.len() - 1] - near[0] > 10.0 * jitter(near[0]);
            let size = if is_sweep { 1 } else { near.len() };
            self.levels.extend(near.chunks(size).map(Level::of));
        }
    }

    pub fn index(&self, reading: f64) -> Option<usize> {
        is_voltage(reading).then(|| self.levels.partition_point(|level| level.highest < reading))
    }
}

impl Level {
    /// The setting is the roundest number that the sorted readings scatter about.
    fn of(readings: &[f64]) -> Self {
        let (lowest, highest) = (readings[0], readings[readings.len() - 1]);
        let middle = 0.5 * (readings[readings.len() / 2] + readings[(readings.len() - 1) / 2]);
        let reach = 0.5 * (highest - lowest);
        let mut rounded = (0..7).map(|places| scaled(scaled(middle, places).round(), -places));
        let round = (reach > 0.0).then(|| rounded.find(|round| (round - middle).abs() <= reach));
        Self { setting: round.flatten().unwrap_or(tidy_volts(middle)), lowest, highest }
    }
}
