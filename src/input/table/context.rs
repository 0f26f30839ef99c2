//! What a file's path and header say about its rows.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::rules::Rules;
use crate::input::options::group_column;
use crate::input::readers::extension;
use crate::input::terms::{Cell, Fact, Facts, Field, Meaning, die_position, excerpt, mappable};

/// The rules as they apply to one file.
pub struct Context<'a> {
    pub rules: &'a Rules,
    /// The file's path below the input.
    pub file: Arc<str>,
    /// From Hive folders and `path_pattern`.
    pub path: Header,
    /// Where the path does not match `path_pattern`, the fields that the pattern gives.
    pub missed: Vec<Field>,
}

/// What is said of all the rows of a table.
#[derive(Clone, Default)]
pub struct Header {
    pub facts: Facts,
    /// What holds only if nothing else says otherwise, not even `defaults`.
    pub fallback: Facts,
    /// What stands for no field.
    pub others: Vec<Fact>,
    /// Which of how many curves side by side the table is, counted from 0.
    pub step: Option<(usize, usize)>,
}

impl Header {
    /// Takes a statement for what its name means, and keeps any other under its own name.
    pub fn learn(&mut self, fact: &Fact, rules: &Rules) {
        // Under `Sweep` or `Polarity`, an instrument's settings mean something else.
        let is_plain = |meaning: &Meaning| match meaning.field {
            _ if rules.vocabulary.mapped(&fact.name).is_some() => true,
            Field::Sweep | Field::Polarity | Field::Record => false,
            field => field.is_label() || field.is_voltage() || field == Field::TestedAt,
        };
        let meaning = rules.vocabulary.meaning_of(&fact.name).filter(is_plain);
        let read = meaning.and_then(|meaning| Some((meaning, meaning.cell_in_name(&fact.value)?)));
        let is_die = ["die", "chip"].iter().any(|name| fact.name.eq_ignore_ascii_case(name));
        match (read, die_position(&fact.value).filter(|_| is_die)) {
            _ if rules.ignores(&fact.name) => {}
            (Some((meaning, cell)), _) if !rules.distinguishes(&fact.name) => {
                self.set(meaning, cell)
            }
            (None, Some([x, y])) => {
                self.facts.set(Field::DieX, Cell::number(x.into()));
                self.facts.set(Field::DieY, Cell::number(y.into()));
            }
            _ => self.others.push(fact.clone()),
        }
    }

    /// Keeps a setting, which means nothing to us unless the pipeline names it.
    pub fn keep(&mut self, fact: &Fact, rules: &Rules) {
        if rules.settles(&fact.name) {
            self.learn(fact, rules);
        } else if !fact.value.is_empty() {
            self.others.push(fact.clone());
        }
    }

    fn set(&mut self, meaning: Meaning, cell: Cell) {
        if cell != Cell::Null {
            self.facts.set_voltage(meaning.field, cell, meaning.terminal);
        }
    }

    pub fn overlay(&mut self, stronger: &Self) {
        self.facts.overlay(&stronger.facts);
        self.others.extend(stronger.others.iter().cloned());
    }
}

impl<'a> Context<'a> {
    /// `below` is the part of `path` under the input folder, where the pattern is tried first.
    pub fn new(rules: &'a Rules, path: &Path, below: &Path) -> Result<Self, String> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let mut context = Self::nameless(rules, &with_slashes(below));
        let stem = with_slashes(&uncompressed(below).with_extension(""));
        if rules.settles("file") {
            context.path.learn(&Fact::new("file", &stem), rules);
        }
        context.read_folders(&path)?;
        context.read_pattern(&[below, &uncompressed(below), &path, &uncompressed(&path)])?;
        Ok(context)
    }

    /// For rows that have no path.
    pub fn nameless(rules: &'a Rules, name: &str) -> Self {
        Self { rules, file: name.into(), path: Header::default(), missed: Vec::new() }
    }

    /// Hive folders, such as `wafer_id=03`, take the same names as columns.
    fn read_folders(&mut self, path: &Path) -> Result<(), String> {
        let mut folders = Vec::new();
        for part in path.parent().into_iter().flat_map(Path::components) {
            match part {
                Component::ParentDir => drop(folders.pop()),
                part => folders.push(part.as_os_str().to_string_lossy()),
            }
        }
        let pairs = folders.iter().filter_map(|folder| folder.split_once('='));
        for (key, value) in pairs.filter(|(_, value)| *value != "__HIVE_DEFAULT_PARTITION__") {
            let (key, value) = (unescape(key), unescape(value));
            let ours = self.rules.vocabulary.mapped(&key).unwrap_or(&key);
            match mappable(ours).filter(|meaning| !meaning.field.is_optional()) {
                Some(_) if !self.rules.ignores(&key) => self.learn(ours, &value)?,
                _ => self.path.learn(&Fact::new(&key, &value), self.rules),
            }
        }
        Ok(())
    }

    fn read_pattern(&mut self, paths: &[&Path]) -> Result<(), String> {
        let Some(pattern) = &self.rules.pattern else { return Ok(()) };
        let texts: Vec<String> = paths.iter().map(|path| with_slashes(path)).collect();
        let names = pattern.capture_names().flatten();
        let Some(found) = texts.iter().find_map(|text| pattern.captures(text)) else {
            let meanings = names.filter_map(|name| mappable(group_column(name)));
            self.missed = meanings.map(|meaning| meaning.field).collect();
            self.missed.sort();
            self.missed.dedup();
            return Ok(());
        };
        let mut pieces: BTreeMap<&str, String> = BTreeMap::new();
        for (name, group) in names.filter_map(|name| Some((name, found.name(name)?))) {
            *pieces.entry(group_column(name)).or_default() += group.as_str();
        }
        let values = &self.rules.options.path_values;
        pieces
            .iter()
            .try_for_each(|(name, text)| self.learn(name, values.get(text).unwrap_or(text)))
    }

    fn learn(&mut self, name: &str, text: &str) -> Result<(), String> {
        let Some(meaning) = mappable(name).filter(|_| !text.is_empty()) else { return Ok(()) };
        let meaning = meaning.dated(self.rules.vocabulary.date_order);
        let cell = meaning.cell_in_path(text).ok_or_else(|| {
            format!("its path gives `{}` for `{name}`, which is no number", excerpt(text))
        })?;
        self.path.set(meaning, cell);
        Ok(())
    }

    pub fn field_of(&self, name: &str) -> Option<Field> {
        self.rules.vocabulary.field_of(name)
    }
}

/// `a.csv` for `a.csv.gz`.
fn uncompressed(path: &Path) -> PathBuf {
    match extension(path).as_str() {
        "gz" | "zst" => path.with_extension(""),
        _ => path.to_owned(),
    }
}

/// A path as patterns see it on every system.
pub fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// Undoes the `%2F` escapes of a Hive folder's name.
pub fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let code = piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(code.unwrap_or(b'%'));
        bytes.extend_from_slice(&piece.as_bytes()[if code.is_some() { 2 } else { 0 }..]);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
