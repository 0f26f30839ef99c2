//! The steps that a pipeline can use: their options, needs and columns.

mod context;
pub mod curve;
mod grid;
mod length;
mod lot;
mod model;
mod parameter_table;
mod quality;
mod registry;
mod select;
mod step;
mod suggest;

pub use context::{Context, LotContext, LotHost, LotInput, Needed};
pub use grid::{Grid, MAX_GRID_CELLS};
pub use length::prepare;
pub use model::{stored_current_model, stored_model};
pub use registry::{Entry, Work, find, registry, schema_of};
pub use select::Select;
pub use step::{
    AcrossLots, Digest, LotError, LotOutput, LotStep, LotSummary, Need, OptionError, Product, Step,
    WaferStep,
};
pub use suggest::suggest;
