//! Steps that compare the devices of a die.

mod agreement;
mod cv_length;
mod delta_w;
mod group;
mod locus;
mod rm_vs_l;
mod rm_vs_overdrive;
mod shift_and_ratio;

pub use cv_length::Overlaps;
pub use group::prepare;

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![
        Entry::wafer::<rm_vs_l::RmVsL>(),
        Entry::wafer::<rm_vs_overdrive::RmVsOverdrive>(),
        Entry::wafer::<shift_and_ratio::ShiftAndRatio>(),
        Entry::wafer::<cv_length::CvLength>(),
        Entry::wafer::<delta_w::DeltaW>(),
        Entry::wafer::<locus::Locus>(),
        Entry::wafer::<agreement::LengthAgreement>(),
    ]
}
