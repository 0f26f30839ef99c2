//! `trend`.

mod charts;
mod history;
mod options;
mod signals;
mod signatures;
mod summary;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::choice::check_names;
use super::output::{Writer, table};
use super::sample;
use crate::device::Reason;
use crate::steps::{
    AcrossLots, LotContext, LotError, LotOutput, LotStep, LotSummary, Need, OptionError, Step,
};
use crate::tables::TableSpec;
use history::History;
use options::{Gate, GivenLimits};
use signals::Signals;

/// Control charts of each parameter's lot mean and spread, ranked signals, and each wafer's spatial signature.
///
/// Lots are in order of `tested_at`, or else of their names. Only trusted values count.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Trend {
    /// Columns to chart, each as `column` or `step.column`. By default all but settings and standard errors.
    #[schemars(length(min = 1))]
    parameters: Option<Vec<String>>,
    /// How many of a parameter's first lots set its limits.
    #[schemars(range(min = 2))]
    baseline: usize,
    /// Control limits to use in place of the baseline's. The first that fits a parameter holds.
    limits: Vec<GivenLimits>,
    /// Leaves out values over this many robust σ from their lot's median. By default no value is left out.
    #[schemars(range(min = 1.0))]
    outlier_sigmas: Option<f64>,
    /// Ends the run with status 4, after publishing, if the newest lots have a strong signal.
    gate: Option<Gate>,
}

impl Default for Trend {
    fn default() -> Self {
        Self {
            parameters: None,
            baseline: 20,
            limits: Vec::new(),
            outlier_sigmas: None,
            gate: None,
        }
    }
}

const MAIN: usize = 0;
const SIGNALS: usize = 1;
const LOTS: usize = 2;
const SIGNATURES: usize = 3;

impl Step for Trend {
    const NAME: &'static str = "trend";
    const NEEDS: &'static [Need] = super::OF;
    const REASONS: &'static [&'static [Reason]] =
        &[charts::REASONS, signatures::REASONS, sample::REASONS];

    fn tables() -> Vec<TableSpec> {
        let signals =
            "Each stretch of signals on one chart: the current ones first, and then the strongest.";
        vec![
            table::<charts::ChartRow>("", "", &["lot"]).graded(),
            table::<signals::SignalRow>("signals", signals, &["chart", "first_lot"]),
            table::<signals::LotRow>("lots", "The lots, in the charts' order.", &["lot"]),
            signatures::spec(),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        self.limits.iter().filter_map(GivenLimits::problem).map(|why| ("limits", why)).collect()
    }
}

impl LotStep for Trend {
    fn check_inputs(&self, inputs: &[(&str, &TableSpec)]) -> Vec<OptionError> {
        let limits = check_names("limits", self.limits.iter().map(|one| &one.parameter), inputs);
        [limits, check_names("parameters", self.parameters.iter().flatten(), inputs)].concat()
    }

    fn run(&self, context: &LotContext, output: &mut dyn LotOutput) -> Result<(), LotError> {
        let (summary, samples) = summary::summarise(self, context)?;
        super::choice::require_match(&samples, context)?;
        self.combine(&mut [Ok(summary)].into_iter(), output)
    }

    fn across_lots(&self) -> Option<&dyn AcrossLots> {
        Some(self)
    }
}

impl AcrossLots for Trend {
    fn summarise(&self, context: &LotContext) -> Result<LotSummary, LotError> {
        Ok(summary::summarise(self, context)?.0)
    }

    fn combine(
        &self,
        summaries: &mut dyn Iterator<Item = Result<LotSummary, String>>,
        output: &mut dyn LotOutput,
    ) -> Result<(), LotError> {
        let mut writer = Writer::new(Self::tables(), output);
        let mut history = History::default();
        for summary in summaries {
            let [lots, points, wafers] = &summary?[..] else {
                return Err("a lot's stored summary is damaged; run again".to_owned().into());
            };
            history.add(lots, points)?;
            writer.add_batch(SIGNATURES, wafers)?;
        }
        let series = history.arrange()?;
        let mut signals = Signals::new(self, &history);
        for points in &series {
            let chart = charts::Chart::new(self, &history, points);
            chart.write(&mut writer)?;
            signals.add(&chart);
        }
        signals.finish(&mut writer)?;
        Ok(writer.finish()?)
    }
}
