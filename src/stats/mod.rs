//! Statistics across dies and wafers.
//!
//! Only those parts of polars are called that run on the calling thread. Its own pool, which
//! would ignore `--threads`, never starts, and no sum depends on the number of cores.

mod correlation;
mod keys;
pub mod pelgrom;
mod population;
mod radial;
mod samples;
mod site;
mod summary;

pub use correlation::{Component, Correlation, MAX_CORRELATED, MIN_PAIRED};
pub use keys::{RowKey, UNIT_BY_ROW, floats, texts, unit_of};
pub use population::{Level, Population, Tally, die_means};
pub use radial::{Outline, radial_trend};
pub use samples::{Die, Observation, Parameter, Samples, parameter_columns};
pub use site::{Site, same_size};
pub use summary::{Summary, VarianceSplit};
