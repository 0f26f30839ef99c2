//! The parts of the lot-level steps' tables that the page shows.

use std::collections::HashMap;
use std::ops::Range;

use arrow_array::RecordBatch;
use serde_json::{Value, json};

use super::dies::Dies;
use super::pack;
use crate::stats::{RowKey, die_rows};
use crate::tables::Cell;
use crate::tables::{Results, StoredTable};

const MOST_FLAGS_PER_DIE: usize = 8;

/// The table with this suffix of each step that `uses` a method.
pub fn of_steps(results: &Results, uses: &str, suffix: &str) -> Vec<StoredTable> {
    let steps = results.manifest.steps.iter().filter(|step| step.uses == uses);
    steps.filter_map(|step| results.table(&format!("{}{suffix}", step.id))).collect()
}

pub fn each_batch(table: &StoredTable, mut visit: impl FnMut(&RecordBatch)) -> Result<(), String> {
    let mut batches = table.batches().map_err(|error| error.to_string())?;
    batches
        .try_for_each(|batch| batch.map(|batch| visit(&batch)))
        .map_err(|error| error.to_string())
}

/// Visits each die of a table that has die keys, with its index on the page and its rows.
pub fn each_die(
    table: &StoredTable,
    dies: &Dies,
    mut visit: impl FnMut(usize, &RecordBatch, Range<usize>),
) -> Result<(), String> {
    each_batch(table, |batch| {
        for rows in die_rows(batch) {
            let first = batch.slice(rows.start, 1);
            if let Some(die) =
                dies.of_row(&RowKey::all(&first, &["lot", "wafer"].map(String::from))[0])
            {
                visit(die, batch, rows);
            }
        }
    })
}

fn cells(table: &StoredTable, batch: &RecordBatch, row: usize) -> Value {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    columns
        .map(|(field, column)| {
            pack::cell(Cell::at(column, row), table.record.keys.contains(field.name()))
        })
        .collect()
}

/// A table's name and columns, and as many of `rows` as fit.
fn fitted(table: &StoredTable, rows: Vec<Value>, budget: &mut usize) -> Result<Value, String> {
    let schema = table.schema().map_err(|error| error.to_string())?;
    let columns: Vec<&String> = schema.fields().iter().map(|field| field.name()).collect();
    let (total, mut allowance) = (rows.len(), *budget / 2);
    *budget -= allowance;
    let fits = |row: &Value| {
        allowance.checked_sub(pack::size(row) + 1).map(|left| allowance = left).is_some()
    };
    let rows: Vec<Value> = rows.into_iter().take_while(fits).collect();
    *budget += allowance;
    Ok(
        json!({"name": table.record.name, "columns": columns, "leftOut": total - rows.len(), "rows": rows}),
    )
}

/// Each table gets at most half of what those before it have left of `budget`.
pub fn read(
    results: &Results,
    dies: &Dies,
    ranked: &[usize],
    mut budget: usize,
) -> Result<Value, String> {
    type Wanted = fn(&RecordBatch, usize) -> bool;
    let beyond_wafers: Wanted =
        |batch, row| Cell::named(batch, "level", row) != Cell::Text("wafer");
    let specified: Wanted = |batch, row| {
        Cell::named(batch, "level", row) != Cell::Text("wafer")
            && Cell::named(batch, "spec", row) != Cell::Null
    };
    let kinds: [(&str, &str, &str, Wanted); 6] = [
        ("yield", "limits", ".yield", |_, _| true),
        ("specs", "limits", "", specified),
        ("mismatch", "mismatch", "", |_, _| true),
        ("sizes", "mismatch", ".sizes", |_, _| true),
        ("components", "statistics", ".components", |_, _| true),
        ("statistics", "statistics", "", beyond_wafers),
    ];
    let mut found = json!({});
    for (kind, uses, suffix, wanted) in kinds {
        let mut tables = Vec::new();
        for table in of_steps(results, uses, suffix) {
            let mut rows = Vec::new();
            each_batch(&table, |batch| {
                let taken = (0..batch.num_rows()).filter(|&row| wanted(batch, row));
                rows.extend(taken.map(|row| cells(&table, batch, row)));
            })?;
            tables.push(fitted(&table, rows, &mut budget)?);
        }
        found[kind] = tables.into();
    }
    let flagged = of_steps(results, "limits", ".flagged");
    let flagged =
        flagged.iter().map(|table| fitted(table, worst_flags(table, dies, ranked)?, &mut budget));
    found["flagged"] = flagged.collect::<Result<Value, String>>()?;
    Ok(found)
}

/// The worst few flagged values of each die, from the worst die. Each row ends with its die's index.
fn worst_flags(table: &StoredTable, dies: &Dies, ranked: &[usize]) -> Result<Vec<Value>, String> {
    let mut kept: HashMap<usize, Vec<(f64, Value)>> =
        ranked.iter().take(1000).map(|&die| (die, Vec::new())).collect();
    each_die(table, dies, |die, batch, rows| {
        let Some(flags) = kept.get_mut(&die) else { return };
        let gravity = |row| {
            let beyond_limit =
                matches!(Cell::named(batch, "out_of_spec", row), Cell::Text("below" | "above"));
            let z = Cell::named(batch, "robust_z", row).number().unwrap_or(0.0).abs();
            f64::from(beyond_limit) + z / (1.0 + z)
        };
        for (row, gravity) in rows.map(|row| (row, gravity(row))) {
            let place = flags.partition_point(|(other, _)| *other >= gravity);
            if place < MOST_FLAGS_PER_DIE {
                let mut cells = cells(table, batch, row);
                cells.as_array_mut().into_iter().for_each(|cells| cells.push(die.into()));
                flags.insert(place, (gravity, cells));
                flags.truncate(MOST_FLAGS_PER_DIE);
            }
        }
    })?;
    Ok(ranked.iter().filter_map(|die| kept.remove(die)).flatten().map(|(_, cells)| cells).collect())
}
