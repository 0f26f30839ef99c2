//! Tables of finished parameters, wide or long, to each wafer's values.

mod cells;
mod layout;
mod retests;
mod values;

pub use retests::settle;
pub use values::{Values, read};
