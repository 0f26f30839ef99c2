//! The `trend` steps' tables for a page, and the index page across lots.

use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;
use std::path::Path;

use arrow_array::RecordBatch;
use serde_json::{Map, Value, json};

use super::lot_tables::each_batch;
use super::pack;
use crate::tables::{Cell, Results, write_atomically};

/// What tells one chart from another.
const KEYS: [&str; 10] =
    ["step", "parameter", "family", "w_um", "l_um", "temp_k", "vds", "vbs", "detail", "unit"];
/// A chart has these for each lot.
const SERIES: [&str; 8] =
    ["order", "mean", "ewma", "sigma", "sigma_ucl", "signal", "reason", "in_baseline"];
const LIMITS: [&str; 4] = ["centre", "lcl", "ucl", "sigma_centre"];
/// About what one lot takes of one chart.
const POINT_BYTES: usize = 80;
const MOST_ROWS: usize = 1000;
const INDEX_BYTES: usize = 4_000_000;

/// A lot, and the address of its own report.
pub struct LotLink {
    pub lot: Option<String>,
    pub href: String,
}

/// Writes the page across lots. It reads nothing but the manifest and the `trend` steps' tables.
pub fn write_index(results: &Results, lots: &[LotLink], path: &Path) -> Result<(), String> {
    let lots: Vec<Value> =
        lots.iter().map(|one| json!({"lot": one.lot, "href": one.href})).collect();
    let run = super::run_summary(&results.manifest);
    let data = json!({"run": run, "links": lots, "trends": read(results, INDEX_BYTES)?});
    let shell =
        super::shell().replacen("import \"report/main.js\"", "import \"report/index.js\"", 1);
    let html = shell.replacen("/*data*/", &pack::to_script(&data), 1);
    write_atomically(path, |out| out.write_all(html.as_bytes()))
        .map_err(|error| format!("{}: {error}", path.display()))
}

pub fn read(results: &Results, budget: usize) -> Result<Value, String> {
    let steps: Vec<_> = results.manifest.steps.iter().filter(|step| step.uses == "trend").collect();
    steps.iter().map(|step| of_step(results, &step.id, budget / steps.len())).collect()
}

fn cell(batch: &RecordBatch, name: &str, row: usize) -> Value {
    pack::cell(Cell::named(batch, name, row), true)
}

fn record(batch: &RecordBatch, row: usize) -> Value {
    let names = batch.schema_ref().fields().iter().map(|field| field.name());
    names.map(|name| (name.clone(), cell(batch, name, row))).collect::<Map<_, _>>().into()
}

fn key_of(record: &Value) -> String {
    json!(KEYS.map(|key| &record[key])).to_string()
}

/// Each chart's rows, which are consecutive.
fn chart_rows(batch: &RecordBatch) -> Vec<Range<usize>> {
    let keys: Vec<_> = KEYS.iter().filter_map(|key| batch.column_by_name(key)).collect();
    let same = |a: &usize, b: &usize| keys.iter().all(|key| Cell::at(key, *a) == Cell::at(key, *b));
    let rows: Vec<usize> = (0..batch.num_rows()).collect();
    rows.chunk_by(same).map(|run| run[0]..run[0] + run.len()).collect()
}

fn extend_chart(chart: &mut Value, batch: &RecordBatch, rows: Range<usize>) {
    let cells = |name: &str| {
        let (column, rows) = (batch.column_by_name(name), rows.clone());
        rows.filter_map(move |row| Some(pack::cell(Cell::at(column?, row), true)))
    };
    for name in SERIES {
        chart[name].as_array_mut().into_iter().for_each(|all| all.extend(cells(name)));
    }
    for name in LIMITS {
        if chart[name].is_null() {
            chart[name] = cells(name).find(|limit| !limit.is_null()).unwrap_or_default();
        }
    }
}

fn of_step(results: &Results, id: &str, budget: usize) -> Result<Value, String> {
    let table = |suffix: &str| {
        results.table(&format!("{id}{suffix}")).ok_or("a table of trends is missing")
    };
    let each_row = |suffix: &str, visit: &mut dyn FnMut(&RecordBatch, usize)| {
        each_batch(&table(suffix)?, |batch| (0..batch.num_rows()).for_each(|row| visit(batch, row)))
    };
    // A listed row takes some 400 bytes, and each of the two lists gets an eighth of the budget.
    let most_rows = MOST_ROWS.min(budget / 3200);
    let (mut lots, mut signals) = (Vec::new(), Vec::new());
    each_row(".lots", &mut |batch, row| lots.push(record(batch, row)))?;
    each_row(".signals", &mut |batch, row| {
        signals.extend((signals.len() < most_rows).then(|| record(batch, row)));
    })?;

    let mut by_lot: HashMap<String, (Value, Vec<Value>)> = HashMap::new();
    each_row(".signatures", &mut |batch, row| {
        let first_wafer = || (cell(batch, "wafer", row), Vec::new());
        let (_, named) =
            by_lot.entry(cell(batch, "lot", row).to_string()).or_insert_with(first_wafer);
        if !matches!(Cell::named(batch, "signature", row), Cell::Null | Cell::Text("none")) {
            named.push(record(batch, row));
        }
    })?;
    let mut signatures = Vec::new();
    for lot in lots.iter_mut().rev() {
        let (first_wafer, named) = by_lot.remove(&lot["lot"].to_string()).unwrap_or_default();
        (lot["first_wafer"], lot["signatures"]) = (first_wafer, named.len().into());
        signatures.extend(named.into_iter().take(most_rows - signatures.len()));
    }

    // The charts with the highest signals go in first.
    let room = (budget * 3 / 4 / (POINT_BYTES * lots.len() + 300)).max(1);
    let mut wanted: Vec<String> = Vec::new();
    for key in signals.iter().map(key_of) {
        if wanted.len() < room && !wanted.contains(&key) {
            wanted.push(key);
        }
    }
    let (mut charts, mut spare, mut left_out) = (Vec::<Value>::new(), room - wanted.len(), 0);
    let (mut current, mut is_taken) = (Vec::new(), false);
    each_batch(&table("")?, |batch| {
        for rows in chart_rows(batch) {
            let key = KEYS.map(|key| cell(batch, key, rows.start));
            if current != key {
                let is_wanted = wanted.contains(&json!(key).to_string());
                is_taken = is_wanted || spare > 0;
                spare -= usize::from(is_taken && !is_wanted);
                left_out += usize::from(!is_taken);
                let empty = SERIES.map(|name| (name, json!([])));
                let fields = KEYS.into_iter().zip(key.clone()).chain(empty);
                charts.extend(is_taken.then(|| Value::from_iter(fields)));
                current = key.to_vec();
            }
            if let Some(chart) = charts.last_mut().filter(|_| is_taken) {
                extend_chart(chart, batch, rows);
            }
        }
    })?;
    let places: HashMap<String, usize> = charts.iter().map(key_of).zip(0..).collect();
    signals.iter_mut().for_each(|signal| signal["shown"] = json!(places.get(&key_of(signal))));
    Ok(json!({
        "id": id, "lots": lots, "signals": signals, "signatures": signatures, "charts": charts,
        "leftOut": left_out,
    }))
}
