//! Steps that run once, across wafers.

mod choice;
mod limits;
mod mismatch;
mod output;
mod sample;
mod spice_model;
mod statistics;
mod trend;
mod wide;

use super::{Entry, Need, Product};

const OF: &[Need] = &[Need::one("of", &[Product::Parameters]).many()];

pub fn entries() -> Vec<Entry> {
    vec![
        Entry::lot::<statistics::Statistics>(),
        Entry::lot::<limits::Limits>(),
        Entry::lot::<mismatch::Mismatch>(),
        Entry::lot::<spice_model::SpiceModel>(),
        Entry::lot::<trend::Trend>(),
    ]
}
