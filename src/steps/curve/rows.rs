//! Rows that several steps share.

use crate::numeric::Estimate;
use crate::tables::{row, signed};

row! {
    pub struct ThresholdRow {
        /// Threshold voltage.
        vt: Estimate = signed("V"),
    }
}
