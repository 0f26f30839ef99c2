//! Holds one parameter after another against its limits.

use std::collections::HashSet;

use super::dies::{self, Findings};
use super::options::Spec;
use super::{FLAGGED, Limits, MAIN};
use crate::device::{Polarity, Reason, Status, reasons};
use crate::stats::{
    Counting, Level, Observation, Parameter, PartAverage, Population, Samples, Summary, Tally,
    UNIT_BY_ROW, VarianceSplit,
};
use crate::steps::LotContext;
use crate::steps::lot::choice::{convention, describe_keys};
use crate::steps::lot::output::{
    DieKey, ParameterKey, PopulationKey, SpecKey, Writer, failed, graded,
};
use crate::steps::lot::sample;
use crate::tables::{row, unit, unitless};

reasons! {
    /// The spec's `select` matches no row; the run's notes say what there is. This fails any gate.
    SPEC_MATCHES_NOTHING = "spec_matches_nothing";
    /// Under 20 values: Cpk and Ppk are rough, and there are no part-average limits. The yield is exact.
    FEW_VALUES = "few_values" on ["mean", "sigma", "cpk", "ppk", "pat_low", "pat_high", "outliers"];
    /// The middle half of the values are equal, so there are no part-average limits.
    NO_SPREAD = "no_spread" on ["cpk", "ppk", "pat_low", "pat_high", "outliers"];
}

const MOST_GATE_MESSAGES: usize = 10;

row! {
    #[derive(Default)]
    pub struct LimitsRow {
        /// Under which spec.
        spec: SpecKey = unitless(),
        /// What is judged.
        key: ParameterKey = unitless(),
        /// Over which dies.
        population: PopulationKey = unitless(),
        /// The parameter's unit. Values and limits are signed as measured.
        unit: Option<String> = unitless(),
        /// Lower spec limit.
        lsl: Option<f64> = UNIT_BY_ROW,
        /// Upper spec limit.
        usl: Option<f64> = UNIT_BY_ROW,
        /// Rows judged.
        count: usize = unitless(),
        /// Values that are doubted.
        suspect: usize = unitless(),
        /// Whether they count towards the mean, σ and part-average limits.
        suspect_counted: bool = unitless(),
        /// Rows with no value, or with only a bound that does not settle the spec.
        failed: usize = unitless(),
        /// Values that are known only to lie under a noise floor.
        below_floor: usize = unitless(),
        /// Values below `lsl`.
        below: usize = unitless(),
        /// Values above `usl`.
        above: usize = unitless(),
        /// Rows with a value within the limits, out of `count`.
        yield_pct: Option<f64> = unit("%"),
        /// Mean.
        mean: Option<f64> = UNIT_BY_ROW,
        /// Sample standard deviation.
        sigma: Option<f64> = UNIT_BY_ROW,
        /// Distance from the mean to the nearer limit, over 3 within-wafer σ.
        cpk: Option<f64> = unit("1"),
        /// The same, over 3 `sigma`.
        ppk: Option<f64> = unit("1"),
        /// Lower part-average limit.
        pat_low: Option<f64> = UNIT_BY_ROW,
        /// Upper part-average limit.
        pat_high: Option<f64> = UNIT_BY_ROW,
        /// Values beyond them.
        outliers: Option<usize> = unitless(),
    }
}

row! {
    pub struct FlaggedRow {
        /// Under which spec.
        spec: SpecKey = unitless(),
        /// What was judged.
        key: ParameterKey = unitless(),
        /// On which die.
        die: DieKey = unitless(),
        /// The structure's name, if the step's rows have one.
        device: Option<String> = unitless(),
        /// The parameter's unit.
        unit: String = unitless(),
        /// The value, signed as measured.
        value: f64 = UNIT_BY_ROW,
        /// Whether the value is doubted.
        suspect: bool = unitless(),
        /// How it fails its spec: `below`, `above` or `failed`; null if it does not.
        out_of_spec: Option<&'static str> = unitless(),
        /// `wafer` if it is beyond its wafer's part-average limits, else `lot` if beyond its lot's.
        outlier_in: Option<&'static str> = unitless(),
        /// Its distance from that population's median, in robust σ.
        robust_z: Option<f64> = unit("1"),
    }
}

/// Inclusive, and signed as measured.
#[derive(Clone, Copy, Debug, Default)]
struct Bounds {
    low: Option<f64>,
    high: Option<f64>,
}

impl Bounds {
    fn of(spec: &Spec, polarity: Polarity) -> Self {
        let [min, max] = [spec.min, spec.max].map(|limit| limit.map(|at| polarity.mirror(at)));
        match polarity {
            Polarity::N => Self { low: min, high: max },
            Polarity::P => Self { low: max, high: min },
        }
    }

    /// How far inside the nearer limit a value is; NaN without limits.
    fn margin(&self, value: f64) -> f64 {
        let (low, high) = (self.low.unwrap_or(f64::NAN), self.high.unwrap_or(f64::NAN));
        (value - low).min(high - value)
    }

    fn fault(&self, row: &Observation) -> Option<&'static str> {
        let side = |value: f64| match () {
            () if self.low.is_some_and(|low| value < low) => Some("below"),
            () if self.high.is_some_and(|high| value > high) => Some("above"),
            () => None,
        };
        match row.bound {
            _ if !row.has_value() => Some("failed"),
            None => side(row.value),
            Some(bound) if side(bound) == side(0.0) => side(bound),
            Some(_) => Some("failed"),
        }
    }
}

pub struct Judge<'a> {
    options: &'a Limits,
    context: &'a LotContext<'a>,
    samples: &'a Samples,
    writer: Writer<'a>,
    /// By die number.
    findings: Vec<Findings>,
    gate_failures: Vec<String>,
}

/// A parameter under one spec, or under none.
struct Case<'a> {
    parameter: &'a Parameter,
    name: Option<&'a str>,
    bounds: Bounds,
}

impl Case<'_> {
    fn spec_key(&self) -> SpecKey {
        SpecKey { spec: self.name.map(str::to_owned) }
    }
}

impl<'a> Judge<'a> {
    pub fn new(
        options: &'a Limits,
        context: &'a LotContext,
        samples: &'a Samples,
        writer: Writer<'a>,
    ) -> Self {
        let findings = vec![Findings::default(); samples.dies.all.len()];
        Self { options, context, samples, writer, findings, gate_failures: Vec::new() }
    }

    pub fn parameter(
        &mut self,
        parameter: &Parameter,
        spec: Option<(&str, &Spec)>,
    ) -> Result<(), String> {
        let polarity = convention(self.context, parameter);
        let bounds = spec.map_or_else(Bounds::default, |(_, spec)| Bounds::of(spec, polarity));
        let case = Case { parameter, name: spec.map(|(name, _)| name), bounds };
        let rows = self.samples.read(parameter)?;
        let mut lots = Vec::new();
        for population in self.samples.populations(&rows, |row| row.wafer) {
            let part_average = self.summarise(&case, &population)?;
            match population.level {
                Level::All => {}
                Level::Lot => lots.push((population.key.lot, part_average)),
                Level::Wafer => {
                    let lot = lots.iter().find(|(lot, _)| *lot == population.key.lot);
                    self.flag(
                        &case,
                        population.members,
                        [part_average, lot.and_then(|lot| lot.1)],
                    )?;
                }
            }
        }
        let values = || rows.iter().filter(|row| row.has_value());
        if let (Some(name), Polarity::P) = (case.name, polarity)
            && values().all(|row| bounds.margin(row.value) < 0.0)
            && values().any(|row| bounds.margin(-row.value) >= 0.0)
        {
            self.writer.output.note(format!(
                "spec `{name}` has the wrong sign for {}: write limits as for an n-channel device",
                parameter.site
            ));
        }
        Ok(())
    }

    /// Writes a row of the main table.
    fn summarise(
        &mut self,
        case: &Case,
        population: &Population<Observation>,
    ) -> Result<Option<PartAverage>, String> {
        let Limits { include_suspect, outlier_sigmas, .. } = *self.options;
        let (rows, tally) = (population.members, Tally::of(population.members));
        let counted = Counting::new(rows, include_suspect, None).of(rows);
        let summary = Summary::of(&counted);
        let part_average = PartAverage::of(&summary);
        let faults = |fault| rows.iter().filter(|row| case.bounds.fault(row) == fault).count();
        let capability = |sigma: f64| case.bounds.margin(summary.mean) / (3.0 * sigma);
        let (cpk, ppk) =
            (capability(VarianceSplit::of(&counted).within_wafer), capability(summary.sigma));
        self.hold_to_gate(case, population, cpk, ppk);
        let row = LimitsRow {
            spec: case.spec_key(),
            key: ParameterKey::of(case.parameter),
            population: PopulationKey::of(population),
            unit: Some(case.parameter.unit.clone()),
            lsl: case.bounds.low,
            usl: case.bounds.high,
            count: rows.len(),
            suspect: tally.suspect,
            suspect_counted: include_suspect,
            failed: faults(Some("failed")),
            below_floor: tally.below_floor,
            below: faults(Some("below")),
            above: faults(Some("above")),
            yield_pct: Some(100.0 * faults(None) as f64 / rows.len() as f64),
            mean: Some(summary.mean),
            sigma: Some(summary.sigma),
            cpk: Some(cpk),
            ppk: Some(ppk),
            pat_low: part_average.map(|pat| pat.median - outlier_sigmas * pat.sigma),
            pat_high: part_average.map(|pat| pat.median + outlier_sigmas * pat.sigma),
            outliers: part_average
                .map(|pat| rows.iter().filter_map(|row| pat.outlier(row, outlier_sigmas)).count()),
        };
        let rough = match part_average {
            _ if summary.count < PartAverage::MIN_VALUES => Some(FEW_VALUES),
            found => found.is_none().then_some(NO_SPREAD),
        };
        // The counts and the yield do not rest on where under its floor a value lies.
        let floor =
            sample::below_floor(&counted, &summary).and_then(|why| match why.touches_all() {
                true => Some(why.on(&FEW_VALUES.named_columns().collect::<Vec<_>>())),
                false => why.touches("pat_low").then_some(why),
            });
        let grade = match sample::grade(tally, include_suspect, Reason::all([floor, rough])) {
            // The yield stands, though nothing was counted towards the statistics.
            (Status::Failed, reason) if tally.suspect > 0 => graded(reason),
            grade => grade,
        };
        self.writer.add_graded(MAIN, row, grade)?;
        Ok(part_average)
    }

    fn hold_to_gate(
        &mut self,
        case: &Case,
        population: &Population<Observation>,
        cpk: f64,
        ppk: f64,
    ) {
        let gate = self.options.gate.as_ref().filter(|gate| gate.applies_to(population.level));
        let Some((gate, name)) = gate.zip(case.name) else { return };
        for (index, value, least) in [("Cpk", cpk, gate.min_cpk), ("Ppk", ppk, gate.min_ppk)] {
            let problem = match least {
                Some(_) if value.is_nan() => "cannot be estimated".to_owned(),
                Some(least) if value < least => format!("is {value:.2}, below {least}"),
                _ => continue,
            };
            let site = &case.parameter.site;
            self.gate_failures
                .push(format!("{population}: {index} of `{name}` on {site} {problem}"));
        }
    }

    /// Judges one wafer's rows, given its part average and its lot's.
    fn flag(
        &mut self,
        case: &Case,
        rows: &[Observation],
        part_averages: [Option<PartAverage>; 2],
    ) -> Result<(), String> {
        let specified = case.name.is_some();
        if specified {
            let measured: HashSet<u32> = rows.iter().map(|row| row.die).collect();
            for (_, die) in self.samples.dies_on(rows[0].wafer) {
                self.findings[die as usize].missing += usize::from(!measured.contains(&die));
            }
        }
        for row in rows {
            let out_of_spec = case.bounds.fault(row).filter(|_| specified);
            let mut levels = [Level::Wafer, Level::Lot].into_iter().zip(part_averages);
            let outlier = levels.find_map(|(level, part_average)| {
                Some((level.name(), part_average?.outlier(row, self.options.outlier_sigmas)?))
            });
            let found = &mut self.findings[row.die as usize];
            found.judged += usize::from(specified);
            found.failed += usize::from(out_of_spec == Some("failed"));
            found.out_of_spec += usize::from(out_of_spec.is_some_and(|how| how != "failed"));
            found.outliers += usize::from(outlier.is_some());
            if out_of_spec.is_some() || outlier.is_some() {
                let flagged = FlaggedRow {
                    spec: case.spec_key(),
                    key: ParameterKey::of(case.parameter),
                    die: DieKey::of(self.samples, self.samples.dies.get(row.die)),
                    device: self.samples.devices.get(row.device).clone(),
                    unit: case.parameter.unit.clone(),
                    value: if row.has_value() { row.value } else { f64::NAN },
                    suspect: row.status == Status::Suspect,
                    out_of_spec,
                    outlier_in: outlier.map(|(level, _)| level),
                    robust_z: outlier.map(|(_, z)| z),
                };
                self.writer.add(FLAGGED, flagged)?;
            }
        }
        Ok(())
    }

    /// Records a spec that applies to no row.
    pub fn unmatched(&mut self, name: &str, spec: &Spec) -> Result<(), String> {
        let found = describe_keys(self.context)?;
        let problem = format!("spec `{name}` matches no row");
        self.writer.output.note(format!("{problem}. The tables hold {found}"));
        self.gate_failures.extend(self.options.gate.as_ref().map(|_| problem));
        let row = LimitsRow {
            spec: SpecKey { spec: Some(name.to_owned()) },
            key: ParameterKey { parameter: spec.parameter.clone(), ..ParameterKey::default() },
            population: PopulationKey { level: Level::All.name(), ..PopulationKey::default() },
            suspect_counted: self.options.include_suspect,
            ..LimitsRow::default()
        };
        self.writer.add_graded(MAIN, row, failed(SPEC_MATCHES_NOTHING))
    }

    pub fn finish(mut self) -> Result<(), String> {
        let gate = self.options.gate.as_ref();
        let mut failures = dies::write(self.samples, &self.findings, gate, &mut self.writer)?;
        failures.append(&mut self.gate_failures);
        if failures.len() > MOST_GATE_MESSAGES + 1 {
            let more = failures.drain(MOST_GATE_MESSAGES..).count();
            failures.push(format!("and {more} more"));
        }
        failures.into_iter().for_each(|why| self.writer.output.fail_gate(why));
        self.writer.finish()
    }
}
