//! One die's curves, joined with its stored rows.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::PlotError;
use super::stored::{DieKey, Row, Tables, copied};
use crate::device::{
    Curve, Device, DeviceKey, Subject, Sweep, Wafer, same_bias, same_size, same_temperature,
};
use crate::pipeline::{Pipeline, PlannedStep};
use crate::stats::die_rows;
use crate::steps::{Context, Needed};
use crate::tables::{Cell, Manifest, Scope, WaferTable};

/// For each die, its rows of the tables that its pictures draw on, by the table's name.
pub type Beside = BTreeMap<DieKey, Vec<(String, RecordBatch)>>;

/// The tables besides a step's main one that its picture draws on.
fn tables_for(pipeline: &Pipeline, step: &PlannedStep) -> Vec<String> {
    let needed = |need: &str| {
        let named = step.needs.iter().filter(|(name, _)| *name == need);
        named.map(|&(_, index)| pipeline.steps[index].id.clone()).collect::<Vec<_>>()
    };
    let own = |name: &str| format!("{}.{name}", step.id);
    match step.entry.name {
        "pec" => vec![own("points")],
        "mobility" => vec![own("curve")],
        "shift_and_ratio" => vec![own("pairs")],
        "length_agreement" => vec![own("methods")],
        "locus" => [needed("vt"), vec![own("points"), own("curve")]].concat(),
        "vt_model" => vec![own("residuals")],
        "ids_model" => [needed("vt_model"), vec![own("residuals")]].concat(),
        _ => needed("vt"),
    }
}

pub fn read_beside(
    manifest: &Manifest,
    tables: Tables,
    pipeline: &Pipeline,
    rows: &[Row],
) -> Result<Beside, PlotError> {
    let mut wanted: BTreeMap<String, BTreeSet<DieKey>> = BTreeMap::new();
    for row in rows {
        let step = pipeline.steps.iter().filter(|step| *step.id == *row.step);
        for name in step.flat_map(|step| tables_for(pipeline, step)) {
            wanted.entry(name).or_default().insert(row.die());
        }
    }
    let read = |(name, dies): (&String, &BTreeSet<DieKey>)| {
        let mut found = Vec::new();
        tables.each_batch(manifest, name, |batch| {
            let runs =
                die_rows(batch).into_iter().map(|rows| (DieKey::at(batch, rows.start), rows));
            let runs = runs.filter(|(die, _)| dies.contains(die));
            found.extend(runs.map(|(die, rows)| (die, (name.clone(), copied(batch, rows)))));
            Ok(())
        })?;
        Ok(found)
    };
    let mut beside = Beside::new();
    let found: Vec<_> = wanted.par_iter().map(read).collect::<Result<_, PlotError>>()?;
    for (die, table) in found.into_iter().flatten() {
        beside.entry(die).or_default().push(table);
    }
    Ok(beside)
}

pub struct Scene<'a> {
    pub pipeline: &'a Pipeline,
    /// It has the one die.
    pub wafer: Wafer,
    by_name: HashMap<String, Vec<usize>>,
    tables: HashMap<&'a str, WaferTable>,
}

impl<'a> Scene<'a> {
    pub fn new(pipeline: &'a Pipeline, wafer: &Wafer, die: &DieKey, beside: &'a Beside) -> Self {
        let on_die = |device: &&Device| [device.key.die_x, device.key.die_y] == die.position;
        let wafer =
            Wafer::new(wafer.key.clone(), wafer.devices().iter().filter(on_die).cloned().collect());
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (index, device) in wafer.devices().iter().enumerate() {
            by_name.entry(device.key.device.to_string()).or_default().push(index);
        }
        let mut scene = Self { pipeline, wafer, by_name, tables: HashMap::new() };
        for (name, batch) in beside.get(die).into_iter().flatten() {
            let mut specs = pipeline.steps.iter().flat_map(|step| {
                step.entry.tables.iter().filter(|spec| spec.stem(&step.id) == *name)
            });
            if let Some(spec) = specs.next() {
                let table = scene.joined(batch, spec.scope);
                scene.tables.insert(name, table);
            }
        }
        scene
    }

    /// Those rows whose device is in the data, each with its subject.
    pub fn joined(&self, batch: &RecordBatch, scope: Scope) -> WaferTable {
        let found =
            (0..batch.num_rows()).filter_map(|row| Some((row, self.subject(batch, row, scope)?)));
        let (rows, subjects): (Vec<usize>, _) = found.unzip();
        WaferTable { batch: copied(batch, rows), subjects }
    }

    fn subject(&self, batch: &RecordBatch, row: usize, scope: Scope) -> Option<Subject> {
        let cell = |name| Cell::named(batch, name, row);
        let is_it = |key: &DeviceKey, same_temperature: fn(f64, f64) -> bool| {
            let has_size = |name, size| cell(name).number().is_none_or(|own| same_size(own, size));
            let temperatures = cell("temp_k").number().zip(key.temp_k);
            cell("family") == Cell::Text(&key.family)
                && cell("polarity") == Cell::Text(key.polarity.name())
                && (scope == Scope::WidthGroup || has_size("w_um", key.w_um))
                && (scope == Scope::LengthGroup || has_size("l_um", key.l_um))
                && temperatures
                    .map_or(cell("temp_k").number() == key.temp_k, |(a, b)| same_temperature(a, b))
        };
        let devices = self.wafer.devices();
        let candidates = match scope {
            Scope::LengthGroup | Scope::WidthGroup => &(0..devices.len()).collect(),
            _ => self.by_name.get(cell("device").text()?)?,
        };
        let find = |same| candidates.iter().copied().find(|&at| is_it(&devices[at].key, same));
        let device = find(|a, b| a == b).or_else(|| find(same_temperature))?;
        let sweep = if scope == Scope::Sweep { cell("sweep").text()? } else { Sweep::IdVg.name() };
        // Read-back error can leave two curves within the tolerance of one bias.
        let miss = |curve: &Curve| {
            let biases =
                [("vgs", curve.bias.vgs), ("vds", curve.bias.vds), ("vbs", curve.bias.vbs)];
            let pairs = biases.map(|(name, own)| {
                cell(name).number().map(|volts| (curve.key.polarity.mirror(volts), own))
            });
            let is_near = pairs.iter().flatten().all(|&(a, b)| same_bias(a, b));
            (is_near && curve.sweep.name() == sweep)
                .then(|| pairs.iter().flatten().map(|(a, b)| (a - b).abs()).sum::<f64>())
        };
        match scope {
            Scope::Sweep | Scope::Curve => {
                let near = self
                    .wafer
                    .curves_of(device)
                    .filter_map(|curve| Some((miss(&curve)?, curve.subject)));
                near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, subject)| subject)
            }
            _ => Some(Subject { device: device as u32, curve: 0 }),
        }
    }

    pub fn table(&self, name: &str) -> Option<&WaferTable> {
        self.tables.get(name)
    }

    /// What the step had to work on, as far as its picture needs it.
    pub fn context<'s>(&'s self, step: &'s PlannedStep) -> Context<'s> {
        let needed = |&(name, index): &(&'static str, usize)| {
            let PlannedStep { id, entry, options, .. } = &self.pipeline.steps[index];
            let tables = std::slice::from_ref(self.table(id)?);
            Some(Needed {
                name,
                id,
                uses: entry.name,
                options,
                specs: &entry.tables,
                tables,
                wafer: &self.wafer,
            })
        };
        let needs = step.needs.iter().filter_map(needed).collect();
        Context {
            wafer: &self.wafer,
            select: &step.select,
            families: &self.pipeline.families,
            needs,
        }
    }
}
