//! What the step keeps of each wafer: its selected I-V curves, above their floors.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{ArrayRef, Float32Array, RecordBatch};
use arrow_schema::ArrowError;
use rayon::prelude::*;

use super::super::output::DieKey;
use crate::device::{Bias, DEFAULT_TEMP_K, Member, Polarity, Sweep};
use crate::extract::card::Site;
use crate::extract::card::typical::{Specimen, Trace};
use crate::extract::curve::Workspace;
use crate::stats::{RowKey, floats, texts};
use crate::steps::{Context, LotContext};
use crate::tables::{KeyColumns, Rows, Scope, TableSpec, row, unitless};

row! {
    /// A `Trace`, as for an n-channel device. Its points follow each other in a second batch.
    struct TraceRow {
        /// Of its device.
        multiplier: f64 = unitless(),
        /// Its name.
        sweep: &'static str = unitless(),
        /// The bias.
        gate: f64 = unitless(),
        /// The bias.
        drain: f64 = unitless(),
        /// The bias.
        body: f64 = unitless(),
        /// As in the trace.
        vt_current: f64 = unitless(),
        /// As in the trace.
        vt_tangent: f64 = unitless(),
        /// As in the trace.
        gm_max: f64 = unitless(),
        /// Where its points end.
        end: f64 = unitless(),
    }
}

fn spec() -> TableSpec {
    TableSpec::further::<TraceRow>("", "", Scope::Device)
}

pub fn write(context: &Context) -> Result<Vec<RecordBatch>, ArrowError> {
    let members = context.members(|curve| curve.sweep != Sweep::Cgc);
    let traces = |work: &mut Workspace, member: &Member| Trace::of_device(&member.curves, work);
    let traces: Vec<Vec<Trace>> = members.par_iter().map_init(Workspace::default, traces).collect();
    let (mut rows, mut volts, mut ids) = (Rows::new::<TraceRow>(), Vec::new(), Vec::new());
    for (member, traces) in members.iter().zip(traces) {
        for trace in traces {
            // Seven digits are more than a meter gives, and halve the cache.
            volts.extend(trace.x.iter().map(|&x| x as f32));
            ids.extend(trace.ln_ids.iter().map(|ln_ids| ln_ids.exp() as f32));
            let row = TraceRow {
                multiplier: context.wafer.devices()[member.subject.device as usize].multiplier,
                sweep: trace.sweep.name(),
                gate: trace.bias.vgs,
                drain: trace.bias.vds,
                body: trace.bias.vbs,
                vt_current: trace.vt_current,
                vt_tangent: trace.vt_tangent,
                gm_max: trace.gm_max,
                end: volts.len() as f64,
            };
            rows.add(member.subject, row);
        }
    }
    let column = |values: Vec<f32>| Arc::new(Float32Array::from(values)) as ArrayRef;
    Ok(vec![
        rows.finish(&spec(), &KeyColumns::new(context.wafer))?.batch,
        RecordBatch::try_from_iter([("volts", column(volts)), ("ids", column(ids))])?,
    ])
}

/// A family's name and polarity.
pub type FamilyKey = (String, Polarity);

/// One family's devices on one die, each with its multiplier.
pub struct Die {
    /// Counts the dies of the run, whatever their family.
    pub number: usize,
    pub key: DieKey,
    pub family: FamilyKey,
    pub devices: Vec<(Specimen, f64)>,
}

/// Visits each wafer's dies in turn, so that memory holds only one wafer.
pub fn each_wafer(
    context: &LotContext,
    mut visit: impl FnMut(&[Die]) -> Result<(), String>,
) -> Result<(), String> {
    let mut count = 0;
    for wafer in 0..context.host.wafers() {
        let dies = read(&context.host.digest(wafer)?, &mut count);
        visit(&dies.ok_or("a wafer's stored curves are damaged; run again with --no-cache")?)?;
    }
    Ok(())
}

fn read(batches: &[RecordBatch], count: &mut usize) -> Option<Vec<Die>> {
    let [heads, points] = batches else { return None };
    let column = |index: usize| {
        Some(points.columns().get(index)?.as_primitive_opt::<Float32Type>()?.values())
    };
    let (volts, ids) = (column(0)?, column(1)?);
    let [multiplier, gate, drain, body, vt_current, vt_tangent, gm_max, end] =
        ["multiplier", "gate", "drain", "body", "vt_current", "vt_tangent", "gm_max", "end"]
            .map(|name| floats(heads, name));
    let sweep = texts(heads, "sweep");
    let trace = |row: usize| {
        let points = row.checked_sub(1).and_then(&end).unwrap_or(0.0) as usize..end(row)? as usize;
        let to_microvolts = |&x: &f32| (1e6 * f64::from(x)).round() / 1e6;
        Some(Trace {
            sweep: if sweep(row)? == Sweep::IdVd.name() { Sweep::IdVd } else { Sweep::IdVg },
            bias: Bias { vgs: gate(row)?, vds: drain(row)?, vbs: body(row)? },
            x: volts.get(points.clone())?.iter().map(to_microvolts).collect(),
            ln_ids: ids.get(points)?.iter().map(|&ids| f64::from(ids).ln()).collect(),
            vt_current: vt_current(row).unwrap_or(f64::NAN),
            vt_tangent: vt_tangent(row).unwrap_or(f64::NAN),
            gm_max: gm_max(row).unwrap_or(f64::NAN),
            count: 1,
        })
    };
    let (mut dies, mut row) = (Vec::new(), 0);
    for die in RowKey::all(heads, &spec().key_names()).chunk_by(RowKey::same_die) {
        let mut families = std::collections::BTreeMap::<FamilyKey, Vec<_>>::new();
        for device in die.chunk_by(RowKey::same_device) {
            let RowKey { family, polarity, w_um, l_um, temp_k, .. } = device[0];
            let site = Site { temp_k: temp_k.unwrap_or(DEFAULT_TEMP_K), w_um: w_um?, l_um: l_um? };
            let traces = (row..row + device.len()).map(trace).collect::<Option<_>>()?;
            let devices = families.entry((family.to_owned(), polarity)).or_default();
            devices.push((Specimen { site, traces }, multiplier(row)?));
            row += device.len();
        }
        let RowKey { lot, wafer, die: (die_x, die_y), .. } = die[0];
        let key = DieKey { lot: lot.map(Into::into), wafer: wafer.map(Into::into), die_x, die_y };
        let of = |(family, devices)| Die { number: *count, key: key.clone(), family, devices };
        dies.extend(families.into_iter().map(of));
        *count += 1;
    }
    Some(dies)
}
