//! One value of a label.

use std::sync::Arc;

use crate::device::{Polarity, Sweep};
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
            text if text.contains('\u{a0}') => Self::Text(text.replace('\u{a0}', " ").into()),
            text => Self::Text(text.into()),
        }
    }

    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Number(bits) => Some(f64::from_bits(*bits)),
            _ => None,
        }
    }

    pub fn is_ascii(&self) -> bool {
        self.name().is_none_or(|name| name.is_ascii())
    }

    fn word(&self) -> Option<String> {
        Some(self.name()?.replace([' ', '_', '-'], "").to_lowercase())
    }

    /// `n`, `NMOS`, `p-channel` and the like, or SPICE's 1 and −1.
    pub fn polarity(&self) -> Option<Polarity> {
        let kinds = ["", "mos", "fet", "mosfet", "ch", "channel", "type"];
        let (word, sign) = (self.word()?, self.name()?);
        let is = |letter| word.strip_prefix(letter).is_some_and(|kind| kinds.contains(&kind));
        match &*sign {
            _ if is('n') => Some(Polarity::N),
            _ if is('p') => Some(Polarity::P),
            "1" => Some(Polarity::N),
            "-1" => Some(Polarity::P),
            _ => None,
        }
    }

    pub fn sweep(&self) -> Option<Sweep> {
        match self.word()?.as_str() {
            "idvg" | "idvgs" | "idsvgs" | "transfer" => Some(Sweep::IdVg),
            "idvd" | "idvds" | "idsvds" | "output" => Some(Sweep::IdVd),
            "cgc" | "cv" => Some(Sweep::Cgc),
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
