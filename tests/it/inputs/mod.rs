//! Reading measurements: tables, instruments' exports, faults in curves, and `import`.

mod curves;
mod exports;
mod fixture;
mod folders;
mod import;
mod refusals;
mod shared;
mod tables;
mod workbooks;
