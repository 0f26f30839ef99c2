//! The key columns that lot-level tables share, and a writer that keeps few rows in memory.

use std::slice::IterMut;

use crate::device::{Reason, Status, Subject};
use crate::stats::{Die, Parameter, Population, Samples, Site};
use crate::steps::LotOutput;
pub use crate::tables::grade::Grade;
use crate::tables::{
    Cells, Column, Field, Kind, Row, Rows, Scope, TableSpec, Unit, row, unit, unitless,
};

/// Lets a row be a field of another row, which then has its columns as keys.
macro_rules! key_fields {
    ($($key:ty),+) => {$(
        impl Field for $key {
            const KIND: Kind = Kind::Text;

            fn declare(_: &str, _: Unit, _: &str, columns: &mut Vec<Column>) {
                columns.extend(Self::columns().into_iter().map(|own| Column { key: true, ..own }));
            }

            fn append(value: Option<Self>, cells: &mut IterMut<Cells>) {
                Row::append(value.unwrap_or_default(), cells);
            }
        }
    )+};
}

key_fields!(SpecKey, ParameterKey, PopulationKey, DieKey, FamilyName);

row! {
    #[derive(Clone, Default)]
    pub struct SpecKey {
        /// The spec's name; null where there are only part-average limits.
        spec: Option<String> = unitless(),
    }
}

row! {
    #[derive(Clone, Default)]
    pub struct ParameterKey {
        /// The step that the values come from.
        step: Option<String> = unitless(),
        /// Its column.
        parameter: String = unitless(),
        /// Devices that differ only in size.
        family: Option<String> = unitless(),
        /// `n` or `p`.
        polarity: Option<&'static str> = unitless(),
        /// Drawn width, if the step's rows have one.
        w_um: Option<f64> = unit("um"),
        /// Drawn length, likewise.
        l_um: Option<f64> = unit("um"),
        /// Temperature, likewise.
        temp_k: Option<f64> = unit("K"),
        /// Drain bias, likewise.
        vds: Option<f64> = unit("V"),
        /// Body bias, likewise.
        vbs: Option<f64> = unit("V"),
        /// Any further keys of the step's rows, as `name=value`.
        detail: Option<String> = unitless(),
    }
}

impl ParameterKey {
    pub fn of(Parameter { step, column, site, .. }: &Parameter) -> Self {
        Self::at(step, column, site)
    }

    pub fn at(step: &str, column: &str, site: &Site) -> Self {
        // A finished parameter may be of no family, or of no transistor at all.
        let family = Some(site.family.clone()).filter(|family| !family.is_empty());
        Self {
            step: Some(step.to_owned()),
            parameter: column.to_owned(),
            polarity: family.is_some().then(|| site.polarity.name()),
            family,
            w_um: site.w_um,
            l_um: site.l_um,
            temp_k: site.temp_k,
            vds: site.vds,
            vbs: site.vbs,
            detail: site.detail.clone(),
        }
    }
}

row! {
    #[derive(Clone, Default)]
    pub struct PopulationKey {
        /// What the row covers: `wafer`, `lot`, or `all` where the run has several lots.
        level: &'static str = unitless(),
        /// Lot name.
        lot: Option<String> = unitless(),
        /// Wafer name.
        wafer: Option<String> = unitless(),
    }
}

impl PopulationKey {
    pub fn of<T>(population: &Population<T>) -> Self {
        let [lot, wafer] = [&population.key.lot, &population.key.wafer].map(owned);
        Self { level: population.level.name(), lot, wafer }
    }
}

row! {
    #[derive(Clone, Default)]
    pub struct DieKey {
        /// Lot name.
        lot: Option<String> = unitless(),
        /// Wafer name.
        wafer: Option<String> = unitless(),
        /// Die column.
        die_x: Option<i32> = unitless(),
        /// Die row.
        die_y: Option<i32> = unitless(),
    }
}

row! {
    #[derive(Clone, Default)]
    pub struct FamilyName {
        /// Devices that differ only in size.
        family: String = unitless(),
        /// `n` or `p`.
        polarity: &'static str = unitless(),
    }
}

impl DieKey {
    pub fn of(samples: &Samples, die: &Die) -> Self {
        let key = samples.wafers.get(die.wafer);
        Self { lot: owned(&key.lot), wafer: owned(&key.wafer), die_x: die.x, die_y: die.y }
    }
}

fn owned(name: &Option<std::sync::Arc<str>>) -> Option<String> {
    name.as_deref().map(str::to_owned)
}

/// A lot-level table, keyed by its key fields and by the columns named in `keys`.
pub fn table<R: Row>(name: &'static str, doc: &'static str, keys: &[&str]) -> TableSpec {
    let mut spec = TableSpec::further::<R>(name, doc, Scope::Lot);
    spec.own.iter_mut().for_each(|column| column.key |= keys.contains(&column.name.as_str()));
    spec
}

pub const OK: Grade = (Status::Ok, None);

pub fn graded(doubt: Option<Reason>) -> Grade {
    doubt.map_or(OK, |doubt| (Status::Suspect, Some(doubt)))
}

pub fn failed(reason: Reason) -> Grade {
    (Status::Failed, Some(reason))
}

/// Collects the rows of all of a step's tables, and passes them on in batches.
pub struct Writer<'a> {
    pub output: &'a mut dyn LotOutput,
    tables: Vec<Pending>,
}

struct Pending {
    spec: TableSpec,
    rows: Rows,
    count: usize,
    started: bool,
}

const BATCH_ROWS: usize = 4096;

impl<'a> Writer<'a> {
    pub fn new(specs: Vec<TableSpec>, output: &'a mut dyn LotOutput) -> Self {
        let pending = |spec: TableSpec| Pending {
            rows: Rows::with_columns(&spec.own),
            spec,
            count: 0,
            started: false,
        };
        Self { output, tables: specs.into_iter().map(pending).collect() }
    }

    pub fn add<R: Row>(&mut self, table: usize, row: R) -> Result<(), String> {
        self.add_graded(table, row, OK)
    }

    pub fn add_graded<R: Row>(&mut self, table: usize, row: R, grade: Grade) -> Result<(), String> {
        let pending = &mut self.tables[table];
        pending.rows.push_as(Subject::default(), row, grade.0, grade.1);
        pending.count += 1;
        if pending.count == BATCH_ROWS { self.flush(table) } else { Ok(()) }
    }

    /// Writes a batch of a table whose columns follow the data.
    pub fn add_batch(
        &mut self,
        table: usize,
        batch: &arrow_array::RecordBatch,
    ) -> Result<(), String> {
        self.tables[table].started = true;
        self.output.write(table, batch)
    }

    /// Passes on the rows that wait, so that the next ones begin a batch.
    pub fn end_batch(&mut self, table: usize) -> Result<(), String> {
        if self.tables[table].count > 0 { self.flush(table) } else { Ok(()) }
    }

    fn flush(&mut self, table: usize) -> Result<(), String> {
        let Pending { spec, rows, count, .. } = &mut self.tables[table];
        let rows = std::mem::replace(rows, Rows::with_columns(&spec.own));
        *count = 0;
        let batch = rows.finish_lot(spec).map_err(|error| error.to_string())?;
        self.add_batch(table, &batch)
    }

    pub fn finish(mut self) -> Result<(), String> {
        for table in 0..self.tables.len() {
            if self.tables[table].count > 0 || !self.tables[table].started {
                self.flush(table)?;
            }
        }
        Ok(())
    }
}
