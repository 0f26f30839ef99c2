//! One row of text.

use csv::StringRecord;

use crate::input::terms::{channel, number};

#[derive(Clone, Debug)]
pub struct Row {
    pub line: usize,
    pub cells: StringRecord,
    /// Whether it is the file's last and has no line end.
    pub open_ended: bool,
}

impl Row {
    pub fn new<T: AsRef<str>>(line: usize, cells: impl IntoIterator<Item = T>) -> Self {
        Self { line, cells: cells.into_iter().collect(), open_ended: false }
    }

    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| {
            let cell = cell.trim();
            cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    /// How many cells there are, less empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// `# note` is a comment, but `#REF!` and `#N/A` are a spreadsheet's values.
    pub fn is_comment(&self) -> bool {
        let (first, errors) = (self.cell(0), ["#REF", "#N/A", "#DIV", "#NUM", "#VALUE", "#NAME"]);
        first.starts_with(['#', '!']) && !errors.iter().any(|error| first.starts_with(error))
    }

    /// Whether it is a total or the like that a person added below the data.
    pub fn is_summary(&self) -> bool {
        let first =
            self.iter().find(|cell| !cell.is_empty()).unwrap_or_default().trim_end_matches(':');
        ["total", "sum", "mean", "average", "median", "stdev"]
            .iter()
            .any(|word| first.eq_ignore_ascii_case(word))
    }

    pub fn numbers(&self) -> usize {
        self.iter().filter(|cell| is_number(cell)).count()
    }
}

pub fn is_number(cell: &str) -> bool {
    // `V2` is a channel's name, though it could be read as a 2 with the status letter V.
    channel(cell).is_none()
        && ["V", "A", "F"].iter().any(|unit| number::quantity(cell, unit).is_some())
}

pub type Rows<'a> = Box<dyn Iterator<Item = Result<Row, String>> + 'a>;
