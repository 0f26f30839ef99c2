//! A pipeline's `input` section, compiled.

use regex::Regex;

use super::devices::Devices;
use crate::input::options::{InputOptions, Volts, compile};
use crate::input::terms::{
    Cell, Facts, Field, InputError, Meaning, Vocabulary, mappable, same_name,
};

pub struct Rules {
    pub options: InputOptions,
    pub vocabulary: Vocabulary,
    pub exclude: Option<Regex>,
    pub pattern: Option<Regex>,
    /// The files that are tables of finished parameters.
    pub table_files: Option<Regex>,
    pub devices: Devices,
    pub defaults: Facts,
    /// The defaults that have a value for each of the curves side by side.
    pub steps: Vec<(Meaning, Vec<f64>)>,
}

impl Rules {
    pub fn new(options: &InputOptions) -> Result<Self, InputError> {
        let wrong = |problem| InputError { path: "input".into(), problem };
        let (mut defaults, mut steps) = (Facts::default(), Vec::new());
        let given = &options.defaults;
        let values = serde_json::to_value(given).unwrap_or_default();
        for field in Field::public().filter(|field| field.is_label()) {
            let value = &values[field.name()];
            let cell = value.as_str().map(Cell::text).or(value.as_f64().map(Cell::number));
            defaults.set(field, cell.unwrap_or_default());
        }
        let relative = [("vgs", &given.vgs), ("vds", &given.vds), ("vbs", &given.vbs)];
        let terminal = [("vg", &given.vg), ("vd", &given.vd), ("vb", &given.vb), ("vs", &given.vs)];
        for (name, volts) in relative.into_iter().chain(terminal) {
            match mappable(name).zip(volts.as_ref()) {
                Some((meaning, &Volts::Held(volts))) => {
                    defaults.set_voltage(meaning.field, Cell::number(volts), meaning.terminal);
                }
                Some((meaning, Volts::Stepped(volts))) => steps.push((meaning, volts.clone())),
                None => {}
            }
        }
        let code_page = options.code_page().map_err(wrong)?;
        let devices = options.devices.as_deref().map(|path| Devices::read(path, code_page));
        let (columns, date_order) = (options.columns.clone(), options.date_order);
        Ok(Self {
            options: options.clone(),
            vocabulary: Vocabulary { columns, code_page, date_order },
            exclude: compile(options.exclude.as_deref()).map_err(wrong)?,
            pattern: compile(options.path_pattern.as_deref()).map_err(wrong)?,
            table_files: options.table_files().map_err(wrong)?,
            devices: devices.transpose()?.unwrap_or_default(),
            defaults,
            steps,
        })
    }

    pub fn ignores(&self, name: &str) -> bool {
        self.options.ignore.iter().any(|ignored| same_name(name, ignored))
    }

    pub fn distinguishes(&self, name: &str) -> bool {
        self.options.distinguish.iter().any(|listed| same_name(name, listed))
    }

    /// Whether the pipeline has said what to make of a column or a header value.
    pub fn settles(&self, name: &str) -> bool {
        self.ignores(name) || self.distinguishes(name) || self.vocabulary.mapped(name).is_some()
    }
}
