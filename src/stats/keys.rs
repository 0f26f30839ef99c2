//! Reads the keys of a stored table's rows, whatever its scope.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::display::array_value_to_string;
use arrow_schema::Field;

use crate::device::{Polarity, WaferKey};
use crate::tables::{Unit, unit};

/// A float column's cell by row; `None` for a null, and for a column that the batch lacks.
pub fn floats<'a>(batch: &'a RecordBatch, name: &str) -> impl Fn(usize) -> Option<f64> + use<'a> {
    let column = batch.column_by_name(name).and_then(|any| any.as_primitive_opt::<Float64Type>());
    move |row| column.filter(|column| column.is_valid(row)).map(|column| column.value(row))
}

/// As [`floats`], for text.
pub fn texts<'a>(
    batch: &'a RecordBatch,
    name: &str,
) -> impl Fn(usize) -> Option<&'a str> + use<'a> {
    let column = batch.column_by_name(name).and_then(|any| any.as_string_opt::<i32>());
    move |row| column.filter(|column| column.is_valid(row)).map(|column| column.value(row))
}

fn coordinates<'a>(batch: &'a RecordBatch, name: &str) -> impl Fn(usize) -> Option<i32> + use<'a> {
    let column = batch.column_by_name(name).and_then(|any| any.as_primitive_opt::<Int32Type>());
    move |row| column.filter(|column| column.is_valid(row)).map(|column| column.value(row))
}

/// The unit of a column whose rows are about different parameters: see the row's `unit`.
pub const UNIT_BY_ROW: Unit = unit("[unit]");

pub fn unit_of(field: &Field) -> &str {
    field.metadata().get("unit").map_or("", String::as_str)
}

/// Each die's rows, which are consecutive.
pub fn die_rows(batch: &RecordBatch) -> Vec<Range<usize>> {
    let [lot, wafer] = ["lot", "wafer"].map(|name| texts(batch, name));
    let [x, y] = ["die_x", "die_y"].map(|name| coordinates(batch, name));
    let die = |row| (x(row), y(row), wafer(row), lot(row));
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut current = None;
    for row in 0..batch.num_rows() {
        let here = Some(die(row));
        match runs.last_mut() {
            Some(run) if here == current => run.end += 1,
            _ => runs.push(row..row + 1),
        }
        current = here;
    }
    runs
}

/// By row, the keys that [`RowKey`] has no field for. Each distinct set is written out once.
fn details(batch: &RecordBatch, keys: &[String]) -> impl FnMut(usize) -> Option<Rc<str>> {
    let further = keys.iter().filter(|key| !RowKey::NAMES.contains(&key.as_str()));
    let further: Vec<_> =
        further.filter_map(|key| Some((key, batch.column_by_name(key)?))).collect();
    let readers: Vec<_> =
        further.iter().map(|(key, _)| (texts(batch, key), floats(batch, key))).collect();
    let (mut written, mut cells) = (HashMap::new(), Vec::new());
    move |row| {
        let given = || further.iter().filter(|(_, column)| column.is_valid(row));
        let count = given().count();
        let write = || {
            let pair = |(name, column): &(&String, &ArrayRef)| {
                format!("{name}={}", array_value_to_string(column, row).unwrap_or_default())
            };
            (count > 0).then(|| Rc::from(given().map(pair).collect::<Vec<_>>().join(" ")))
        };
        cells.clear();
        cells.extend(readers.iter().map(|(text, float)| (text(row), float(row).map(f64::to_bits))));
        let recognised = cells.iter().filter(|cell| **cell != (None, None)).count();
        if count == 0 || recognised < count {
            return write();
        }
        if !written.contains_key(&cells) {
            written.insert(cells.clone(), write());
        }
        written[&cells].clone()
    }
}

/// One row's keys. Those that its table lacks are `None`; voltages are signed as measured.
#[derive(Clone, Debug, PartialEq)]
pub struct RowKey<'a> {
    pub lot: Option<&'a str>,
    pub wafer: Option<&'a str>,
    pub die: (Option<i32>, Option<i32>),
    pub family: &'a str,
    pub device: Option<&'a str>,
    pub polarity: Polarity,
    pub w_um: Option<f64>,
    pub l_um: Option<f64>,
    pub temp_k: Option<f64>,
    pub vds: Option<f64>,
    pub vbs: Option<f64>,
    /// Any further keys, as `name=value`.
    pub detail: Option<Rc<str>>,
}

impl<'a> RowKey<'a> {
    pub const NAMES: [&'static str; 12] = [
        "lot", "wafer", "die_x", "die_y", "family", "device", "polarity", "w_um", "l_um", "temp_k",
        "vds", "vbs",
    ];

    /// Every row's keys, where `keys` names the table's key columns.
    pub fn all(batch: &'a RecordBatch, keys: &[String]) -> Vec<Self> {
        let if_key = |name| if keys.iter().any(|key| key == name) { name } else { "" };
        let [lot, wafer, family, device, polarity] =
            ["lot", "wafer", "family", "device", "polarity"].map(|name| texts(batch, if_key(name)));
        let [w_um, l_um, temp_k, vds, vbs] =
            ["w_um", "l_um", "temp_k", "vds", "vbs"].map(|name| floats(batch, if_key(name)));
        let [die_x, die_y] = ["die_x", "die_y"].map(|name| coordinates(batch, name));
        let mut detail = details(batch, keys);
        let key = |row| Self {
            lot: lot(row),
            wafer: wafer(row),
            die: (die_x(row), die_y(row)),
            family: family(row).unwrap_or_default(),
            device: device(row),
            polarity: if polarity(row) == Some("p") { Polarity::P } else { Polarity::N },
            w_um: w_um(row),
            l_um: l_um(row),
            temp_k: temp_k(row),
            vds: vds(row),
            vbs: vbs(row),
            detail: detail(row),
        };
        (0..batch.num_rows()).map(key).collect()
    }

    /// The keys in the order of [`Self::NAMES`], with voltages as for an n-channel device.
    pub fn as_selected(&self) -> [Option<String>; 12] {
        let text = |text: Option<&str>| text.map(str::to_owned);
        let size = |value: Option<f64>| value.map(|value| (value as f32).to_string());
        let volts = |value: Option<f64>| size(value.map(|volts| self.polarity.mirror(volts)));
        let [x, y] = [self.die.0, self.die.1].map(|at| at.map(|at| at.to_string()));
        let [lot, wafer, family, device, polarity] =
            [self.lot, self.wafer, Some(self.family), self.device, Some(self.polarity.name())]
                .map(text);
        let [w_um, l_um, temp_k] = [self.w_um, self.l_um, self.temp_k].map(size);
        let [vds, vbs] = [self.vds, self.vbs].map(volts);
        [lot, wafer, x, y, family, device, polarity, w_um, l_um, temp_k, vds, vbs]
    }

    pub fn wafer_key(&self) -> WaferKey {
        WaferKey { lot: self.lot.map(Into::into), wafer: self.wafer.map(Into::into) }
    }

    pub fn same_wafer(&self, other: &Self) -> bool {
        (self.lot, self.wafer) == (other.lot, other.wafer)
    }

    pub fn same_die(&self, other: &Self) -> bool {
        self.die == other.die && self.same_wafer(other)
    }

    pub fn same_device(&self, other: &Self) -> bool {
        let structure = |key: &Self| (key.w_um, key.l_um, key.temp_k, key.polarity);
        structure(self) == structure(other)
            && (self.device, self.family) == (other.device, other.family)
            && self.same_die(other)
    }
}
