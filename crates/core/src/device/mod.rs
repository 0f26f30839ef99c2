//! What was measured: wafers, devices and curves, and the status of what is extracted from them.
//!
//! Everything here is in the n-channel convention and for one device of a parallel set.
//! [`Polarity::mirror`] converts on the way in and on the way out.

mod curve;
mod finished;
pub mod grade;
mod group;
mod key;
mod left_out;
mod process;
pub mod reading;
mod reason;
mod screening;
mod status;
mod wafer;

pub use crate::reasons;
pub use curve::{Bias, Curve, CurveHead, Sweep, same_bias};
pub use finished::Finished;
pub use group::{Group, Grouping, Member};
pub use key::{DeviceKey, Polarity, WaferKey, same_size, same_temperature};
pub use left_out::{Cause, LeftOut};
pub use process::{
    DEFAULT_TEMP_K, ELEMENTARY_CHARGE, EPSILON_OXIDE, EPSILON_SILICON, Families, Process,
    thermal_voltage,
};
pub use reading::Reading;
pub use reason::{Ground, Reason};
pub use screening::{Ranges, Screening, Stray};
pub use status::{Graded, Outcome, Status};
pub use wafer::{Device, Subject, Wafer};
