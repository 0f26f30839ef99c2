//! Methods that compare devices of different size: ΔL, ΔW and the series resistance.

pub mod agreement;
pub mod capacitance;
pub mod check;
pub mod crossing;
pub mod group;
pub mod inverse_overdrive;
pub mod locus;
mod outliers;
pub mod parasitics;
pub mod resistances;
pub mod shift_and_ratio;
pub mod stability;
pub mod uncertainty;
