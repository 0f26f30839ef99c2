//! Arrow arrays of any fitting type, as our columns.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};

use crate::extract::assemble::equal_runs;
use crate::input::excerpt;
use crate::input::number::{self, scaled};
use crate::input::table::{Binding, Cell, Column, Labels, Layout, Series, Table};

/// The most rows in one row group or record batch.
pub const MOST_ROWS: usize = 1 << 30;

pub fn is_list(kind: &DataType) -> bool {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView};
    matches!(kind, List(_) | LargeList(_) | FixedSizeList(..) | ListView(_) | LargeListView(_))
}

fn is_text(kind: &DataType) -> bool {
    use DataType::{Binary, BinaryView, LargeBinary, LargeUtf8, Utf8, Utf8View};
    matches!(kind, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

/// A table from a batch; `place` gives a binding's column in the batch.
pub fn table(
    batch: &RecordBatch,
    layout: &Layout,
    place: impl Fn(&Binding) -> usize,
) -> Result<Table, String> {
    let decode = |binding: &Binding| {
        let mut column = binding.empty_column(batch.num_rows());
        append(&mut column, batch.column(place(binding)), binding).map(|()| column)
    };
    let columns = layout.bindings.iter().map(decode).collect::<Result<_, _>>()?;
    layout.finish(columns, batch.num_rows() as u32)
}

pub fn append(column: &mut Column, array: &ArrayRef, binding: &Binding) -> Result<(), String> {
    if let (Column::Series(series), true) = (&mut *column, is_list(array.data_type())) {
        *column = Column::Lists(std::mem::take(series), Vec::new());
    }
    let appended = match column {
        Column::Labels(labels) => append_labels(labels, array, binding),
        Column::Series(series) => numbers(array, binding).map(|values| series.extend(&values)),
        Column::Lists(series, lengths) => append_lists(series, lengths, array, binding),
    };
    appended.map_err(|error| match error {
        ArrowError::ParseError(problem) => format!("the column `{}` {problem}", binding.name),
        _ => {
            let due = if binding.field().is_text() { "text" } else { "numbers" };
            format!("the column `{}` holds {}; store it as {due}", binding.name, array.data_type())
        }
    })
}

fn append_lists(
    series: &mut Series,
    lengths: &mut Vec<u32>,
    array: &ArrayRef,
    binding: &Binding,
) -> Result<(), ArrowError> {
    let array = match array.data_type() {
        DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item) => cast(array, &DataType::List(item.clone()))?,
        _ => array.clone(),
    };
    let lists = array.as_list_opt::<i32>().ok_or_else(unfit)?;
    let offsets = lists.value_offsets();
    let first = offsets[0] as usize;
    let used = lists.values().slice(first, offsets[lists.len()] as usize - first);
    let values = numbers(&used, binding)?;
    for (row, ends) in offsets.windows(2).enumerate() {
        let list = &values[ends[0] as usize - first..ends[1] as usize - first];
        let list = if lists.is_valid(row) { list } else { &[] };
        series.extend(list);
        lengths.push(list.len() as u32);
    }
    Ok(())
}

fn unfit() -> ArrowError {
    ArrowError::CastError(String::new())
}

/// A series' values in the field's unit, with the binding's fill for nulls.
pub fn numbers<'a>(array: &'a ArrayRef, binding: &Binding) -> Result<Cow<'a, [f64]>, ArrowError> {
    let mut values = match array.data_type() {
        DataType::Dictionary(_, kind) => {
            return Ok(numbers(&cast(array, kind)?, binding)?.into_owned().into());
        }
        kind if is_text(kind) => {
            let texts = cast(array, &DataType::Utf8)?;
            let read = |text: Option<&str>| match text.map(str::trim) {
                Some(text) if !number::is_blank(text) => {
                    let value = binding.meaning.read(text).map(|read| read.value);
                    let problem = || format!("holds `{}`, which is no number", excerpt(text));
                    value.ok_or_else(|| ArrowError::ParseError(problem()))
                }
                _ => Ok(binding.fill),
            };
            return texts.as_string::<i32>().iter().map(read).collect();
        }
        _ => floats(array)?,
    };
    if binding.meaning.converts() {
        values.to_mut().iter_mut().for_each(|value| *value = binding.meaning.convert(*value));
    }
    fill_nulls(array, &mut values, binding.fill);
    Ok(values)
}

fn fill_nulls(array: &ArrayRef, values: &mut Cow<[f64]>, fill: f64) {
    if let Some(nulls) = array.logical_nulls().filter(|nulls| nulls.null_count() > 0) {
        let (values, mut start) = (values.to_mut(), 0);
        for (from, to) in nulls.valid_slices() {
            values[start..from].fill(fill);
            start = to;
        }
        values[start..].fill(fill);
    }
}

/// The values of a numeric array; those under a null are arbitrary.
fn floats(array: &ArrayRef) -> Result<Cow<'_, [f64]>, ArrowError> {
    Ok(match array.data_type() {
        DataType::Float64 => Cow::Borrowed(&array.as_primitive::<Float64Type>().values()[..]),
        DataType::Float32 => {
            array.as_primitive::<Float32Type>().values().iter().map(|&v| f64::from(v)).collect()
        }
        DataType::Int32 => {
            array.as_primitive::<Int32Type>().values().iter().map(|&v| f64::from(v)).collect()
        }
        DataType::Int64 => {
            array.as_primitive::<Int64Type>().values().iter().map(|&v| v as f64).collect()
        }
        DataType::Float16 => {
            floats(&cast(array, &DataType::Float64)?)?.iter().map(|&v| as_written(v)).collect()
        }
        kind if kind.is_numeric() || matches!(kind, DataType::Null | DataType::Boolean) => {
            floats(&cast(array, &DataType::Float64)?)?.into_owned().into()
        }
        _ => return Err(unfit()),
    })
}

/// The shortest decimal that rounds to this float16.
fn as_written(value: f64) -> f64 {
    let half_step = (value.abs().log2().floor() - 11.0).exp2();
    let mut rounded = (0..8).map(|places| scaled(scaled(value, places).round(), -places));
    rounded.find(|short| (short - value).abs() <= half_step).unwrap_or(value)
}

/// A text label's cell. Text where a number is due is kept, for the message about its rows.
pub fn text_cell(text: &str, binding: &Binding) -> Cell {
    binding.meaning.cell(text).unwrap_or_else(|| Cell::text(text))
}

fn append_labels(
    labels: &mut Labels,
    array: &ArrayRef,
    binding: &Binding,
) -> Result<(), ArrowError> {
    match array.data_type() {
        DataType::Dictionary(key, kind) if **key == DataType::Int32 && is_text(kind) => {
            let dictionary = array.as_dictionary::<Int32Type>();
            let texts = cast(dictionary.values(), &DataType::Utf8)?;
            let texts = texts.as_string::<i32>();
            let keys = dictionary.keys();
            let keys: Cow<[i32]> = match keys.null_count() {
                0 => Cow::Borrowed(keys.values()),
                _ => keys.iter().map(|key| key.unwrap_or(-1)).collect(),
            };
            let mut interned = vec![None; texts.len() + 1];
            for run in keys.chunk_by(|a, b| a == b) {
                let key = (run[0] as usize).min(texts.len());
                let index = *interned[key].get_or_insert_with(|| {
                    let is_set = key < texts.len() && texts.is_valid(key);
                    labels.intern(text_cell(if is_set { texts.value(key) } else { "" }, binding))
                });
                labels.runs.push(index, run.len() as u32);
            }
        }
        DataType::Dictionary(_, kind) => append_labels(labels, &cast(array, kind)?, binding)?,
        kind if is_text(kind) || (kind.is_temporal() && binding.field().is_text()) => {
            let texts = cast(array, &DataType::Utf8)?;
            let texts: Vec<Option<&str>> = texts.as_string::<i32>().iter().collect();
            for run in texts.chunk_by(|a, b| a == b) {
                labels.push(text_cell(run[0].unwrap_or_default(), binding), run.len() as u32);
            }
        }
        _ => {
            let mut values = floats(array)?;
            fill_nulls(array, &mut values, f64::NAN);
            for run in equal_runs(&values) {
                labels.push(Cell::number(binding.meaning.convert(run[0])), run.len() as u32);
            }
        }
    }
    Ok(())
}
