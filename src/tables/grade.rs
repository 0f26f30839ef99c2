//! What a row's doubts come to in one table: its `status`, `reason` and `doubted`.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::StringBuilder;

use super::{Column, Kind, TableSpec, unitless};
use crate::device::{Reason, Status, reasons};

reasons! {
    /// The same structure is doubted on most dies of the wafer. This die passed the check, but its values are
    /// like theirs, so they are probably just as wrong. See the other dies' `reason`.
    MOST_DIES_DOUBTED = "most_dies_doubted";
}

pub type Grade = (Status, Option<Reason>);

pub fn columns() -> [Column; 3] {
    let text = |name, doc| Column::new(name, Kind::Text, unitless(), doc);
    [
        text("status", "`ok`, `suspect` or `failed`."),
        text("reason", "Why the row is not `ok`; of several doubts, the widest. Else null."),
        text(
            "doubted",
            "The value columns that a `suspect` row's doubts touch, separated by commas; \
             the others can be trusted. Null on a `suspect` row means all of them.",
        ),
    ]
}

/// Whether a value can be trusted, given its row's `status` and `doubted`. An error goes with its value.
pub fn is_trusted(status: Status, doubted: Option<&str>, column: &str) -> bool {
    let value = column.strip_suffix("_se").unwrap_or(column);
    match (status, doubted) {
        (Status::Ok, _) => true,
        (Status::Suspect, Some(doubted)) => !doubted.split(',').any(|name| name.trim() == value),
        _ => false,
    }
}

/// The grades of a method's rows, less the doubts that touch none of this table's columns.
pub fn narrowed(grade: Grade, values: &[&str]) -> Grade {
    match grade {
        (Status::Suspect, Some(doubt)) if !values.iter().any(|name| doubt.touches(name)) => {
            (Status::Ok, None)
        }
        _ => grade,
    }
}

/// The arrays for [`columns`].
pub fn arrays(grades: &[Grade], spec: &TableSpec) -> [ArrayRef; 3] {
    let values = spec.value_names();
    let builder = |bytes| StringBuilder::with_capacity(grades.len(), bytes);
    let (mut statuses, mut reasons, mut doubted) =
        (builder(2 * grades.len()), builder(0), builder(0));
    for &(status, reason) in grades {
        statuses.append_value(status.name());
        let doubt = reason.filter(|_| status == Status::Suspect);
        let (widest, names) = doubt.and_then(|doubt| doubt.among(&values)).unzip();
        reasons.append_option(widest.or(reason).map(Reason::code));
        doubted.append_option(names.flatten().map(|names| names.join(",")));
    }
    [statuses, reasons, doubted].map(|mut texts| Arc::new(texts.finish()) as ArrayRef)
}
