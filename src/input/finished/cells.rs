//! Any file that holds a table, as rows of text.

use std::path::Path;

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType};

use super::layout::Layout;
use crate::input::readers::text::{self, Delimited, Row, heading};
use crate::input::readers::{self, Archive, Part, Source, guarded};
use crate::input::table::Rules;
use crate::input::terms::Refusal;

/// A file's one table, or one sheet of a workbook.
#[derive(Default)]
pub struct Grid {
    pub rows: Vec<Row>,
    /// Whether it comes from typed columns, so that it has only a row of names and rows of data.
    pub is_typed: bool,
    /// Whether a row that ends early is damaged. In a workbook it is not.
    pub has_fixed_width: bool,
}

pub fn grids(source: &Source, path: &Path, rules: &Rules) -> Result<Vec<Grid>, Refusal> {
    let Some(archive) = Archive::of(source) else { return unpacked(source, rules) };
    // Only a single compressed file is opened, which is a member without a path.
    let mut found = Vec::new();
    archive.visit(source, path, &|members| members.clear(), &mut |member| {
        found.extend(unpacked(&member.source?, rules)?);
        Ok(())
    })?;
    Ok(found)
}

fn unpacked(source: &Source, rules: &Rules) -> Result<Vec<Grid>, Refusal> {
    if readers::is_text(source) {
        let bytes = source.bytes(text::MOST_BYTES, "text")?;
        let decoded = text::decode_within_limits(&bytes, rules.vocabulary.code_page)?;
        return Ok(vec![of_text(&decoded.text, rules)?]);
    }
    if source.extension.starts_with("xls") {
        let bytes = source.bytes(readers::MOST_WORKBOOK_BYTES, "a workbook")?;
        let sheets = guarded(|| readers::workbook_cells(&bytes))?;
        return Ok(sheets.into_iter().map(|(_, rows)| Grid { rows, ..Grid::default() }).collect());
    }
    let mut rows = Vec::new();
    readers::read(source, &rules.vocabulary, &mut |part| match part {
        Part::Batch(batch) => {
            add_batch(&batch, &mut rows).map_err(|error| error.to_string().into())
        }
        _ => Ok(()),
    })?;
    Ok(vec![Grid { rows, is_typed: true, has_fixed_width: true }])
}

/// The separator is the one that makes the best row of names.
fn of_text(text: &str, rules: &Rules) -> Result<Grid, String> {
    let split = |separator| Delimited { text, line: 1, separator };
    let best_names = |separator: u8| {
        let lines = text.lines().take(heading::MOST_TITLE_ROWS);
        let rows = lines.filter_map(|text| Delimited { text, line: 1, separator }.only_row());
        rows.filter_map(|row| Some(Layout::of(&row, rules)?.merit())).max()
    };
    // A name may hold spaces, so they separate only if nothing else does.
    let merits = b"|,;\t".map(|separator| (best_names(separator), separator));
    let best = merits.into_iter().filter(|(merit, _)| merit.is_some()).max();
    let separator = best.map_or(b' ', |(_, separator)| separator);
    let rows = split(separator).rows().collect::<Result<_, _>>()?;
    Ok(Grid { rows, is_typed: false, has_fixed_width: true })
}

fn add_batch(batch: &RecordBatch, rows: &mut Vec<Row>) -> Result<(), ArrowError> {
    if rows.is_empty() {
        rows.push(Row::new(0, batch.schema_ref().fields().iter().map(|field| field.name())));
    }
    let plain = batch.columns().iter().map(|column| match column.data_type() {
        // As a count since 1970, which needs no table of time zones.
        DataType::Timestamp(..) => arrow_cast::cast(column, &DataType::Int64),
        _ => Ok(column.clone()),
    });
    let plain = plain.collect::<Result<Vec<_>, _>>()?;
    let options = FormatOptions::default();
    let columns = plain.iter().map(|column| ArrayFormatter::try_new(column, &options));
    let columns = columns.collect::<Result<Vec<_>, _>>()?;
    for row in 0..batch.num_rows() {
        let cells = columns.iter().zip(&plain).map(|(column, array)| {
            let text = column.value(row).try_to_string()?;
            // Wafer 3.0 is wafer 3.
            let whole = text.strip_suffix(".0").filter(|_| array.data_type().is_floating());
            Ok(whole.map(str::to_owned).unwrap_or(text))
        });
        rows.push(Row::new(rows.len(), cells.collect::<Result<Vec<_>, ArrowError>>()?));
    }
    Ok(())
}
