//! Verdicts on whole dies, and their yield.

use super::options::Gate;
use super::{DIES, YIELD};
use crate::stats::{Die, Samples};
use crate::steps::lot::output::{DieKey, PopulationKey, Writer};
use crate::tables::{row, unit, unitless};

/// What was found among one die's values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub judged: usize,
    pub out_of_spec: usize,
    pub failed: usize,
    pub missing: usize,
    pub outliers: usize,
}

impl Findings {
    fn passed(&self) -> Option<bool> {
        (self.judged > 0).then_some(self.out_of_spec + self.failed == 0)
    }
}

row! {
    pub struct DieRow {
        /// Which die.
        die: DieKey = unitless(),
        /// Whether it meets every spec that it was measured for; null if there is none.
        passed: Option<bool> = unitless(),
        /// Values beyond a spec limit.
        out_of_spec: usize = unitless(),
        /// Rows under a spec that have no value, or only a bound that does not settle it.
        failed: usize = unitless(),
        /// Parameters under a spec that were measured on other dies of the wafer, but not on this one.
        missing: usize = unitless(),
        /// Values beyond part-average limits.
        outliers: usize = unitless(),
    }
}

row! {
    pub struct YieldRow {
        /// Over which dies.
        population: PopulationKey = unitless(),
        /// Dies with any row.
        dies: usize = unitless(),
        /// Dies with a row under a spec.
        judged: usize = unitless(),
        /// Dies that passed.
        passed: usize = unitless(),
        /// `passed` out of `judged`.
        yield_pct: f64 = unit("%"),
        /// Dies with an outlier. They can still pass.
        outlier_dies: usize = unitless(),
    }
}

/// Writes both tables from the findings by die number, and returns why the gate fails.
pub fn write(
    samples: &Samples,
    findings: &[Findings],
    gate: Option<&Gate>,
    writer: &mut Writer,
) -> Result<Vec<String>, String> {
    let in_order = samples.wafers.numbers.values().flat_map(|&wafer| samples.dies_on(wafer));
    let dies: Vec<(Die, Findings)> =
        in_order.map(|(die, at)| (die, findings[at as usize])).collect();
    for (die, found) in &dies {
        let Findings { out_of_spec, failed, missing, outliers, .. } = *found;
        let (die, passed) = (DieKey::of(samples, die), found.passed());
        writer.add(DIES, DieRow { die, passed, out_of_spec, failed, missing, outliers })?;
    }
    let mut failures = Vec::new();
    if gate.is_some() && dies.is_empty() {
        failures.push("there is no die to judge".to_owned());
    }
    for population in samples.populations(&dies, |(die, _)| die.wafer) {
        let count = |test: fn(&Findings) -> bool| {
            population.members.iter().filter(|die| test(&die.1)).count()
        };
        let (judged, passed) =
            (count(|die| die.judged > 0), count(|die| die.passed() == Some(true)));
        let (dies, outlier_dies) = (population.members.len(), count(|die| die.outliers > 0));
        let yield_pct = 100.0 * passed as f64 / judged as f64;
        if let Some(gate) = gate.filter(|gate| gate.applies_to(population.level)) {
            match gate.min_yield_pct {
                Some(_) if judged == 0 => failures.push(format!("{population}: no die was measured for any spec")),
                Some(least) if yield_pct < least => failures.push(format!(
                    "{population}: yield is {yield_pct:.1} % ({passed} of {judged} dies), below {least} %"
                )),
                _ => {}
            }
            let outlier_pct = 100.0 * outlier_dies as f64 / dies as f64;
            if let Some(most) = gate.max_outlier_dies_pct.filter(|&most| outlier_pct > most) {
                failures.push(format!(
                    "{population}: {outlier_dies} of {dies} dies are outliers, above {most} %"
                ));
            }
        }
        let population = PopulationKey::of(&population);
        writer
            .add(YIELD, YieldRow { population, dies, judged, passed, yield_pct, outlier_dies })?;
    }
    Ok(failures)
}
