//! One value of a label.

use std::sync::Arc;

use crate::input::field::{Field, LABELS, SERIES};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Cell {
    #[default]
    Null,
    /// The bits of a number, so that cells can be hashed.
    Number(u64),
    Text(Arc<str>),
}

impl Cell {
    /// NaN is how pandas writes a missing number.
    pub fn number(value: f64) -> Self {
        if value.is_nan() { Self::Null } else { Self::Number((value + 0.0).to_bits()) }
    }

    pub fn text(text: &str) -> Self {
        match text.trim() {
            "" => Self::Null,
            text => Self::Text(text.into()),
        }
    }

    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Number(bits) => Some(f64::from_bits(*bits)),
            _ => None,
        }
    }

    /// The cell as a name: wafer 3.0 is "3".
    pub fn name(&self) -> Option<Arc<str>> {
        match self {
            Self::Text(text) => Some(text.clone()),
            _ => self.value().map(|value| value.to_string().into()),
        }
    }
}

/// A value for each field, which holds for all the rows of a file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Facts([Cell; LABELS + SERIES + 1]);

impl Facts {
    pub fn get(&self, field: Field) -> &Cell {
        &self.0[field as usize]
    }

    pub fn has(&self, field: Field) -> bool {
        *self.get(field) != Cell::Null
    }

    pub fn set(&mut self, field: Field, cell: Cell) {
        self.0[field as usize] = cell;
    }
}
