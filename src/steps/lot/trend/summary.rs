//! The first phase: what is kept of each lot. Its tables are of lots, of points, and of wafers.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Trend;
use super::signatures::{self, WaferSearch};
use crate::device::{Polarity, Status, Subject};
use crate::stats::frames::group_by_texts;
use crate::stats::{Counting, Observation, Parameter, Samples, Summary, Tally, die_means, texts};
use crate::steps::lot::choice::{convention, gather, new_samples};
use crate::steps::lot::output::{ParameterKey, table};
use crate::steps::lot::sample;
use crate::steps::{LotContext, LotSummary};
use crate::tables::{Rows, Scope, row, unitless};

row! {
    struct LotSummaryRow {
        /// Lot name.
        lot: Option<String> = unitless(),
        /// Its earliest measurement.
        tested_at: Option<String> = unitless(),
        /// Wafers with a selected row.
        wafers: usize = unitless(),
    }
}

row! {
    struct PointRow {
        /// The chart.
        key: ParameterKey = unitless(),
        /// The lot.
        lot: Option<String> = unitless(),
        /// The parameter's unit.
        unit: String = unitless(),
        /// Values counted.
        count: usize = unitless(),
        /// Their mean.
        mean: f64 = unitless(),
        /// Their standard deviation.
        sigma: f64 = unitless(),
        /// Which of the user's limits fit.
        limits: Option<usize> = unitless(),
        /// Whether those change sign.
        mirrored: bool = unitless(),
    }
}

pub fn summarise(trend: &Trend, context: &LotContext) -> Result<(LotSummary, Samples), String> {
    let mut samples = new_samples(context)?;
    let parameters = gather(&mut samples, context, trend.parameters.as_deref(), &[context.select])?;
    let mut limited = Vec::new();
    for given in &trend.limits {
        let (names, selects) = ([given.parameter.clone()], [context.select, &given.select]);
        limited.push(gather(&mut samples, context, Some(&names), &selects)?);
    }
    let (times, places) = (earliest_times(context)?, samples.places(None));
    let (mut lots, mut points) = (Rows::new::<LotSummaryRow>(), Rows::new::<PointRow>());
    let mut wafers = Rows::new::<signatures::SignatureRow>();
    let in_order: Vec<_> = samples.wafers.numbers.iter().collect();
    for members in in_order.chunk_by(|a, b| a.0.lot == b.0.lot) {
        let lot = members[0].0.lot.as_deref().map(str::to_owned);
        let searches =
            members.par_iter().map(|wafer| WaferSearch::new(&samples, *wafer.1, &places));
        let mut searches: Vec<WaferSearch> = searches.collect();
        // A few parameters at a time, so that memory does not grow with their number.
        for some in parameters.chunks(64) {
            let is_in_lot = |wafer| samples.wafers.get(wafer).lot == members[0].0.lot;
            let read = some.par_iter().map(|parameter| {
                let rows = samples.read_where(parameter, is_in_lot)?;
                let counted = Counting::new(&rows, false, trend.outlier_sigmas).of(&rows);
                let dies = die_means(&Counting::new(&rows, false, None).of(&rows));
                Ok((Summary::of(&counted), counted, rows, dies))
            });
            let read: Vec<_> = read.collect::<Result<_, String>>()?;
            searches.par_iter_mut().for_each(|search| {
                some.iter().zip(&read).for_each(|(one, (.., dies))| search.look_at(one, dies));
            });
            for (parameter, (summary, counted, rows, _)) in some.iter().zip(&read) {
                if rows.is_empty() || (trend.parameters.is_none() && is_never_given(rows)) {
                    continue;
                }
                let is_it = |other: &Parameter| other.is(parameter);
                let row = PointRow {
                    key: ParameterKey::of(parameter),
                    lot: lot.clone(),
                    unit: parameter.unit.clone(),
                    count: summary.count,
                    mean: summary.mean,
                    sigma: summary.sigma,
                    limits: limited.iter().position(|fitting| fitting.iter().any(is_it)),
                    mirrored: convention(context, parameter) == Polarity::P,
                };
                let floor = sample::below_floor(counted, summary);
                let floor = floor.filter(|doubt| doubt.touches("mean"));
                let (status, reason) = sample::grade(Tally::of(rows), false, floor);
                points.push_as(Subject::default(), row, status, reason);
            }
        }
        searches.into_iter().for_each(|search| search.write(&samples, &mut wafers));
        let tested_at = times.get(&lot).cloned();
        lots.add(Subject::default(), LotSummaryRow { lot, tested_at, wafers: members.len() });
    }
    let batches = [
        lots.finish_lot(&table::<LotSummaryRow>("", "", &[])),
        points.finish_lot(&table::<PointRow>("", "", &[]).graded()),
        wafers.finish_lot(&signatures::spec()),
    ];
    let batches =
        batches.into_iter().collect::<Result<_, _>>().map_err(|error| error.to_string())?;
    Ok((batches, samples))
}

/// As [`Parameter::never_given`], but of one lot, whose summary must not depend on the others.
fn is_never_given(rows: &[Observation]) -> bool {
    !rows.iter().any(Observation::has_value) && rows.iter().any(|row| row.status != Status::Failed)
}

/// Each lot's first `tested_at`. Such times sort as text.
fn earliest_times(context: &LotContext) -> Result<BTreeMap<Option<String>, String>, String> {
    let inputs = context.inputs.iter().map(|input| &input.table);
    let finished = inputs.filter(|table| table.record.scope == Scope::Site);
    let mut earliest = BTreeMap::new();
    for table in finished.chain([&context.quality]) {
        for batch in table.batches().map_err(|error| error.to_string())? {
            let batch = batch.map_err(|error| error.to_string())?;
            let [lot, time] = ["lot", "tested_at"].map(|name| texts(&batch, name));
            if (0..batch.num_rows()).all(|row| time(row).is_none()) {
                continue;
            }
            for rows in group_by_texts(&batch, &["lot"])? {
                let Some(first) = rows.iter().filter_map(|&row| time(row)).min() else { continue };
                let known = earliest.entry(lot(rows[0]).map(str::to_owned));
                let known: &mut String = known.or_insert_with(|| first.to_owned());
                *known = first.min(known).to_owned();
            }
        }
    }
    Ok(earliest)
}
