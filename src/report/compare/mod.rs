//! Joins two runs' tables by key, and finds what differs.

mod additions;
mod difference;
mod join;
mod tolerance;

use std::collections::BTreeSet;

pub use difference::Comparison;
pub use tolerance::Tolerances;

use crate::tables::{Results, Scope, TableError};
use additions::Additions;
use difference::{Difference, Kind};

/// Compares every table of either run, and keeps the worst `limit` differences. What the second
/// run adds to the first is only noted, so that a stored gate outlives an upgrade.
pub fn compare(
    runs: [&Results; 2],
    tolerances: &Tolerances,
    limit: usize,
) -> Result<Comparison, TableError> {
    let mut found = Comparison::new(limit);
    let additions = Additions::find(runs)?;
    let has_lots = runs.iter().any(|run| run.manifest.lots().nth(1).is_some());
    let names = runs.iter().flat_map(|run| run.manifest.tables()).map(|table| table.name.as_str());
    for name in names.collect::<BTreeSet<_>>() {
        if tolerances.ignores_table(name) {
            continue;
        }
        match runs.map(|run| run.table(name)) {
            [None, _] => found.note(Kind::TableOnlyInB, name, None),
            [_, None] => found.add(Difference::new(Kind::TableOnlyInA, name, None), |_| {}),
            _ if additions.widen(name, &["components", "loadings"]) => {
                found.note(Kind::NotCompared, name, None);
            }
            [Some(a), Some(b)]
                if has_lots && a.record.scope == Scope::Lot && a.record.split != b.record.split =>
            {
                found.note(Kind::NotComparedAcrossLayouts, name, None);
            }
            [Some(a), Some(b)] => {
                join::compare_tables([&a, &b], tolerances, &additions, &mut found)?
            }
        }
    }
    found.finish();
    Ok(found)
}

/// Every table's name with each of its columns', to check a tolerance file against.
pub fn columns(runs: [&Results; 2]) -> Result<Vec<(String, String)>, TableError> {
    let mut columns = Vec::new();
    for run in runs {
        for table in run.manifest.tables().filter_map(|record| run.table(&record.name)) {
            let schema = table.schema()?;
            let names = schema.fields().iter().map(|field| field.name().clone());
            columns.extend(names.map(|column| (table.record.name.clone(), column)));
        }
    }
    Ok(columns)
}
