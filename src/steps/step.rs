//! What a step declares, and what it does.

use std::path::Path;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Context, LotContext};
use crate::device::Reason;
use crate::extract::length::group::Preparation;
use crate::tables::{Rows, TableSpec};

/// A step is its options struct, whose doc comment describes the step to users.
///
/// Derive with `#[serde(default, deny_unknown_fields)]`. A pipeline's `with` is checked against
/// the struct's JSON Schema, so `#[schemars(range(…))]` bounds are enforced.
pub trait Step:
    Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static
{
    /// What a pipeline writes after `uses`.
    const NAME: &'static str;
    const NEEDS: &'static [Need] = &[];
    const PROVIDES: &'static [Product] = &[];
    /// Every reason that its rows can carry, besides those of the screening.
    const REASONS: &'static [&'static [Reason]];
    /// For a lot step, the name of a table with die keys that other steps can take under `of`.
    const PARAMETERS: &'static str = "";
    /// For a lot step, the extensions of the files `<id>.<extension>` that it publishes.
    const FILES: &'static [&'static str] = &[];

    /// The main table first.
    fn tables() -> Vec<TableSpec>;

    /// Makes the paths among its options absolute. They are relative to `base`.
    fn anchor(&mut self, _base: &Path) {}

    /// What is wrong with the options, beyond what their schema can say.
    fn check(&self) -> Vec<OptionError> {
        Vec::new()
    }
}

/// An option's name, and what is wrong with it.
pub type OptionError = (&'static str, String);

/// A step that runs on each wafer.
pub trait WaferStep: Send + Sync {
    /// One `Rows` for each of the step's tables.
    fn run(&self, context: &Context) -> Vec<Rows>;

    /// How a step that compares resistances wants its groups, so that a plot gets the same ones.
    fn preparation(&self) -> Option<Preparation> {
        None
    }
}

/// The part of a lot step that needs curves. It runs on each wafer, and is cached, but not published.
pub trait Digest: Sync {
    fn of_wafer(&self, context: &Context) -> Result<Vec<RecordBatch>, String>;
}

/// A step that runs once, on other steps' tables.
pub trait LotStep: Send + Sync {
    /// Checks the options against the tables that the step will get, before any data is read.
    fn check_inputs(&self, _inputs: &[(&str, &TableSpec)]) -> Vec<OptionError> {
        Vec::new()
    }

    /// Checks that the programs and files that it needs are there, before any work.
    fn check_tools(&self) -> Result<(), String> {
        Ok(())
    }

    fn digest(&self) -> Option<&dyn Digest> {
        None
    }

    /// Hands each batch of each table to `output`, in order. An error ends the run.
    fn run(&self, context: &LotContext, output: &mut dyn LotOutput) -> Result<(), LotError>;

    /// The step's two phases, if it compares lots. `run` is then one after the other.
    fn across_lots(&self) -> Option<&dyn AcrossLots> {
        None
    }
}

/// What a step keeps of some lots: a few small tables, whose number and schemas are fixed.
pub type LotSummary = Vec<RecordBatch>;

/// A step that compares lots, in two phases, so that an unchanged lot's rows need not be read again.
pub trait AcrossLots: Send + Sync {
    /// Sums up each lot in `context`, from that lot's rows alone. A `select` that matches none is no error.
    fn summarise(&self, context: &LotContext) -> Result<LotSummary, LotError>;

    /// Writes the step's tables. `summaries` hold each lot once, in the order of the lots' keys.
    fn combine(
        &self,
        summaries: &mut dyn Iterator<Item = Result<LotSummary, String>>,
        output: &mut dyn LotOutput,
    ) -> Result<(), LotError>;
}

#[derive(Debug)]
pub enum LotError {
    /// The step's `select` matches no row; this says what there is.
    NoMatch(String),
    Failed(String),
}

impl From<String> for LotError {
    fn from(problem: String) -> Self {
        Self::Failed(problem)
    }
}

pub trait LotOutput {
    /// Appends to the step's table at this index. A table's first batch sets its schema.
    fn write(&mut self, table: usize, batch: &RecordBatch) -> Result<(), String>;
    /// Writes the file with one of the step's [`Step::FILES`] as its extension.
    fn attach(&mut self, extension: &str, content: &[u8]) -> Result<(), String>;
    /// Ends the run with status 4, after publishing.
    fn fail_gate(&mut self, why: String);
    /// Adds a line to the run's notes.
    fn note(&mut self, note: String);
}

/// What one step can take from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    /// `vt` for each curve.
    Threshold,
    /// `delta_l_um` and `rsd_ohm_um` for each length group.
    Resistance,
    /// `l_met_um` for each device.
    CvLength,
    /// The threshold model's parameters for each length group.
    VtModel,
    /// Any table of a step that runs on each wafer.
    Parameters,
}

/// A key under `needs`.
#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub name: &'static str,
    pub accepts: &'static [Product],
    pub required: bool,
    /// Whether it takes a list of steps.
    pub many: bool,
}

impl Need {
    pub const VT: Self = Self::one("vt", &[Product::Threshold]);

    pub const fn one(name: &'static str, accepts: &'static [Product]) -> Self {
        Self { name, accepts, required: true, many: false }
    }

    pub const fn optional(mut self) -> Self {
        self.required = false;
        self
    }

    pub const fn many(mut self) -> Self {
        self.many = true;
        self
    }
}
