//! Tables as CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;
use std::error::Error;
use std::fs::File;

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::Schema;

pub struct CsvWriter(Box<csv::Writer<File>>);

impl CsvWriter {
    pub fn new(file: File, schema: &Schema) -> csv::Result<Self> {
        let mut writer = csv::Writer::from_writer(file);
        writer
            .write_record(schema.fields().iter().map(|field| inert(field.name()).into_owned()))?;
        Ok(Self(Box::new(writer)))
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<(), Box<dyn Error>> {
        let options = FormatOptions::default();
        let columns =
            batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        let mut cell = String::new();
        for row in 0..batch.num_rows() {
            for column in &columns {
                cell.clear();
                column.value(row).write(&mut cell)?;
                self.0.write_field(inert(&cell).as_bytes())?;
            }
            self.0.write_record(None::<&[u8]>)?;
        }
        Ok(())
    }

    pub fn finish(self) -> std::io::Result<File> {
        self.0.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula. Where the list separator
/// is `;` or a tab, a spreadsheet starts a cell after those too, whatever the quotes.
fn inert(cell: &str) -> Cow<'_, str> {
    const BREAKS: [char; 4] = [';', '\t', '\r', '\n'];
    let formula = |part: &str| {
        part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '\t', '\r'])
            && !part.parse().is_ok_and(f64::is_finite)
    };
    if !cell.split_inclusive(BREAKS).any(formula) {
        return Cow::Borrowed(cell);
    }
    cell.split_inclusive(BREAKS)
        .flat_map(|part| [if formula(part) { "'" } else { "" }, part])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn formulas_are_disarmed_and_numbers_are_not() {
        assert_eq!(inert("=1+1"), "'=1+1");
        assert_eq!(inert(" @SUM(A1)"), "' @SUM(A1)");
        assert_eq!(inert("-2+3"), "'-2+3");
        assert_eq!(inert("a;=b"), "a;'=b");
        assert_eq!(inert("\t=b"), "'\t'=b");
        assert_eq!(inert("-1.5e-3"), "-1.5e-3");
        assert_eq!(inert("W10-L1"), "W10-L1");
    }
}
