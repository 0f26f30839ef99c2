//! One row of text, and whether it is whole.

use csv::StringRecord;

use crate::input::field::Field;
use crate::input::number;
use crate::input::table::Layout;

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

    /// A last line may just lack its line end. It is cut if it is shorter than the rows before it
    /// (the nearest first), or ends in the start of a held value, or in a current without its exponent.
    pub fn is_cut_short(&self, earlier: &[Option<Self>; 2], layout: &Layout) -> bool {
        let (true, [Some(previous), before]) = (self.open_ended, earlier) else { return false };
        if self.cells.len() < previous.cells.len() {
            let first = self.cell(0);
            return self.numbers() > 0 || first == "-" || previous.cell(0).starts_with(first);
        }
        let column = self.cells.len().saturating_sub(1);
        let binding = layout.bindings.iter().find(|binding| binding.column == column);
        let (Some(binding), Some(before)) = (binding, before) else { return false };
        let [last, previous, before] = [self, previous, before].map(|row| row.cell(column));
        if last.len() >= previous.len().min(before.len()) {
            return false;
        }
        let size = |text| binding.meaning.read(text).map(|read| read.value.abs());
        let is_start = previous == before && previous.starts_with(last);
        match (size(last), size(previous), size(before)) {
            _ if binding.field().is_text() => is_start,
            (None, Some(_), _) => {
                !last.contains(char::is_alphabetic) || last.ends_with(['e', 'E', '-', '+'])
            }
            (last, previous, _) if is_start => last != previous,
            (Some(last), Some(previous), Some(before)) if binding.field() >= Field::Ids => {
                let was_steady = previous.max(before) < 1.5 * previous.min(before);
                last > 30.0 * previous.max(before) || (last == 0.0 && was_steady)
            }
            _ => false,
        }
    }

    pub fn numbers(&self) -> usize {
        self.iter().filter(|cell| is_number(cell)).count()
    }
}

fn is_number(cell: &str) -> bool {
    // `V2` is a channel's name, though it could be read as a 2 with the status letter V.
    crate::input::table::channel(cell).is_none()
        && ["V", "A", "F"].iter().any(|unit| number::quantity(cell, unit).is_some())
}

pub type Rows<'a> = Box<dyn Iterator<Item = Result<Row, String>> + 'a>;

pub fn truncated(place: &str, detail: &str) -> String {
    format!("truncated at {place}: {detail}; export or copy the file again")
}
