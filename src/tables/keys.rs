//! The key columns of each scope, filled from the wafer.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use arrow_array::builder::{PrimitiveBuilder, StringBuilder};
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType};

use super::{Column, Kind, Scope, unit, unitless};
use crate::device::{Curve, Subject, Sweep, Wafer, WaferKey};

enum Source {
    Text(for<'a> fn(&'a WaferKey, &Curve<'a>) -> Option<&'a str>),
    Coordinate(fn(&Curve) -> Option<i32>),
    Float(&'static str, fn(&Curve) -> Option<f64>),
}

struct Key(&'static str, &'static str, Source);

const LOT: Key = Key("lot", "Lot name.", Source::Text(|w, _| w.lot.as_deref()));
const WAFER: Key = Key("wafer", "Wafer name.", Source::Text(|w, _| w.wafer.as_deref()));
const DIE_X: Key = Key("die_x", "Die column.", Source::Coordinate(|c| c.key.die_x));
const DIE_Y: Key = Key("die_y", "Die row.", Source::Coordinate(|c| c.key.die_y));
const FAMILY: Key =
    Key("family", "Devices that differ only in size.", Source::Text(|_, c| Some(&c.key.family)));
const DEVICE: Key =
    Key("device", "The structure's name within its die.", Source::Text(|_, c| Some(&c.key.device)));
const POLARITY: Key =
    Key("polarity", "`n` or `p`.", Source::Text(|_, c| Some(c.key.polarity.name())));
const W: Key = Key("w_um", "Drawn width.", Source::Float("um", |c| Some(c.key.w_um)));
const L: Key = Key("l_um", "Drawn length.", Source::Float("um", |c| Some(c.key.l_um)));
const TEMP: Key =
    Key("temp_k", "Temperature, if the input gives it.", Source::Float("K", |c| c.key.temp_k));
const SWEEP: Key =
    Key("sweep", "`idvg`, `idvd` or `cgc`.", Source::Text(|_, c| Some(c.sweep.name())));
const VGS: Key = Key(
    "vgs",
    "Gate bias; null where it is swept.",
    Source::Float("V", |c| (c.sweep == Sweep::IdVd).then(|| c.key.polarity.mirror(c.bias.vgs))),
);
const VDS: Key = Key(
    "vds",
    "Drain bias; null where it is swept.",
    Source::Float("V", |c| (c.sweep != Sweep::IdVd).then(|| c.key.polarity.mirror(c.bias.vds))),
);
const VBS: Key =
    Key("vbs", "Body bias.", Source::Float("V", |c| Some(c.key.polarity.mirror(c.bias.vbs))));

fn keys(scope: Scope) -> impl Iterator<Item = &'static Key> {
    const DIE: &[Key] = &[LOT, WAFER, DIE_X, DIE_Y, FAMILY];
    const STRUCTURE: &[Key] = &[DEVICE, POLARITY, W, L, TEMP];
    let parts: [&[Key]; 3] = match scope {
        Scope::Sweep => [DIE, STRUCTURE, &[SWEEP, VGS, VDS, VBS]],
        Scope::Curve => [DIE, STRUCTURE, &[VDS, VBS]],
        Scope::Device => [DIE, STRUCTURE, &[]],
        Scope::LengthGroup => [DIE, &[W, TEMP, POLARITY], &[]],
        Scope::WidthGroup => [DIE, &[L, TEMP, POLARITY], &[]],
        Scope::Site | Scope::Lot => [&[], &[], &[]],
    };
    parts.into_iter().flatten()
}

pub fn columns(scope: Scope) -> Vec<Column> {
    let column = |Key(name, doc, source): &Key| {
        let (kind, unit) = match source {
            Source::Text(_) => (Kind::Text, unitless()),
            Source::Coordinate(_) => (Kind::Coordinate, unitless()),
            Source::Float(symbol, _) => (Kind::Float, unit(symbol)),
        };
        Column { key: true, ..Column::new(name, kind, unit, doc) }
    };
    keys(scope).map(column).collect()
}

/// Makes a wafer's key columns. Tables with the same rows, as most per-curve ones are, share them.
pub struct KeyColumns<'a> {
    pub wafer: &'a Wafer,
    made: Mutex<Vec<Arc<Shared>>>,
}

struct Shared {
    scope: Scope,
    subjects: Vec<Subject>,
    arrays: OnceLock<Vec<ArrayRef>>,
}

impl<'a> KeyColumns<'a> {
    pub fn new(wafer: &'a Wafer) -> Self {
        Self { wafer, made: Mutex::default() }
    }

    pub(super) fn arrays(&self, scope: Scope, subjects: &[Subject]) -> Vec<ArrayRef> {
        let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
        let found = made.iter().find(|shared| shared.scope == scope && shared.subjects == subjects);
        let shared = found.cloned().unwrap_or_else(|| {
            let new = Shared { scope, subjects: subjects.to_vec(), arrays: OnceLock::new() };
            made.push_mut(Arc::new(new)).clone()
        });
        drop(made);
        let make = || {
            // Further tables have several rows about one subject.
            let runs = subjects.chunk_by(|a, b| a == b).filter(|_| keys(scope).next().is_some());
            let runs: Vec<_> = runs.map(|run| (self.wafer.curve(run[0]), run.len())).collect();
            keys(scope).map(|key| self.array(key, &runs, subjects.len())).collect()
        };
        shared.arrays.get_or_init(make).clone()
    }

    fn array(&self, Key(_, _, source): &Key, runs: &[(Curve, usize)], rows: usize) -> ArrayRef {
        match source {
            Source::Text(get) => {
                let mut texts = StringBuilder::with_capacity(rows, 8 * rows);
                for (curve, count) in runs {
                    let text = get(&self.wafer.key, curve);
                    (0..*count).for_each(|_| texts.append_option(text));
                }
                Arc::new(texts.finish())
            }
            Source::Coordinate(get) => repeated::<Int32Type>(*get, runs, rows),
            Source::Float(_, get) => repeated::<Float64Type>(*get, runs, rows),
        }
    }
}

fn repeated<T: ArrowPrimitiveType>(
    get: fn(&Curve) -> Option<T::Native>,
    runs: &[(Curve, usize)],
    rows: usize,
) -> ArrayRef {
    let mut numbers = PrimitiveBuilder::<T>::with_capacity(rows);
    for (curve, count) in runs {
        let number = get(curve);
        (0..*count).for_each(|_| numbers.append_option(number));
    }
    Arc::new(numbers.finish())
}
