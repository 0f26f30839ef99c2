//! Steps that work on one curve or one device.

mod constant_current;
mod degradation;
mod figures;
mod gm_over_id;
mod mobility;
mod pec;
mod rows;
mod tangent;
mod together;

use together::CurveStep;
pub use together::{AnyCurveStep, run_together};

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![
        Entry::curve::<tangent::MaxGm>(),
        Entry::curve::<constant_current::ConstantCurrent>(),
        Entry::curve::<tangent::SqrtId>(),
        Entry::curve::<tangent::GmSlope>(),
        Entry::curve::<tangent::SecondDerivative>(),
        Entry::curve::<degradation::Lcdo>(),
        Entry::curve::<degradation::YFunction>(),
        Entry::curve::<gm_over_id::GmOverId>(),
        Entry::curve::<gm_over_id::GmOverIdPeak>(),
        Entry::wafer::<pec::Pec>(),
        Entry::curve::<figures::Figures>(),
        Entry::wafer::<mobility::Mobility>(),
    ]
}
