//! Spec limits and gates, as a pipeline writes them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::stats::Level;
use crate::steps::Select;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    /// `column`, in every step under `of` that has it, or `step.column`.
    pub parameter: String,
    /// The lower limit, in the column's unit, for an n-channel device: a PMOS's `vt` is mirrored.
    pub min: Option<f64>,
    /// The upper limit, likewise.
    pub max: Option<f64>,
    /// The rows that it applies to.
    #[serde(default)]
    pub select: Select,
    /// What the results call it. By default its parameter, numbered if that repeats.
    pub name: Option<String>,
}

pub fn named(specs: &[Spec]) -> Vec<(String, &Spec)> {
    let name = |(index, spec): (usize, &Spec)| {
        let alike = |other: &&Spec| other.name.is_none() && other.parameter == spec.parameter;
        spec.name.clone().unwrap_or_else(|| match specs[..index].iter().filter(alike).count() {
            0 => spec.parameter.clone(),
            earlier => format!("{}#{}", spec.parameter, earlier + 1),
        })
    };
    specs.iter().enumerate().map(name).zip(specs).collect()
}

pub fn check_specs(specs: &[Spec]) -> Vec<String> {
    let named = named(specs);
    let problem = |(index, (name, spec)): (usize, &(String, &Spec))| match (spec.min, spec.max) {
        (None, None) => Some(format!("`{name}` needs `min`, `max` or both")),
        (Some(min), Some(max)) if min > max => Some(format!("`{name}` has `min` above `max`")),
        _ => (named[..index].iter().any(|(other, _)| other == name))
            .then(|| format!("two specs are called `{name}`")),
    };
    named.iter().enumerate().filter_map(problem).collect()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Gate {
    /// Whether each `lot` must meet it, or each `wafer`.
    pub per: Per,
    /// The least share of dies that pass every spec.
    #[schemars(range(min = 0.0, max = 100.0))]
    pub min_yield_pct: Option<f64>,
    /// The least Cpk of any spec.
    pub min_cpk: Option<f64>,
    /// The least Ppk of any spec.
    pub min_ppk: Option<f64>,
    /// The greatest share of dies with a part-average outlier.
    #[schemars(range(min = 0.0, max = 100.0))]
    pub max_outlier_dies_pct: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Per {
    #[default]
    Lot,
    Wafer,
}

impl Gate {
    pub fn check(&self, has_specs: bool) -> Option<String> {
        let needs_specs = self.min_yield_pct.or(self.min_cpk).or(self.min_ppk).is_some();
        let problem = match (needs_specs, self.max_outlier_dies_pct) {
            (false, None) => "give `min_yield_pct`, `min_cpk`, `min_ppk` or `max_outlier_dies_pct`",
            (true, _) if !has_specs => "yield, Cpk and Ppk need `specs`",
            _ => return None,
        };
        Some(problem.to_owned())
    }

    pub fn applies_to(&self, level: Level) -> bool {
        matches!((self.per, level), (Per::Lot, Level::Lot) | (Per::Wafer, Level::Wafer))
    }
}
