//! A result table's cell, of whichever type.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Null,
    Float(f64),
    Integer(i64),
    Text(&'a str),
    Flag(bool),
}

impl<'a> Cell<'a> {
    pub fn at(column: &'a dyn Array, row: usize) -> Self {
        match column.data_type() {
            _ if column.is_null(row) => Self::Null,
            DataType::Float64 => Self::Float(column.as_primitive::<Float64Type>().value(row)),
            DataType::Int64 => Self::Integer(column.as_primitive::<Int64Type>().value(row)),
            DataType::Int32 => Self::Integer(column.as_primitive::<Int32Type>().value(row).into()),
            DataType::Utf8 => Self::Text(column.as_string::<i32>().value(row)),
            // As polars and pandas write text, should a user have edited a stored result.
            DataType::LargeUtf8 => Self::Text(column.as_string::<i64>().value(row)),
            DataType::Utf8View => Self::Text(column.as_string_view().value(row)),
            DataType::Boolean => Self::Flag(column.as_boolean().value(row)),
            _ => Self::Null,
        }
    }

    /// Null for a column that the batch lacks.
    pub fn named(batch: &'a RecordBatch, name: &str, row: usize) -> Self {
        batch.column_by_name(name).map_or(Self::Null, |column| Self::at(column, row))
    }

    pub fn number(self) -> Option<f64> {
        match self {
            Self::Float(value) => Some(value),
            Self::Integer(value) => Some(value as f64),
            _ => None,
        }
    }

    pub fn text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn json(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Float(value) => value.into(),
            Self::Integer(value) => value.into(),
            Self::Text(text) => text.into(),
            Self::Flag(flag) => flag.into(),
        }
    }
}
