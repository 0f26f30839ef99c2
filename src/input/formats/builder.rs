//! Cells of text, read into a table.

use std::collections::BTreeMap;

use super::arrays::text_cell;
use super::row::Row;
use super::sheet::Output;
use super::text::GUESSED_NAMES;
use crate::input::excerpt;
use crate::input::field::{Field, LABELS};
use crate::input::number::is_blank;
use crate::input::table::{Cell, Column, Layout, Series};

const ROWS_IN_TABLE: u32 = 1 << 16;

pub struct Builder<'a> {
    layout: &'a Layout,
    columns: Vec<Column>,
    /// For each label, its last text and that text's cell, since labels repeat.
    last: Vec<Option<(String, u32)>>,
    flagged: Series,
    rows: u32,
    /// The first value that was no number.
    problem: Option<String>,
}

impl<'a> Builder<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            columns: layout.bindings.iter().map(|binding| binding.empty_column(0)).collect(),
            last: vec![None; layout.bindings.len()],
            flagged: Series::default(),
            rows: 0,
            problem: None,
        }
    }

    pub fn is_full(&self) -> bool {
        self.rows >= ROWS_IN_TABLE
    }

    pub fn push(&mut self, row: &Row, place: impl Fn() -> String) {
        let mut flagged = false;
        let columns = self.columns.iter_mut().zip(&mut self.last);
        for (binding, (column, last)) in self.layout.bindings.iter().zip(columns) {
            let text = row.cell(binding.column);
            match column {
                Column::Labels(labels) => {
                    last.take_if(|(known, _)| known != text);
                    let new = || (text.to_owned(), labels.intern(text_cell(text, binding)));
                    let &mut (_, index) = last.get_or_insert_with(new);
                    labels.runs.push(index, 1);
                }
                Column::Series(series) | Column::Lists(series, _) => {
                    let value = match binding.meaning.read(text) {
                        Some(read) => {
                            flagged |= read.flagged
                                || (binding.field() == Field::Flagged && read.value.abs() > 0.0);
                            read.value
                        }
                        None if is_blank(text) => binding.fill,
                        None => {
                            self.problem.get_or_insert_with(|| {
                                let (place, text, name) = (place(), excerpt(text), &binding.name);
                                format!("{place}: `{text}` under `{name}` is no number; points like it were left out")
                            });
                            f64::NAN
                        }
                    };
                    series.push(value, 1);
                }
            }
        }
        self.flagged.push(f64::from(flagged), 1);
        self.rows += 1;
    }

    pub fn finish(self, output: &mut Output) -> Result<(), String> {
        let mut table = self.layout.finish(self.columns, self.rows)?;
        table.series[Field::Flagged as usize - LABELS] = self.flagged;
        table.record = output.records;
        table.problems.extend(self.problem);
        if output.has_guessed_code_page
            && !table.labels.iter().flat_map(|labels| &labels.cells).all(Cell::is_ascii)
        {
            output.note(GUESSED_NAMES);
        }
        (output.sink)(table)
    }
}

/// Catches `6,000` in a file of decimal points, and `6.000` in one of decimal commas.
#[derive(Default)]
pub struct Grouping {
    /// For each column, what is known of the point and of the comma.
    columns: BTreeMap<usize, [Mark; 2]>,
}

#[derive(Default)]
enum Mark {
    #[default]
    Unseen,
    /// It could separate thousands wherever it was seen; the first such line and value.
    Doubtful(usize, String),
    Decimal,
}

impl Grouping {
    pub fn watch(&mut self, row: &Row, column: usize) {
        let text = row.cell(column);
        let Some((whole, rest)) = text.split_once(['.', ',']) else { return };
        let mark = &mut self.columns.entry(column).or_default()[usize::from(text.contains(','))];
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let could_group = rest.len() == 3
            && (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && is_digits(whole)
            && is_digits(rest);
        match mark {
            _ if !could_group => *mark = Mark::Decimal,
            Mark::Unseen => *mark = Mark::Doubtful(row.line, text.to_owned()),
            _ => {}
        }
    }

    pub fn check(&self, place: &str) -> Result<(), String> {
        for (own, other) in [(0, 1), (1, 0)] {
            let is_rivalled =
                self.columns.values().any(|marks| matches!(marks[other], Mark::Decimal));
            for marks in self.columns.values().filter(|_| is_rivalled) {
                if let Mark::Doubtful(line, text) = &marks[own] {
                    return Err(format!(
                        "{place} {line}: `{text}` has another decimal mark than the rest; write numbers without thousands separators"
                    ));
                }
            }
        }
        Ok(())
    }
}
