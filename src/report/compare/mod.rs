//! Joins two runs' tables by key, and finds what differs.

mod difference;
mod join;
mod tolerance;

use std::collections::BTreeSet;

pub use difference::Comparison;
pub use tolerance::Tolerances;

use crate::tables::{Results, TableError};
use difference::{Difference, Kind};

/// Compares every table of either run, and keeps the worst `limit` differences.
pub fn compare(
    runs: [&Results; 2],
    tolerances: &Tolerances,
    limit: usize,
) -> Result<Comparison, TableError> {
    let mut found = Comparison::new(limit);
    let names = runs.iter().flat_map(|run| run.manifest.tables()).map(|table| table.name.as_str());
    for name in names.collect::<BTreeSet<_>>() {
        if tolerances.ignores_table(name) {
            continue;
        }
        match runs.map(|run| run.table(name)) {
            [Some(a), Some(b)] => join::compare_tables([&a, &b], tolerances, &mut found)?,
            [a, _] => {
                let kind = if a.is_some() { Kind::TableOnlyInA } else { Kind::TableOnlyInB };
                found.add(Difference::new(kind, name, None), |_| {});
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
