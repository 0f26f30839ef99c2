//! Runs all per-curve steps in one pass, so that they share each curve's derivatives.

use std::time::{Duration, Instant};

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::device::{Curve, Families, Outcome, Process, Reason, Sweep, Wafer};
use crate::extract::curve::Workspace;
use crate::extract::curve::regime::{LEAST_VDS, Regime};
use crate::extract::curve::screen::screened;
use crate::steps::{OptionError, Product, Select, Step};
use crate::tables::{Row, Rows, Scope, TableSpec};

/// A step that gives a threshold for each Id-Vg curve.
pub trait CurveStep: Send + Sync {
    /// What a pipeline writes after `uses`.
    const USES: &'static str;
    /// The curves that the step takes when `select` does not name a `vds`; `None` is both kinds.
    const REGIME: Option<Regime>;
    const OWN_REASONS: &'static [&'static [Reason]];
    type Row: Row;

    /// Never called on a curve that the screening found dead.
    fn extract(&self, curve: &Curve, process: &Process, work: &mut Workspace)
    -> Outcome<Self::Row>;

    fn check_options(&self) -> Vec<OptionError> {
        Vec::new()
    }
}

impl<S: CurveStep + Default + Serialize + DeserializeOwned + JsonSchema + 'static> Step for S {
    const NAME: &'static str = S::USES;
    const PROVIDES: &'static [Product] = &[Product::Threshold];
    const REASONS: &'static [&'static [Reason]] = S::OWN_REASONS;

    fn tables() -> Vec<TableSpec> {
        vec![TableSpec::main::<S::Row>(Scope::Curve)]
    }

    fn check(&self) -> Vec<OptionError> {
        self.check_options()
    }
}

/// A [`CurveStep`] without its row type.
pub trait AnyCurveStep: Send + Sync {
    fn empty(&self) -> Rows;
    fn takes(&self, curve: &Curve, select: &Select) -> bool;
    fn append(&self, curve: &Curve, process: &Process, work: &mut Workspace, rows: &mut Rows);
}

impl<S: CurveStep> AnyCurveStep for S {
    fn empty(&self) -> Rows {
        Rows::new::<S::Row>()
    }

    fn takes(&self, curve: &Curve, select: &Select) -> bool {
        let suits = || {
            curve.bias.vds.abs() >= LEAST_VDS
                && S::REGIME.is_none_or(|regime| regime == Regime::of(curve))
        };
        curve.sweep == Sweep::IdVg && (select.vds.is_some() || suits())
    }

    fn append(&self, curve: &Curve, process: &Process, work: &mut Workspace, rows: &mut Rows) {
        let outcome = match curve.screening.fault {
            Some(fault) => Err(fault),
            None => self.extract(curve, process, work),
        };
        rows.push(curve.subject, outcome.map(|row| screened(row, curve)));
    }
}

pub(super) const DEVICES_PER_TASK: usize = 32;

/// Each step's rows, and the processor time that it took.
pub fn run_together(
    steps: &[(&dyn AnyCurveStep, &Select)],
    wafer: &Wafer,
    families: &Families,
) -> Vec<(Rows, Duration)> {
    let empty = || -> Vec<_> {
        let started = steps.iter().map(|(step, _)| (step.empty(), Duration::ZERO));
        started.collect()
    };
    let devices: Vec<usize> = (0..wafer.devices().len()).collect();
    let task = |work: &mut Workspace, devices: &[usize]| {
        let mut results = empty();
        let mut jobs = Vec::new();
        for &device in devices {
            let process = families.of(&wafer.devices()[device].key.family);
            jobs.clear();
            for (index, (step, select)) in steps.iter().enumerate() {
                let curves = select.curves(wafer, device);
                let taken = curves.filter(|curve| step.takes(curve, select));
                jobs.extend(taken.map(|curve| (curve.subject, index)));
            }
            jobs.sort_unstable();
            let mut clock = Instant::now();
            for same_curve in jobs.chunk_by(|a, b| a.0 == b.0) {
                work.begin();
                for &(subject, index) in same_curve {
                    let (rows, time) = &mut results[index];
                    steps[index].0.append(&wafer.curve(subject), &process, work, rows);
                    let now = Instant::now();
                    *time += now - std::mem::replace(&mut clock, now);
                }
            }
        }
        results
    };
    let chunks = devices.par_chunks(DEVICES_PER_TASK);
    let parts: Vec<_> = chunks.map_init(Workspace::default, task).collect();
    let mut results = empty();
    for part in parts {
        for ((rows, time), (more, spent)) in results.iter_mut().zip(part) {
            rows.extend(more);
            *time += spent;
        }
    }
    results
}
