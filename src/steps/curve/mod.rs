//! Steps that work on one curve or one device.

mod together;

pub use together::{AnyCurveStep, CurveStep, run_together};

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![]
}
