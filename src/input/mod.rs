//! From files to wafers of clean curves.
//!
//! `catalog` finds the files and the wafers in them; `formats` turns each file into `table`s;
//! `assemble` turns a wafer's tables into devices and curves.

mod assemble;
mod catalog;
mod context;
mod field;
mod formats;
#[cfg(test)]
mod fuzz;
mod number;
mod options;
mod points;
mod table;

use std::path::PathBuf;

pub use catalog::{Catalog, Stamp, TABLE_IN_MEMORY};
#[cfg(test)]
pub use field::measurement_columns;
pub use formats::{decode_text, is_panic_caught};
pub use options::InputOptions;
pub use points::measurement_schema;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct InputError {
    pub path: PathBuf,
    /// Names the line or column, and the fix.
    pub problem: String,
}

/// Why a file gives no points.
#[derive(Clone, Debug, PartialEq)]
enum Refusal {
    /// It is whole, but holds something other than MOSFET sweeps.
    Foreign(String),
    /// It is meant to hold sweeps.
    Unreadable(String),
}

impl Refusal {
    fn into_problem(self) -> String {
        let (Self::Foreign(problem) | Self::Unreadable(problem)) = self;
        problem
    }
}

impl From<String> for Refusal {
    fn from(problem: String) -> Self {
        Self::Unreadable(problem)
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable(format!("cannot be read: {error}"))
    }
}

/// A user's text, cut short and made printable for a message.
fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let printable = |letter: char| if letter.is_control() { '\u{fffd}' } else { letter };
    let mut short: String = text.chars().take(LONGEST).map(printable).collect();
    if text.chars().nth(LONGEST).is_some() {
        short.push('…');
    }
    short
}
