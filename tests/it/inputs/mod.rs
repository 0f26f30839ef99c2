//! Reading measurements: tables, instruments' exports, faults in curves, and `import`.

mod accounting;
mod cases;
mod containers;
mod curves;
mod exports;
pub mod fixture;
mod folders;
mod identity;
mod import;
mod instruments;
mod layouts;
mod refusals;
mod shared;
mod tables;
mod workbooks;
