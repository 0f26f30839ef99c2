//! `statistics`.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::choice::{check_names, gather, new_samples, note_missing, require_match};
use super::output::{Grade, ParameterKey, PopulationKey, Writer, table};
use super::sample;
use super::wide::{self, Variable};
use crate::device::Reason;
use crate::numeric::Estimate;
use crate::stats::{
    Counting, MAX_CORRELATED, Parameter, Samples, Summary, Tally, UNIT_BY_ROW, VarianceSplit,
    die_means, radial_trend,
};
use crate::steps::{LotContext, LotError, LotOutput, LotStep, Need, OptionError, Step};
use crate::tables::{TableSpec, row, unitless};

/// Each parameter's distribution by lot and wafer, and a table of dies with its correlations.
///
/// Devices of one family, size, temperature and bias are pooled. `waferfit export` reads this step's tables.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Statistics {
    /// Columns to describe, each as `column` or `step.column`. By default all but settings and standard errors.
    #[schemars(length(min = 1))]
    parameters: Option<Vec<String>>,
    /// Whether doubted values are counted.
    include_suspect: bool,
    /// Leaves out values over this many robust σ from the run's median. Use it for a model's statistics,
    /// which a few outliers would widen. By default no value is left out.
    #[schemars(range(min = 1.0))]
    outlier_sigmas: Option<f64>,
    /// The wafer's centre, as `[die_x, die_y]`. By default the middle of the dies.
    centre: Option<[f64; 2]>,
    /// The most variables to correlate. Each step's first columns at zero body bias go first.
    #[schemars(range(max = MAX_CORRELATED))]
    max_correlated: usize,
}

impl Default for Statistics {
    fn default() -> Self {
        Self {
            parameters: None,
            include_suspect: false,
            outlier_sigmas: None,
            centre: None,
            max_correlated: 100,
        }
    }
}

row! {
    struct StatisticsRow {
        /// What is described.
        key: ParameterKey = unitless(),
        /// Over which dies.
        population: PopulationKey = unitless(),
        /// The parameter's unit. Values are signed as measured.
        unit: String = unitless(),
        /// Values counted.
        count: usize = unitless(),
        /// Values that are doubted.
        suspect: usize = unitless(),
        /// Whether they are among those counted.
        suspect_counted: bool = unitless(),
        /// Rows with no value.
        failed: usize = unitless(),
        /// Values counted that are known only to lie under a noise floor.
        below_floor: usize = unitless(),
        /// Mean.
        mean: f64 = UNIT_BY_ROW,
        /// Sample standard deviation.
        sigma: f64 = UNIT_BY_ROW,
        /// Median.
        median: f64 = UNIT_BY_ROW,
        /// (q75 − q25)/1.35.
        robust_sigma: f64 = UNIT_BY_ROW,
        /// Least value.
        min: f64 = UNIT_BY_ROW,
        /// 1 % quantile.
        q01: f64 = UNIT_BY_ROW,
        /// 5 % quantile.
        q05: f64 = UNIT_BY_ROW,
        /// Lower quartile.
        q25: f64 = UNIT_BY_ROW,
        /// Upper quartile.
        q75: f64 = UNIT_BY_ROW,
        /// 95 % quantile.
        q95: f64 = UNIT_BY_ROW,
        /// 99 % quantile.
        q99: f64 = UNIT_BY_ROW,
        /// Greatest value.
        max: f64 = UNIT_BY_ROW,
        /// Pooled σ within wafers.
        sigma_within_wafer: f64 = UNIT_BY_ROW,
        /// σ of the wafers' true means; null for one wafer.
        sigma_wafer_to_wafer: f64 = UNIT_BY_ROW,
        /// Outermost die less centre, from a fit in r² without outlying dies; null without die positions.
        radial: Option<Estimate> = UNIT_BY_ROW,
    }
}

impl Step for Statistics {
    const NAME: &'static str = "statistics";
    const NEEDS: &'static [Need] = super::OF;
    const REASONS: &'static [&'static [Reason]] = &[sample::REASONS];

    fn tables() -> Vec<TableSpec> {
        [table::<StatisticsRow>("", "", &[]).graded()].into_iter().chain(wide::tables()).collect()
    }
}

impl LotStep for Statistics {
    fn check_inputs(&self, inputs: &[(&str, &TableSpec)]) -> Vec<OptionError> {
        check_names("parameters", self.parameters.iter().flatten(), inputs)
    }

    fn run(&self, context: &LotContext, output: &mut dyn LotOutput) -> Result<(), LotError> {
        let mut samples = new_samples(context)?;
        let names = self.parameters.as_deref();
        let parameters = gather(&mut samples, context, names, &[context.select])?;
        require_match(&samples, context)?;
        note_missing(names, &parameters, context, output);
        let places = samples.places(self.centre);
        let radii: Vec<f64> = places.iter().map(|[x, y]| x * x + y * y).collect();
        let mut writer = Writer::new(Self::tables(), output);
        let mut variables = Vec::new();
        for some in parameters.chunks(16) {
            let described = some.par_iter().map(|one| self.describe(&samples, one, &radii));
            for (rows, variable) in described.collect::<Result<Vec<_>, String>>()? {
                rows.into_iter().try_for_each(|(row, grade)| writer.add_graded(0, row, grade))?;
                variables.extend(variable);
            }
        }
        wide::write(&samples, variables, self.max_correlated, &mut writer)?;
        Ok(writer.finish()?)
    }
}

type Described<'a> = (Vec<(StatisticsRow, Grade)>, Option<Variable<'a>>);

impl Statistics {
    fn describe<'a>(
        &self,
        samples: &Samples,
        parameter: &'a Parameter,
        radii_squared: &[f64],
    ) -> Result<Described<'a>, String> {
        let observations = samples.read(parameter)?;
        let counting = Counting::new(&observations, self.include_suspect, self.outlier_sigmas);
        let mut rows = Vec::new();
        for population in samples.populations(&observations, |row| row.wafer) {
            let (tally, counted) = (Tally::of(population.members), counting.of(population.members));
            let dies = die_means(&counted);
            let summary = Summary::of(&counted);
            let [min, q01, q05, q25, median, q75, q95, q99, max] = summary.quantiles;
            let row = StatisticsRow {
                key: ParameterKey::of(parameter),
                population: PopulationKey::of(&population),
                unit: parameter.unit.clone(),
                count: summary.count,
                suspect: tally.suspect,
                suspect_counted: self.include_suspect,
                failed: tally.failed,
                below_floor: tally.below_floor,
                mean: summary.mean,
                sigma: summary.sigma,
                median,
                robust_sigma: summary.robust_sigma(),
                min,
                q01,
                q05,
                q25,
                q75,
                q95,
                q99,
                max,
                sigma_within_wafer: VarianceSplit::of(&counted).within_wafer,
                // A die's repeated devices are not independent draws from its wafer.
                sigma_wafer_to_wafer: VarianceSplit::of(&dies).wafer_to_wafer,
                radial: radial_trend(&dies, |die| radii_squared[die.die as usize]),
            };
            let floor = sample::below_floor(&counted, &summary);
            rows.push((row, sample::grade(tally, self.include_suspect, floor)));
        }
        let dies = Summary::of(&die_means(&counting.of(&observations)));
        // The first population is the whole run.
        let caveat =
            rows.first().and_then(|(_, (_, doubt))| doubt.filter(|why| why.touches("mean")));
        Ok((rows, (dies.count > 0).then(|| Variable::new(parameter, counting, dies, caveat))))
    }
}
