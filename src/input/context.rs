//! What the pipeline and a file's path say about the file's rows.

use std::collections::BTreeMap;
use std::path::{Component, Path};

use encoding_rs::Encoding;
use regex::Regex;

use super::field::Field;
use super::formats::Devices;
use super::options::{InputOptions, compile, group_column};
use super::table::{Cell, Facts, mappable, recognise, same_name};
use super::{InputError, excerpt, number};

/// The options, compiled.
#[derive(Default)]
pub struct Rules {
    pub options: InputOptions,
    pub exclude: Option<Regex>,
    pub devices: Devices,
    /// For text that is not Unicode.
    pub code_page: Option<&'static Encoding>,
    pattern: Option<Regex>,
    pub defaults: Facts,
}

/// The rules as they apply to one file.
pub struct Context<'a> {
    pub rules: &'a Rules,
    /// From Hive folders and `path_pattern`.
    pub path: Facts,
    /// Whether there is a `path_pattern` that the path does not match.
    pub unmatched: bool,
}

impl Rules {
    pub fn new(options: &InputOptions) -> Result<Self, InputError> {
        let wrong = |problem| InputError { path: "input".into(), problem };
        let mut defaults = Facts::default();
        let given = serde_json::to_value(&options.defaults).unwrap_or_default();
        for field in Field::all() {
            let value = &given[field.name()];
            let cell = value.as_str().map(Cell::text).or(value.as_f64().map(Cell::number));
            defaults.set(field, cell.unwrap_or_default());
        }
        let code_page = options.code_page().map_err(wrong)?;
        let devices = options.devices.as_deref().map(|path| Devices::read(path, code_page));
        Ok(Self {
            code_page,
            options: options.clone(),
            exclude: compile(options.exclude.as_deref()).map_err(wrong)?,
            devices: devices.transpose()?.unwrap_or_default(),
            pattern: compile(options.path_pattern.as_deref()).map_err(wrong)?,
            defaults,
        })
    }

    /// `below` is the part of `path` under the input folder, where the pattern is tried first.
    pub fn context(&self, path: &Path, below: &Path) -> Result<Context<'_>, String> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let mut context = Context { rules: self, path: Facts::default(), unmatched: false };
        let mut folders = Vec::new();
        for part in path.parent().into_iter().flat_map(Path::components) {
            match part {
                Component::ParentDir => drop(folders.pop()),
                part => folders.push(part.as_os_str().to_string_lossy()),
            }
        }
        for (key, value) in folders.iter().filter_map(|folder| folder.split_once('=')) {
            let key = unescape(key);
            let mut mapped = self.options.columns.iter();
            let ours = mapped.find(|(_, theirs)| theirs.eq_ignore_ascii_case(&key));
            if value != "__HIVE_DEFAULT_PARTITION__" {
                context.learn(ours.map_or(&key, |(ours, _)| ours), &unescape(value))?;
            }
        }
        if let Some(pattern) = &self.pattern {
            let texts = [below, &path].map(with_slashes);
            let found = texts.iter().find_map(|text| pattern.captures(text));
            context.unmatched = found.is_none();
            let mut pieces: BTreeMap<&str, String> = BTreeMap::new();
            for name in pattern.capture_names().flatten() {
                if let Some(group) = found.as_ref().and_then(|found| found.name(name)) {
                    *pieces.entry(group_column(name)).or_default() += group.as_str();
                }
            }
            for (name, text) in pieces {
                context.learn(name, self.options.path_values.get(&text).unwrap_or(&text))?;
            }
        }
        Ok(context)
    }
}

impl Context<'_> {
    fn learn(&mut self, name: &str, text: &str) -> Result<(), String> {
        let Some(meaning) = mappable(name).filter(|_| !text.is_empty()) else { return Ok(()) };
        let cell = match number::in_path(text) {
            _ if meaning.field.is_text() => Cell::text(text),
            Some(value) => Cell::number(meaning.convert(value)),
            None if number::is_blank(text) => Cell::Null,
            None => meaning.cell(text).ok_or_else(|| {
                format!("its path gives `{}` for `{name}`, which is no number", excerpt(text))
            })?,
        };
        self.path.set(meaning.field, cell);
        Ok(())
    }

    /// The field that a column of this name would be.
    pub fn field_of(&self, name: &str) -> Option<Field> {
        let mapped = self.rules.options.columns.iter().find(|(_, theirs)| same_name(name, theirs));
        let meaning = mapped.map_or_else(
            || recognise(name).map(|(meaning, _)| meaning),
            |(ours, _)| mappable(ours),
        );
        meaning.map(|meaning| meaning.field)
    }

    /// What rows have where their columns say nothing: the path's value, the header's, or the default.
    pub fn facts(&self, header: &Facts) -> Facts {
        let mut facts = self.rules.defaults.clone();
        for known in [header, &self.path] {
            for field in Field::all().filter(|&field| known.has(field)) {
                facts.set(field, known.get(field).clone());
            }
        }
        facts
    }
}

/// A path as patterns see it on every system.
pub fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// Undoes the `%2F` escapes of a Hive folder's name.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let code = piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(code.unwrap_or(b'%'));
        bytes.extend_from_slice(&piece.as_bytes()[if code.is_some() { 2 } else { 0 }..]);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
