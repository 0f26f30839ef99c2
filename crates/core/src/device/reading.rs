//! What was found while a curve was put together from rows.

use std::sync::Arc;

use super::reasons;

reasons! {
    /// The curve has several readings at one voltage that disagree, and nothing tells which came last.
    /// Keep the rows in the order measured, or number the retests in a `record` column.
    REPEATS_DISAGREE = "repeats_disagree";
    /// The curve was measured more than once, and the measurements disagree far beyond their noise.
    /// Set `input.retest` if they are of one device, or tell the devices apart.
    RETESTS_DISAGREE = "retests_disagree";
    /// The retest that would normally be used shows an open or a short, so another measurement of the same
    /// curve is used instead.
    DEAD_RETEST = "dead_retest";
    /// Several measurements seem to be of this curve, but a column, a header value or a sheet's name differs
    /// between them, so they may be of different devices or conditions. The run's notes say what differs, and
    /// give the YAML to add.
    AMBIGUOUS_IDENTITY = "ambiguous_identity";
    /// The device is said to be n-channel, but was measured at a p-channel's voltages. Correct `polarity`.
    WRONG_POLARITY = "wrong_polarity";
    /// `temp_k` is so low that it may be in Celsius. Set `input.temperature_unit`.
    TEMPERATURE_UNIT = "temperature_unit";
    /// The curve has more than 100,000 points.
    TOO_MANY_POINTS = "too_many_points";
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// Rows that the input held for this curve.
    pub points_read: u32,
    /// Points left out because a value was null or NaN.
    pub missing: u32,
    /// Points left out because a value was an instrument's marker, such as 9.91e37.
    pub markers: u32,
    /// Points left out because the instrument flagged them.
    pub flagged: u32,
    /// Readings merged into another at the same voltage.
    pub repeats: u32,
    /// Further measurements of the whole curve, which are not used.
    pub retests: u32,
    /// Points of those, of the pass in the other direction, or of a curve that is too long.
    pub unused: u32,
    /// Whether the sweep went up and back.
    pub double: bool,
    /// How much further the way back had to be driven for the same current, in volts.
    pub hysteresis: Option<f64>,
    /// The largest spread of a held voltage's readings, in volts.
    pub bias_spread: f64,
    /// Whether voltages or currents were stored without their signs.
    pub signs_restored: bool,
    /// An index into its device's `provenances`.
    pub provenance: u32,
}

/// Where a curve came from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    /// The file, and the sheet or block in it.
    pub source: Arc<str>,
    /// The same for each measurement that was not used.
    pub discarded: Option<Arc<str>>,
    /// In seconds since 1970.
    pub tested_at: Option<f64>,
}
