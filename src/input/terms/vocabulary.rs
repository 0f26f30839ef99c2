//! The names, code page and dates of one pipeline's files.

use std::collections::BTreeMap;

use encoding_rs::Encoding;

use super::field::Field;
use super::names::{Meaning, mappable, recognise, same_name};
use super::time::DateOrder;

#[derive(Default)]
pub struct Vocabulary {
    /// Our name for a column, to the file's.
    pub columns: BTreeMap<String, String>,
    /// For text that is not Unicode.
    pub code_page: Option<&'static Encoding>,
    pub date_order: Option<DateOrder>,
}

impl Vocabulary {
    /// Our name for this one, if `columns` maps it.
    pub fn mapped(&self, name: &str) -> Option<&str> {
        let found = self.columns.iter().find(|(_, theirs)| same_name(name, theirs));
        found.map(|(ours, _)| ours.as_str())
    }

    pub fn meaning_of(&self, name: &str) -> Option<Meaning> {
        let meaning = match self.mapped(name) {
            Some(ours) => mappable(ours).map(|ours| ours.for_column(name).unwrap_or(ours)),
            None => recognise(name).map(|(meaning, _)| meaning),
        };
        meaning.map(|meaning| meaning.dated(self.date_order))
    }

    pub fn field_of(&self, name: &str) -> Option<Field> {
        self.meaning_of(name).map(|meaning| meaning.field)
    }
}
