//! Whether a table whose names we do not know holds sweeps all the same, so that passing it over
//! would lose measurements.

use crate::input::readers::text::Row;
use crate::input::terms::number::quantity;
use crate::input::terms::{is_incidental, is_of_other_device, is_place, recognise, words};

/// How many rows are looked at.
pub const SAMPLE_ROWS: usize = 200;
/// Fewer equal steps than this happen in any table.
const LEAST_STEPS: usize = 7;
/// No sweep covers less than this, in volts.
const LEAST_SPAN: f64 = 0.1;

/// The columns that look like a swept voltage and its current.
pub fn sweep_columns(names: &[&str], rows: &[Row]) -> Option<[usize; 2]> {
    if names.iter().any(|name| is_of_other_device(name)) {
        return None;
    }
    let values = |column: usize| -> Vec<f64> {
        let read = |row: &Row| ["V", "A"].iter().find_map(|unit| quantity(row.cell(column), unit));
        rows.iter()
            .filter_map(read)
            .map(|read| read.value)
            .filter(|value| value.is_finite())
            .collect()
    };
    let could_be_measured = |&column: &usize| {
        let (name, is_position) = (names[column], names[column].parse::<usize>().is_ok());
        let is_label = recognise(name).is_some_and(|(meaning, _)| meaning.field.is_label());
        // A plot's export calls its axes X and Y.
        let is_axis = matches!(words(name).last().map(String::as_str), Some("x" | "y"));
        is_position || !(is_label || is_incidental(name) || (is_place(name) && !is_axis))
    };
    let columns =
        (0..names.len().min(256)).filter(could_be_measured).map(|column| (column, values(column)));
    let columns: Vec<(usize, Vec<f64>)> =
        columns.filter(|(_, values)| values.len() > LEAST_STEPS).collect();
    let starts_with = |column: usize, starts: &[&str]| {
        words(names[column]).first().is_some_and(|word| starts.contains(&word.as_str()))
    };
    let is_gate = |column| starts_with(column, &["vg", "vgs", "vgg", "gate"]);
    let is_drain = |column: usize| {
        starts_with(column, &["i", "id", "ids", "idd", "current"])
            || names[column].to_lowercase().contains("current")
    };
    let ramp = columns.iter().find(|(column, values)| {
        is_ramp(values, is_gate(*column) || starts_with(*column, &["v", "voltage"]))
    });
    // Rows in no order show no ramp, and only their names can tell.
    let (voltage, _) = ramp.or_else(|| {
        columns.iter().find(|(column, values)| is_gate(*column) && repeats_few(values))
    })?;
    let others = || columns.iter().filter(|(column, values)| column != voltage && varies(values));
    let named = others().find(|(column, _)| is_drain(*column));
    let (current, _) = named.or_else(|| {
        others().find(|(_, values)| ramp.is_some() && is_current(values) && !is_ramp(values, false))
    })?;
    Some([*voltage, *current])
}

/// Steps of exactly 1 are a counter's, unless the name is a voltage's.
fn is_ramp(values: &[f64], is_named_voltage: bool) -> bool {
    let steps: Vec<f64> = values.array_windows().map(|[a, b]| b - a).collect();
    let is_sweep = |run: &[f64]| {
        run.len() >= LEAST_STEPS
            && run[0].abs() * run.len() as f64 >= LEAST_SPAN
            && (is_named_voltage || (run[0].abs() != 1.0 && run[0].abs() <= 100.0))
    };
    steps.chunk_by(|a, b| (a - b).abs() <= 0.05 * a.abs()).any(is_sweep)
}

fn varies(values: &[f64]) -> bool {
    values.iter().any(|&value| value != values[0])
}

/// Whether the values are a sweep's round steps, and not readings such as thresholds.
fn repeats_few(values: &[f64]) -> bool {
    let is_round = |value: &f64| ((value * 200.0).round() - value * 200.0).abs() < 1e-3;
    let mut distinct = values.to_vec();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    distinct.len() > 2 * LEAST_STEPS && values.iter().all(is_round)
}

/// Under an ampere, and over a decade or more.
fn is_current(values: &[f64]) -> bool {
    let sizes = values.iter().map(|value| value.abs());
    let (least, most) = (sizes.clone().fold(f64::INFINITY, f64::min), sizes.fold(0.0, f64::max));
    most < 1.0 && most >= 10.0 * least
}
