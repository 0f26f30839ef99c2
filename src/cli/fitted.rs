//! Rows of a result table, laid out to fit a terminal.

use std::collections::HashSet;

use super::grid::aligned;
use crate::wording::wrapped;

/// Columns that say what a row is about. Where they are constant or empty, they go into the heading.
const KEYS: [&str; 19] = [
    "step",
    "parameter",
    "level",
    "lot",
    "wafer",
    "die_x",
    "die_y",
    "family",
    "device",
    "polarity",
    "w_um",
    "l_um",
    "temp_k",
    "sweep",
    "vgs",
    "vds",
    "vbs",
    "detail",
    "form",
];
/// Keys that often repeat what others say, in the order in which they give way.
const SPARE_KEYS: [&[&str]; 3] = [&["polarity"], &["device"], &["w_um", "l_um"]];
const VERDICT: [&str; 3] = ["status", "reason", "signal"];
pub const NULL: &str = "-";
const GAP: usize = 2;

/// One column of the rows that are shown.
#[derive(Clone)]
pub struct Shown {
    pub name: String,
    pub unit: String,
    pub is_number: bool,
    pub cells: Vec<String>,
    /// The cells at full precision, where they are floats.
    pub floats: Vec<Option<f64>>,
}

impl Shown {
    fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.name.as_str())
    }

    fn is_empty(&self) -> bool {
        self.cells.iter().all(|cell| cell == NULL)
    }

    fn width(&self) -> usize {
        let texts = self.cells.iter().chain([&self.name, &self.unit]);
        texts.map(|text| text.chars().count()).max().unwrap_or(0) + GAP
    }
}

/// The columns side by side, under their names and units.
pub fn side_by_side(columns: &[Shown]) -> String {
    let line = |cell: &dyn Fn(&Shown) -> &String| columns.iter().map(cell).cloned().collect();
    let mut lines = vec![line(&|column| &column.name), line(&|column| &column.unit)];
    let rows = columns.first().map_or(0, |column| column.cells.len());
    lines.extend((0..rows).map(|row| line(&|column| &column.cells[row])));
    aligned(&lines, |column| columns[column].is_number)
}

/// `all` has every column of the table, and `asked` the names of those that must be shown, if any.
pub fn fitted(all: &[Shown], asked: &[String], width: usize) -> String {
    let named = |name: &str| all.iter().find(|column| column.name == name);
    let is_error = |column: &Shown| column.name.strip_suffix("_se").and_then(named).is_some();
    let mut columns: Vec<Shown> = match asked {
        [] => all
            .iter()
            .filter(|column| !is_error(column) && column.name != "doubted")
            .cloned()
            .collect(),
        names => names.iter().filter_map(|name| named(name)).cloned().collect(),
    };
    let mut notes = Vec::new();
    for column in &mut columns {
        if let Some(errors) = named(&format!("{}_se", column.name)) {
            let pairs = column.floats.iter().zip(&errors.floats).zip(&mut column.cells);
            for ((value, error), cell) in pairs {
                *cell = value
                    .zip(*error)
                    .and_then(|(value, error)| with_error(value, error))
                    .unwrap_or(cell.clone());
            }
        }
    }
    if named("doubted").is_some_and(|doubted| mark_doubted(&mut columns, doubted)) {
        notes.push(
            "? marks the values that a suspect row's doubt touches; its others can be trusted"
                .to_owned(),
        );
    }
    let mut heading = String::new();
    if asked.is_empty() && columns.first().is_some_and(|column| !column.cells.is_empty()) {
        heading = fold(&mut columns);
        let left_out = narrow(&mut columns, width);
        if !left_out.is_empty() {
            notes.push(format!("not shown: {}; name them with --columns", left_out.join(", ")));
        }
    }
    let table = side_by_side(&columns);
    let table = table.lines().filter(|line| !line.is_empty());
    let lines =
        table.map(|line| if asked.is_empty() { clipped(line, width) } else { line.to_owned() });
    let notes = notes.iter().flat_map(|note| wrapped(note, width));
    wrapped(&heading, width).into_iter().chain(lines).chain(notes).collect::<Vec<_>>().join("\n")
}

/// Returns whether any cell was marked.
fn mark_doubted(columns: &mut [Shown], doubted: &Shown) -> bool {
    let mut is_any = false;
    for column in columns {
        let touches = |names: &String| names.split(',').any(|name| name == column.name);
        if doubted.cells.iter().any(touches) {
            for (cell, names) in column.cells.iter_mut().zip(&doubted.cells) {
                *cell += if touches(names) { "?" } else { " " };
            }
            is_any = true;
        }
    }
    is_any
}

/// Takes out the constant keys and the empty columns, and returns a heading that states the former.
fn fold(columns: &mut Vec<Shown>) -> String {
    let mut heading = Vec::new();
    columns.retain(|column| {
        let is_constant =
            column.is(&KEYS) && column.cells.iter().all(|cell| *cell == column.cells[0]);
        if is_constant && !column.is_empty() {
            heading.push(format!("{}={}", column.name, column.cells[0]));
        }
        !is_constant && !(column.is_empty() && (column.is(&KEYS) || column.is(&VERDICT)))
    });
    if heading.is_empty() {
        String::new()
    } else {
        format!("In these rows: {}", heading.join(", "))
    }
}

/// Leaves out columns until the rest fit, and returns their names. The verdict and one value always stay.
fn narrow(columns: &mut Vec<Shown>, width: usize) -> Vec<String> {
    let is_too_wide =
        |columns: &[Shown]| columns.iter().map(Shown::width).sum::<usize>() > width + GAP;
    let is_value = |column: &Shown| !column.is(&KEYS) && !column.is(&VERDICT);
    let mut left_out: Vec<Shown> = Vec::new();
    for spare in SPARE_KEYS {
        // A device is known by its name or by its size, so one of them stays.
        let is_spare = !left_out.iter().any(|column| column.name == "device")
            && distinct_rows(columns, spare) == distinct_rows(columns, &[]);
        if is_spare && is_too_wide(columns) {
            left_out.extend(columns.extract_if(.., |column| column.is(spare)));
        }
    }
    if is_too_wide(columns) {
        left_out.extend(columns.extract_if(.., |column| is_value(column) && column.is_empty()));
    }
    let kept = left_out.len();
    while is_too_wide(columns) && columns.iter().filter(|column| is_value(column)).count() > 1 {
        let last = columns.iter().rposition(is_value).unwrap_or_default();
        left_out.insert(kept, columns.remove(last));
    }
    left_out.into_iter().map(|column| column.name).collect()
}

fn distinct_rows(columns: &[Shown], without: &[&str]) -> usize {
    let keys = || columns.iter().filter(|column| column.is(&KEYS) && !column.is(without));
    let rows = columns.first().map_or(0, |column| column.cells.len());
    let key = |row: usize| keys().map(|column| &column.cells[row]).collect::<Vec<_>>();
    (0..rows).map(key).collect::<HashSet<_>>().len()
}

/// The error to two digits and the value to the same place, but to no more than six digits.
fn with_error(value: f64, error: f64) -> Option<String> {
    let decade = |number: f64| number.abs().log10().floor() as i32;
    let size = Some(value.abs().max(error)).filter(|size| error > 0.0 && size.is_normal())?;
    let last_place = (decade(error) - 1).max(decade(size) - 5);
    let power = if (-2..5).contains(&decade(size)) { 0 } else { decade(size) };
    let decimals = (power - last_place).max(0) as usize;
    // An error too small to print must not read as none.
    let shown = [value, error.max(10f64.powi(last_place))].map(|number| number / 10f64.powi(power));
    let text = format!("{:.decimals$} ± {:.decimals$}", shown[0], shown[1]);
    Some(if power == 0 { text } else { format!("({text})e{power}") })
}

fn clipped(line: &str, width: usize) -> String {
    match line.chars().count() > width {
        true => line.chars().take(width.saturating_sub(1)).chain(['…']).collect(),
        false => line.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_value_is_rounded_to_its_error() {
        for (value, error, text) in [
            (0.488_123, 0.001_234, "0.4881 ± 0.0012"),
            (-744.26, 36.4, "-744 ± 36"),
            (1.234_56e-5, 1.2e-7, "(1.235 ± 0.012)e-5"),
            (4.2e17, 3.04e16, "(4.20 ± 0.30)e17"),
            (0.5, 1e-12, "0.500000 ± 0.000001"),
            (0.0, 0.02, "0.000 ± 0.020"),
        ] {
            assert_eq!(super::with_error(value, error).unwrap(), text);
        }
        assert_eq!(super::with_error(1.0, 0.0), None);
    }
}
