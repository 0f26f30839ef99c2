//! The points and curves behind each die's fits, for as many dies as there is room for.

use std::collections::{BTreeMap, HashMap};

use arrow_array::RecordBatch;
use serde_json::{Map, Value, json};

use super::dies::Dies;
use super::lot_tables::{each_die, of_steps};
use super::pack;
use crate::tables::Cell;
use crate::tables::{Results, StoredTable};

/// The method, the suffix of its table, and the columns that `assets/*-fits.js` draw from.
const DRAWN: &[(&str, &str, &str)] = &[
    (
        "rm_vs_l",
        "",
        "status reason doubted delta_l_um delta_l_um_se rsd_ohm_um rsd_ohm_um_se set_aside",
    ),
    ("rm_vs_l", ".lines", "line overdrive slope_ohm_per_um intercept_ohm"),
    ("rm_vs_l", ".points", "line l_um r_m_ohm used"),
    ("locus", "", "status reason doubted identifiable"),
    ("locus", ".points", "overdrive delta_l_um rsd_ohm_um delta_l_fit_um rsd_fit_ohm_um"),
    ("locus", ".curve", "overdrive delta_l_um delta_l_um_se rsd_ohm_um rsd_ohm_um_se"),
    (
        "vt_model",
        "",
        "status reason doubted sigma l_mu_nm rms_mv rms_held_out_mv rms_worst_mv worst_l_um pooled_dies",
    ),
    ("vt_model", ".rms_map", "sigma l_mu_nm rms_mv rms_polished_mv refinement"),
    ("vt_model", ".residuals", "l_um vds vbs vt_measured vt_model role"),
    (
        "ids_model",
        "",
        "status reason doubted vsat_cm_s rms_pct rms_subthreshold_dec rms_worst_pct worst_l_um pooled_dies",
    ),
    ("ids_model", ".rms_map", "vsat_cm_s iteration rms_pct rms_short_output_pct"),
    ("ids_model", ".residuals", "l_um sweep vgs vds vbs swept ids_measured ids_model"),
];

const GROUP_KEYS: [&str; 4] = ["family", "polarity", "w_um", "temp_k"];

fn drawn(results: &Results) -> impl Iterator<Item = (StoredTable, Vec<&'static str>)> {
    DRAWN.iter().flat_map(|(uses, suffix, columns)| {
        let tables = of_steps(results, uses, suffix).into_iter();
        tables.map(|table| (table, columns.split(' ').collect()))
    })
}

/// Roughly the bytes that every die's fits would take.
pub fn estimate(results: &Results) -> usize {
    drawn(results).map(|(table, columns)| 3 * table.record.rows * columns.len()).sum()
}

/// A length group's rows of one table, by column. Each cell is JSON and a comma: a `Value` is ten times that.
type Columns = Vec<(&'static str, String)>;
/// By the group's keys as JSON, then by the table's name.
type Groups = BTreeMap<String, (Value, BTreeMap<String, Columns>)>;

/// Packs the dies of `order` until `budget` is spent.
pub fn pack(
    results: &Results,
    dies: &Dies,
    order: &[usize],
    mut budget: usize,
) -> Result<Value, String> {
    let per_die = estimate(results).div_ceil(dies.count().max(1)).max(1);
    // The estimate is rough, so more dies are read than it says will fit.
    let candidates = &order[..order.len().min(2 * budget / per_die + 1)];
    let mut read: HashMap<usize, Groups> =
        candidates.iter().map(|&die| (die, Groups::new())).collect();
    for (table, columns) in drawn(results) {
        each_die(&table, dies, |die, batch, rows| {
            if let Some(groups) = read.get_mut(&die) {
                rows.for_each(|row| add_row(groups, &table, &columns, batch, row));
            }
        })?;
    }
    let (mut pool, mut packed, mut done) = (Pool::default(), Vec::new(), 0);
    for die in candidates {
        let kept = pool.columns.len();
        let groups = read.remove(die).unwrap_or_default().into_values();
        let groups: Vec<Value> = groups.map(|(keys, tables)| pool.group(keys, tables)).collect();
        let entry = json!([die, groups]);
        let cost =
            pool.columns[kept..].iter().chain([&entry]).map(|part| pack::size(part) + 1).sum();
        let Some(left) = budget.checked_sub(cost) else {
            pool.columns.truncate(kept);
            break;
        };
        (budget, done) = (left, done + 1);
        packed.push(entry);
    }
    let left_out = if estimate(results) == 0 { 0 } else { order.len() - done };
    Ok(json!({"dies": packed, "columns": pool.columns, "leftOut": left_out}))
}

fn add_row(
    groups: &mut Groups,
    table: &StoredTable,
    names: &[&'static str],
    batch: &RecordBatch,
    row: usize,
) {
    let cell = |name: &str| {
        pack::cell(Cell::named(batch, name, row), table.record.keys.iter().any(|key| key == name))
    };
    let keys = Value::from(GROUP_KEYS.map(cell).to_vec());
    let (_, tables) = groups.entry(keys.to_string()).or_insert_with(|| (keys, BTreeMap::new()));
    let empty = || names.iter().map(|&name| (name, String::new())).collect();
    for (name, cells) in tables.entry(table.record.name.clone()).or_insert_with(empty) {
        cells.push_str(&format!("{},", cell(name)));
    }
}

/// Columns, each stored once: grids, lengths and biases are the same on every die.
#[derive(Default)]
struct Pool {
    columns: Vec<Value>,
    numbers: HashMap<String, usize>,
}

impl Pool {
    fn group(&mut self, keys: Value, tables: BTreeMap<String, Columns>) -> Value {
        let tables = tables.into_iter().map(|(table, columns)| {
            let names: Vec<&str> = columns.iter().map(|(name, _)| *name).collect();
            let numbers = columns.into_iter().map(|(_, cells)| self.number(shrink(&cells)));
            let numbers: Vec<usize> = numbers.collect();
            (table, json!([self.number(json!(names)), numbers]))
        });
        json!([keys, tables.collect::<Map<_, _>>()])
    }

    fn number(&mut self, column: Value) -> usize {
        *self.numbers.entry(column.to_string()).or_insert_with(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }
}

/// Packs a long column of measurements of like magnitude. Settings, which repeat, stay exact.
fn shrink(cells: &str) -> Value {
    let cells: Vec<Value> =
        serde_json::from_str(&format!("[{}]", cells.trim_end_matches(','))).unwrap_or_default();
    let values: Vec<f64> = cells.iter().map(|cell| cell.as_f64().unwrap_or(f64::NAN)).collect();
    let mut sizes: Vec<f64> =
        values.iter().map(|value| value.abs()).filter(|size| size.is_finite()).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.dedup();
    match sizes[..] {
        [least, .., most] if sizes.len() > 16.max(cells.len() * 3 / 4) && most < 30.0 * least => {
            pack::values(&values)
        }
        _ => cells.into(),
    }
}
