//! Statistics across dies and wafers.
//!
//! Polars gives the moments and quantiles, on the calling thread. Its `group_by` is not used: even
//! the single-threaded form starts a pool of one thread for each core, whatever `--threads` says.

mod correlation;
mod keys;
pub mod pelgrom;
mod population;
mod radial;
mod samples;
mod site;
mod summary;

pub use correlation::{Component, Correlation, MAX_CORRELATED, MIN_PAIRED};
pub use keys::{RowKey, UNIT_BY_ROW, die_rows, floats, texts, unit_of};
pub use population::{Counting, Level, Population, Tally, die_means};
pub use radial::{Outline, radial_trend};
pub use samples::{Die, Observation, Parameter, Samples, parameter_columns};
pub use site::Site;
pub use summary::{PartAverage, Summary, VarianceSplit};
