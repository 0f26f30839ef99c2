//! The pipeline's `input` section.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use regex::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::terms::time::DateOrder;
use super::terms::{Field, mappable};
use crate::device::Polarity;
use crate::extract::assemble::{Direction, Retest, TemperatureUnit};

/// Where the measurements are, and how to read them.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InputOptions {
    /// A file, folder or glob, relative to the pipeline file.
    pub path: Option<PathBuf>,
    /// A regular expression. Files of a folder or glob whose path holds it are passed over.
    pub exclude: Option<String>,
    /// Our name for a column, to the file's: `{vgs: V2, ids: I3}`. In a table with no header, a position counted from 1. `vg`, `vd`, `vb` and `vs` are terminal voltages.
    pub columns: BTreeMap<String, String>,
    /// A regular expression searched in each file's path. Its named groups are columns; `0p15` and `0u15` read as 0.15.
    pub path_pattern: Option<String>,
    /// What a piece of a path stands for, where a group of `path_pattern` finds it: `{nmosHV: nmos_hv, RT: 300}`.
    pub path_values: BTreeMap<String, String>,
    /// Values for what neither a file nor its path says.
    pub defaults: Defaults,
    /// A CSV table of sizes, families and the like, joined on `device`.
    pub devices: Option<PathBuf>,
    /// The code page of text that is not Unicode, such as `shift_jis`, `gbk` or `windows-1251`. By default, `windows-1252`.
    pub encoding: Option<String>,
    /// Which pass of an up-and-back sweep is used.
    pub direction: Direction,
    /// Which measurement of a curve that was measured again is used. Unless it is set, the last is, and retests that disagree are `suspect`.
    pub retest: Option<Retest>,
    /// Columns and header values that tell devices apart, such as `Subsite`; their values are added to `device`. Also takes `file`, `sheet`, `title` and `group`.
    pub distinguish: Vec<String>,
    /// Columns and header values that are not read, and that may differ between retests.
    pub ignore: Vec<String>,
    /// How a date such as 01/02/2024 is read.
    pub date_order: Option<DateOrder>,
    /// The unit of temperatures up to 200, where a file does not state it.
    pub temperature_unit: Option<TemperatureUnit>,
    /// How tables of finished parameters are read, if a step uses `parameter_table`.
    pub parameter_tables: Option<ParameterTables>,
}

/// How tables of finished parameters are read, if a step uses `parameter_table`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ParameterTables {
    /// A regular expression. The input's files whose path holds it are such tables, and no others. By default, all that hold no sweeps are tried.
    pub files: Option<String>,
    /// The column that names the site.
    pub site: Option<String>,
    /// In a long table, the column that names the parameter.
    pub name: Option<String>,
    /// In a long table, the column of values.
    pub value: Option<String>,
    /// In a long table, the column of units.
    pub unit: Option<String>,
    /// Numbers that the tester writes for a failed measurement.
    pub markers: Vec<f64>,
}

/// Values for what neither a file nor its path says.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Defaults {
    pub lot: Option<String>,
    pub wafer: Option<String>,
    pub die_x: Option<i32>,
    pub die_y: Option<i32>,
    pub family: Option<String>,
    pub device: Option<String>,
    pub polarity: Option<Polarity>,
    #[schemars(range(min = 1e-9))]
    pub w_um: Option<f64>,
    #[schemars(range(min = 1e-9))]
    pub l_um: Option<f64>,
    #[schemars(range(min = 1e-9))]
    pub multiplier: Option<f64>,
    pub temp_k: Option<f64>,
    pub sweep: Option<SweepName>,
    /// Signed as measured, like the column that it stands for. A list has a value for each of the curves side by side.
    pub vgs: Option<Volts>,
    /// Signed as measured, like the column that it stands for. A list has a value for each of the curves side by side.
    pub vds: Option<Volts>,
    /// Signed as measured, like the column that it stands for. A list has a value for each of the curves side by side.
    pub vbs: Option<Volts>,
    /// The gate's voltage against ground.
    pub vg: Option<Volts>,
    /// The drain's voltage against ground.
    pub vd: Option<Volts>,
    /// The body's voltage against ground.
    pub vb: Option<Volts>,
    /// The source's voltage against ground, which is taken from the other terminals'.
    pub vs: Option<Volts>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Volts {
    Held(f64),
    Stepped(Vec<f64>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SweepName {
    Idvg,
    Idvd,
    Cgc,
}

impl InputOptions {
    /// What is wrong with the options, as (key, message), found without reading data.
    pub fn check(&self) -> Vec<(&'static str, String)> {
        let mut errors =
            Vec::from_iter(self.code_page().err().map(|problem| ("encoding", problem)));
        let unknown = |name: &str| {
            let names: Vec<&str> = Field::public().map(Field::name).collect();
            let nearest = names.iter().min_by_key(|known| strsim::levenshtein(name, known));
            let nearest = nearest.copied().unwrap_or_default();
            format!("`{name}` is no column; did you mean `{nearest}`? Use {}", names.join(", "))
        };
        for name in self.columns.keys().filter(|name| mappable(name).is_none()) {
            errors.push(("columns", unknown(name)));
        }
        let given = &self.defaults;
        let pairs = [
            ("vg", &given.vg, &given.vgs),
            ("vd", &given.vd, &given.vds),
            ("vb", &given.vb, &given.vbs),
        ];
        for (name, ..) in
            pairs.iter().filter(|(_, own, relative)| own.is_some() && relative.is_some())
        {
            errors
                .push(("defaults", format!("`{name}` and `{name}s` are one bias; give only one")));
        }
        errors.extend(self.table_files().err().map(|problem| ("parameter_tables", problem)));
        for (key, text) in [("exclude", &self.exclude), ("path_pattern", &self.path_pattern)] {
            match compile(text.as_deref()) {
                Err(problem) => errors.push((key, problem)),
                Ok(Some(pattern)) if key == "path_pattern" => {
                    let groups = pattern.capture_names().flatten();
                    let wrong = groups.filter(|name| mappable(group_column(name)).is_none());
                    errors.extend(wrong.map(|name| (key, format!("the group {}", unknown(name)))));
                }
                Ok(_) => {}
            }
        }
        errors
    }

    pub fn table_files(&self) -> Result<Option<Regex>, String> {
        compile(self.parameter_tables.as_ref().and_then(|tables| tables.files.as_deref()))
    }

    pub fn code_page(&self) -> Result<Option<&'static Encoding>, String> {
        let find = |label: &String| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| format!("`{label}` is no encoding; use a name such as windows-1251, shift_jis, gbk, big5 or euc-kr"))
        };
        self.encoding.as_ref().map(find).transpose()
    }

    /// Makes paths independent of the working directory; `base` is the pipeline's folder.
    pub fn anchor(&mut self, base: &Path) {
        for path in [&mut self.path, &mut self.devices].into_iter().flatten() {
            *path = base.join(&*path);
        }
    }

    /// Files besides the measurements whose content decides what is read.
    pub fn side_files(&self) -> Vec<PathBuf> {
        self.devices.iter().cloned().collect()
    }
}

/// The column that a group of `path_pattern` fills: `device_2` adds to `device`.
pub fn group_column(group: &str) -> &str {
    let numbered = group.rsplit_once('_').filter(|(_, number)| number.parse::<u8>().is_ok());
    numbered.map_or(group, |(column, _)| column)
}

pub fn compile(pattern: Option<&str>) -> Result<Option<Regex>, String> {
    let compiled = pattern.map(Regex::new).transpose();
    compiled.map_err(|error| format!("not a regular expression: {error}"))
}
