//! Result tables: how they are declared, filled, stored and read back.

mod column;
mod keys;
mod manifest;
mod results;
mod row;
mod rows;
mod text;
mod view;
mod write;

pub use column::{Column, Kind, Scope, TableSpec, Unit, signed, unit, unitless};
pub use keys::KeyColumns;
pub use manifest::{
    FORMAT_VERSION, InputRecord, MANIFEST_FILE, Manifest, StepRecord, TableRecord, Unreadable,
};
pub use results::{Results, StoredTable, TableError};
pub(crate) use row::row;
pub use row::{Cells, Field, Row};
pub use rows::{NOT_FINITE, Rows, WaferTable};
pub use view::{RowView, TableView};
pub use write::{Format, TableWriter, write_atomically};
