//! Excel workbooks, as a Keithley 4200 or a person saves them.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use calamine::{Data, Reader, Xls, Xlsx};

use super::row::Row;
use super::sheet::{Held, MOST_COLUMNS, Output, Sheet};
use super::{extension, guarded, heading};
use crate::input::context::Context;
use crate::input::number::quantity;
use crate::input::{Refusal, excerpt};

const MOST_BYTES: u64 = 64 << 20;
const MOST_UNPACKED_BYTES: u64 = 512 << 20;
/// Counting the empty cells left of a row's last.
const MOST_CELLS: usize = 10_000_000;

/// Each sheet's name, and its rows that are not empty.
type Sheets = Vec<(String, Vec<Row>)>;

fn too_large(what: String) -> Refusal {
    format!("the workbook is over the limit of {what}; split it, or save it as CSV").into()
}

pub fn read(path: &Path, output: &mut Output) -> Result<(), Refusal> {
    let is_meant = extension(path).starts_with("xls");
    let unless_meant = |refusal: Refusal| match is_meant {
        true => refusal,
        false => Refusal::Foreign("it is an archive or a document, and no workbook".to_owned()),
    };
    if std::fs::metadata(path)?.len() > MOST_BYTES {
        return Err(unless_meant(too_large(format!("{} MiB", MOST_BYTES >> 20))));
    }
    let bytes = std::fs::read(path)?;
    let mut sheets = guarded(|| cells(&bytes)).map_err(unless_meant)?;
    let is = |name: &str, known: &str| name.trim().eq_ignore_ascii_case(known);
    let settings = sheets.iter().position(|(name, _)| is(name, "Settings"));
    let settings = settings.map(|at| sheets.remove(at).1).unwrap_or_default();
    sheets.retain(|(name, rows)| !rows.is_empty() && (settings.is_empty() || !is(name, "Calc")));
    // The instrument lists the latest run first.
    sheets.sort_by_key(|(name, _)| {
        let name = name.to_lowercase();
        ["run", "append"]
            .iter()
            .find_map(|word| name.strip_prefix(word)?.trim().parse::<u32>().ok())
    });
    let context = output.context;
    output.read_all(sheets.into_iter().map(|(name, rows)| sheet(&name, rows, &settings, context)))
}

fn cells(bytes: &[u8]) -> Result<Sheets, Refusal> {
    fn damaged(error: impl std::fmt::Display) -> Refusal {
        format!("damaged, unfinished or locked workbook ({error}); save or copy it again").into()
    }
    let (mut sheets, mut grid) = (Sheets::new(), Grid::default());
    if bytes.starts_with(b"PK") {
        if unpacked_size(bytes) > MOST_UNPACKED_BYTES {
            return Err(too_large(format!("{} MiB unpacked", MOST_UNPACKED_BYTES >> 20)));
        }
        let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        for name in worksheets(&book) {
            // Cell by cell, since a range is as large as its two furthest cells make it.
            let mut reader = book.worksheet_cells_reader(&name).map_err(damaged)?;
            while let Some(cell) = reader.next_cell().map_err(damaged)? {
                let (row, column) = cell.get_position();
                grid.put(row as usize, column as usize, &cell.get_value().clone().into())?;
            }
            sheets.push((name, grid.take()));
        }
    } else {
        let mut book = Xls::new(Cursor::new(bytes)).map_err(damaged)?;
        for name in worksheets(&book) {
            let range = book.worksheet_range(&name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                grid.put(top as usize + row, left as usize + column, value)?;
            }
            sheets.push((name, grid.take()));
        }
    }
    Ok(sheets)
}

fn worksheets<'a>(book: &impl Reader<Cursor<&'a [u8]>>) -> Vec<String> {
    let sheets =
        book.sheets_metadata().iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    sheets.map(|sheet| sheet.name.clone()).collect()
}

/// The sum of the sizes in a zip archive's directory.
fn unpacked_size(bytes: &[u8]) -> u64 {
    let size = |entry: &[u8]| match *entry {
        // The method, stored or deflated, tells an entry from packed bytes that start alike.
        [b'P', b'K', 1, 2, _, _, _, _, _, _, 0 | 8, 0, .., a, b, c, d] => {
            u32::from_le_bytes([a, b, c, d]).into()
        }
        _ => 0u64,
    };
    bytes.windows(28).map(size).sum()
}

/// The cells of the sheet being read.
#[derive(Default)]
struct Grid {
    rows: BTreeMap<usize, Vec<String>>,
    /// In all sheets so far; long text counts as several.
    cells: usize,
}

impl Grid {
    fn put(&mut self, row: usize, column: usize, value: &Data) -> Result<(), Refusal> {
        if *value == Data::Empty {
            return Ok(());
        }
        let (cells, text) = (self.rows.entry(row).or_default(), value.to_string());
        self.cells += (column + 1).saturating_sub(cells.len()) + text.len() / 64;
        if self.cells > MOST_CELLS || column >= MOST_COLUMNS {
            return Err(too_large(format!("{MOST_CELLS} cells or {MOST_COLUMNS} columns")));
        }
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = text;
        Ok(())
    }

    fn take(&mut self) -> Vec<Row> {
        let rows = std::mem::take(&mut self.rows).into_iter();
        rows.map(|(row, cells)| Row::new(row + 1, cells)).filter(|row| row.width() > 0).collect()
    }
}

fn sheet(
    name: &str,
    mut rows: Vec<Row>,
    settings: &[Row],
    context: &Context,
) -> Result<Sheet<'static>, Refusal> {
    let splits = rows.iter().enumerate().map(|(index, row)| vec![(index, row.clone())]);
    let (index, names) = heading::find(splits, |row| heading::score(row, context))
        .ok_or_else(|| Refusal::Foreign("it has no row of column names".to_owned()))?;
    let (names, has_units) = heading::names(&names, rows.get(index + 1), context);
    let data = rows.split_off(index + 1 + usize::from(has_units));
    Ok(Sheet {
        place: format!("sheet `{}`, row", excerpt(name)),
        header: heading::facts(rows[..index].iter()),
        held: held_biases(name, settings, context),
        has_fixed_width: false,
        ..Sheet::from_rows(names, data)
    })
}

/// The biases that the `Settings` sheet gives for a run, which are columns only if they were measured.
fn held_biases(run: &str, settings: &[Row], context: &Context) -> Vec<Held> {
    let is = |row: &Row, name: &str| {
        row.cell(0).replace(' ', "").eq_ignore_ascii_case(&name.replace(' ', ""))
    };
    let own = &settings[settings.iter().position(|row| is(row, run)).unwrap_or(0)..];
    let own = &own[own.iter().position(|row| is(row, "Device Terminal")).unwrap_or(own.len())..];
    let Some((terminals, own)) = own.split_first() else { return Vec::new() };
    let bias = |column: usize| {
        let block = own.iter().take_while(|row| !is(row, "Device Terminal")).take(100);
        let value = |names: &[&str]| {
            let rows = block.clone().filter(|row| names.iter().any(|name| is(row, name)));
            rows.map(|row| row.cell(column)).find(|cell| !["", "N/A"].contains(cell))
        };
        let volts = |names| Some(quantity(value(names)?, "V")?.value);
        let function = value(&["Forcing Function", "Operation Mode"])?.to_lowercase();
        let step = match function.as_str() {
            "voltage bias" => 0.0,
            "voltage step" => volts(&["Step"])?,
            _ => return None,
        };
        let name = value(&["Name"]).filter(|name| context.field_of(name).is_some());
        let name = name.map_or_else(|| format!("V{}", terminals.cell(column)), str::to_owned);
        let start = volts(&["Start/Level", "Start/Bias", "Bias", "Start"])?;
        Some(Held::new(&name, move |curve, _| start + step * f64::from(curve)))
    };
    (1..terminals.width()).filter_map(bias).collect()
}
