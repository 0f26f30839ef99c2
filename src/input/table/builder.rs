//! Cells of text, read into a table.

use super::layout::Layout;
use super::measurements::Table;
use crate::input::columns::{Column, Labels, Series};
use crate::input::readers::text::Row;
use crate::input::terms::number::is_blank;
use crate::input::terms::{Cell, Field, LABELS, excerpt};

const ROWS_IN_TABLE: u32 = 1 << 16;

pub struct Builder<'a> {
    layout: &'a Layout,
    /// One for each binding.
    columns: Vec<Filling>,
    flagged: Series,
    rows: u32,
    /// The first value that was no number.
    problem: Option<String>,
}

struct Filling {
    /// None for a spare column that proved to be no label.
    column: Option<Column>,
    /// A label's last text and that text's cell, since labels repeat.
    last: Option<(String, u32)>,
    /// For a column that is given once and then left blank, what it last held.
    carried: Option<String>,
}

impl<'a> Builder<'a> {
    /// `is_carried` tells, by a column's place, whether a blank in it repeats the value above.
    pub fn new(layout: &'a Layout, is_carried: impl Fn(usize) -> bool) -> Self {
        let columns = layout.bindings.iter().map(|binding| Filling {
            column: Some(binding.empty_column(0)),
            last: None,
            carried: is_carried(binding.column).then(String::new),
        });
        Self {
            layout,
            columns: columns.collect(),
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
        for (binding, Filling { column, last, carried }) in
            self.layout.bindings.iter().zip(&mut self.columns)
        {
            let mut text = row.cell(binding.column);
            if let Some(carried) = carried {
                if !text.is_empty() {
                    text.clone_into(carried);
                }
                text = carried;
            }
            match column {
                None => {}
                Some(Column::Labels(labels)) if binding.is_spare && labels.is_restless() => {
                    *column = None
                }
                Some(Column::Labels(labels)) => {
                    last.take_if(|(known, _)| known != text);
                    let new = || (text.to_owned(), labels.intern(binding.text_cell(text)));
                    let &mut (_, index) = last.get_or_insert_with(new);
                    labels.runs.push(index, 1);
                }
                Some(Column::Series(series) | Column::Lists(series, _)) => {
                    let value = match binding.meaning.read(text) {
                        Some(read) => {
                            flagged |= (read.flagged && !binding.field().is_optional())
                                || (binding.field() == Field::Flagged && read.value.abs() > 0.0);
                            read.value
                        }
                        None if is_blank(text) || binding.field().is_optional() => binding.fill,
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

    /// The table of the rows so far. The builder goes on with the next.
    pub fn take(&mut self) -> Result<Table, String> {
        let rows = std::mem::take(&mut self.rows);
        let columns =
            self.layout.bindings.iter().zip(&mut self.columns).map(|(binding, filling)| {
                filling.last = None;
                let column = filling.column.replace(binding.empty_column(0));
                column.unwrap_or_else(|| Column::Labels(Labels::constant(Cell::Null, rows)))
            });
        let mut table = self.layout.finish(columns.collect(), rows)?;
        table.series[Field::Flagged as usize - LABELS] = std::mem::take(&mut self.flagged);
        table.problems.extend(self.problem.take());
        Ok(table)
    }
}
