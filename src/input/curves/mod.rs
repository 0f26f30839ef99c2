//! From a wafer's tables to its devices and curves. The arithmetic is in `extract::assemble`; this
//! stage knows which rows are whose, and where they came from.

mod chunk;
mod devices;
mod findings;
mod identity;
mod members;
mod points;
mod provenance;
mod rows;
mod signs;

pub use chunk::Chunk;
pub use findings::Findings;
pub use members::Gathered;
pub use points::measurement_schema;
