//! Any Arrow, Parquet or CSV table, as rows of text.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

/// A row's cells by column name. Floats are written so that they read back exactly; a null is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Record(pub BTreeMap<String, String>);

impl Record {
    #[track_caller]
    pub fn text(&self, name: &str) -> &str {
        match self.0.get(name) {
            Some(cell) => cell,
            None => panic!("no `{name}` in {self:?}"),
        }
    }

    #[track_caller]
    pub fn maybe(&self, name: &str) -> Option<f64> {
        self.text(name).parse().ok()
    }

    #[track_caller]
    pub fn number(&self, name: &str) -> f64 {
        match self.maybe(name) {
            Some(number) => number,
            None => panic!("`{name}` is no number in {self:?}"),
        }
    }

    /// `(status, reason)`
    pub fn grade(&self) -> (&str, &str) {
        (self.text("status"), self.text("reason"))
    }

    /// Whether the row is `ok`, or its doubts touch only other columns.
    pub fn trusts(&self, column: &str) -> bool {
        match (self.text("status"), self.text("doubted")) {
            (status, "") => status == "ok",
            (_, doubted) => !doubted.split(',').any(|name| name == column),
        }
    }

    /// Whether each column holds its value; numbers are compared as numbers.
    pub fn has(&self, conditions: &[(&str, &str)]) -> bool {
        conditions.iter().all(|&(name, value)| {
            self.text(name) == value
                || value.parse().is_ok_and(|x: f64| self.maybe(name) == Some(x))
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub rows: Vec<Record>,
}

impl Table {
    pub fn read(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let file = File::open(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let rows = match path.extension().unwrap().to_str().unwrap() {
            "csv" => {
                let mut reader = csv::Reader::from_reader(file);
                reader.deserialize().map(|row| Record(row.unwrap())).collect()
            }
            "parquet" => {
                let reader =
                    ParquetRecordBatchReaderBuilder::try_new(file).unwrap().build().unwrap();
                reader.flat_map(|batch| records(&batch.unwrap())).collect()
            }
            _ => {
                let reader = arrow_ipc::reader::FileReader::try_new(file, None).unwrap();
                reader.flat_map(|batch| records(&batch.unwrap())).collect()
            }
        };
        Self { rows }
    }

    pub fn all(&self, conditions: &[(&str, &str)]) -> Vec<&Record> {
        self.rows.iter().filter(|row| row.has(conditions)).collect()
    }

    /// The only row that meets the conditions.
    #[track_caller]
    pub fn one(&self, conditions: &[(&str, &str)]) -> &Record {
        let found = self.all(conditions);
        assert_eq!(found.len(), 1, "rows with {conditions:?}");
        found[0]
    }
}

fn records(batch: &RecordBatch) -> Vec<Record> {
    let mut rows = vec![Record(BTreeMap::new()); batch.num_rows()];
    for (field, column) in batch.schema().fields().iter().zip(batch.columns()) {
        let cells = ArrayFormatter::try_new(column, &FormatOptions::default()).unwrap();
        for (index, row) in rows.iter_mut().enumerate() {
            row.0.insert(field.name().clone(), cells.value(index).to_string());
        }
    }
    rows
}
