//! A value that a tester has already extracted, as a wafer acceptance test reports it.

use std::sync::Arc;

/// Texts are shared, since a table repeats each many times.
#[derive(Clone, Debug, Default)]
pub struct Finished {
    pub die_x: Option<i32>,
    pub die_y: Option<i32>,
    pub family: Option<Arc<str>>,
    /// The site's name or number.
    pub site: Option<Arc<str>>,
    pub w_um: Option<f64>,
    pub l_um: Option<f64>,
    pub temp_k: Option<f64>,
    pub parameter: Arc<str>,
    /// As the table writes it; empty if it does not.
    pub unit: Arc<str>,
    /// What else tells it from values of the same name, as `name=value`.
    pub condition: Option<Arc<str>>,
    /// As written, and never mirrored. NaN where the cell is no number, and infinite for an overflow.
    pub value: f64,
    /// Seconds since 1970.
    pub tested_at: Option<f64>,
    pub source: Arc<str>,
    /// How many other measurements of it were not used.
    pub retests: u32,
    /// Whether one of those differs, and the pipeline has not said which to use.
    pub is_disputed: bool,
}
