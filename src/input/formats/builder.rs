//! Cells of text, read into a table.

use super::arrays::text_cell;
use super::row::Row;
use super::sheet::Output;
use crate::input::excerpt;
use crate::input::field::{Field, LABELS};
use crate::input::number::is_blank;
use crate::input::table::{Column, Layout, Series};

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
        (output.sink)(table)
    }
}

/// Catches `6,000` in a file of decimal points, and `6.000` in one of decimal commas.
#[derive(Default)]
pub struct Grouping {
    /// For the point and the comma: whether it was seen as a decimal mark beyond doubt.
    certain: [bool; 2],
    /// For each, the first value in which it could separate thousands.
    doubtful: [Option<(usize, String)>; 2],
}

impl Grouping {
    pub fn watch(&mut self, text: &str, line: usize) {
        for (mark, index) in ['.', ','].into_iter().zip(0..) {
            let Some((whole, rest)) = text.split_once(mark).filter(|_| !self.certain[index]) else {
                continue;
            };
            let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
            if rest.len() == 3
                && (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && is_digits(whole)
                && is_digits(rest)
            {
                self.doubtful[index].get_or_insert_with(|| (line, text.to_owned()));
            } else {
                self.certain[index] = true;
            }
        }
    }

    pub fn check(&self, place: &str) -> Result<(), String> {
        for (own, other) in [(0, 1), (1, 0)] {
            if let (Some((line, text)), false, true) =
                (&self.doubtful[own], self.certain[own], self.certain[other])
            {
                return Err(format!(
                    "{place} {line}: `{text}` has another decimal mark than the rest; write numbers without thousands separators"
                ));
            }
        }
        Ok(())
    }
}
