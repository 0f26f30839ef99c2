//! One measurement of an EasyEXPERT file: its settings and its rows.

use std::collections::HashMap;

use crate::input::readers::text::Row;
use crate::input::terms::number::quantity;
use crate::input::terms::time::{self, DateOrder};
use crate::input::terms::{Fact, Vocabulary, excerpt, truncated};

/// More than any instrument has.
pub const MOST_CHANNELS: usize = 32;

#[derive(Default)]
pub struct Record {
    /// By name in lower case: the values of `TestParameter`, `MetaData` and `Dimension` lines.
    pub settings: HashMap<String, Vec<String>>,
    /// An application test's `TestParameter`s and `DutParameter`s, which come as rows of names and of values.
    pub parameters: Vec<Fact>,
    /// Whether those are the parameters of the test that ran this one.
    pub is_inner: bool,
    pub has_inner: bool,
    pub names: Vec<String>,
    pub rows: Vec<Row>,
    pub last_line: usize,
}

impl Record {
    pub fn setting(&self, name: &str) -> &[String] {
        self.settings.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn number(&self, name: &str, index: usize) -> Option<f64> {
        self.evaluate(self.setting(name).get(index)?)
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        let found = self.parameters.iter().find(|fact| fact.name.eq_ignore_ascii_case(name));
        found.map(|fact| fact.value.as_str())
    }

    /// −1 for `Pch`, for which the instrument forces the negative of each value.
    pub fn polarity(&self) -> f64 {
        let is_p = self.parameter("Polarity").is_some_and(|text| text.starts_with(['-', 'P', 'p']));
        if is_p { -1.0 } else { 1.0 }
    }

    /// A number, or a product of parameters such as `Vd*Polarity`.
    fn evaluate(&self, text: &str) -> Option<f64> {
        let factor = |text: &str| match self.parameter(text.trim()) {
            Some(_) if text.trim().eq_ignore_ascii_case("Polarity") => Some(self.polarity()),
            named => Some(quantity(named.unwrap_or(text.trim()), "V")?.value),
        };
        text.split('*').map(factor).product::<Option<f64>>().map(|value| value + 0.0)
    }

    /// The longest column's points in a sweep (`dimension1`), or its sweeps (`dimension2`).
    pub fn dimension(&self, name: &str) -> Option<usize> {
        let sizes = (0..self.setting(name).len()).filter_map(|index| self.number(name, index));
        sizes.map(|size| size as usize).max().filter(|&size| size > 0)
    }

    pub fn is(&self, name: &str, word: &str) -> bool {
        self.setting(name).first().is_some_and(|value| value.eq_ignore_ascii_case(word))
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known.eq_ignore_ascii_case(name))
    }

    pub fn tested_at(&self, vocabulary: &Vocabulary) -> Option<f64> {
        let order = vocabulary.date_order.or(Some(DateOrder::MonthFirst));
        time::parse(self.setting("testrecord.recordtime").first()?, order)
    }

    pub fn check_whole(&self) -> Result<(), String> {
        let cut = |detail: &str| Err(truncated(&format!("line {}", self.last_line), detail));
        let [points, sweeps] =
            ["dimension1", "dimension2"].map(|name| self.dimension(name).unwrap_or(1));
        let (found, declared) = (self.rows.len(), points.saturating_mul(sweeps));
        if self.names.is_empty() {
            cut("the record has no DataName line")
        } else if found < declared {
            cut(&format!("the record has {found} of the {declared} rows that it declares"))
        } else {
            Ok(())
        }
    }
}

pub fn not_given(name: &str) -> String {
    let name = excerpt(name);
    format!("`{name}` is no column, and the settings do not give its values; export it too")
}
