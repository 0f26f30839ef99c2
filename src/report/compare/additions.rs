//! What follows in lot-level tables from a column that the newer run adds to a step.

use std::collections::HashSet;

use crate::stats::texts;
use crate::tables::{Results, Scope, TableError};

/// Lot steps describe every column of the steps that they need, so a new column brings new rows.
#[derive(Default)]
pub struct Additions {
    /// `(step, column)`
    parameters: HashSet<(String, String)>,
    /// The `statistics` steps that correlate one of them.
    widened: HashSet<String>,
}

impl Additions {
    pub fn find([old, new]: [&Results; 2]) -> Result<Self, TableError> {
        let mut found = Self::default();
        for step in &new.manifest.steps {
            let tables = old.table(&step.id).zip(new.table(&step.id));
            if let Some((old, new)) = tables.filter(|(_, new)| new.record.scope != Scope::Lot) {
                let (old, new) = (old.schema()?, new.schema()?);
                let names = new.fields().iter().map(|field| field.name());
                let added = names.filter(|name| old.index_of(name).is_err());
                found.parameters.extend(added.map(|name| (step.id.clone(), name.clone())));
            }
        }
        for step in new.manifest.steps.iter().filter(|step| step.uses == "statistics") {
            let Some(variables) = new.table(&format!("{}.variables", step.id)) else { continue };
            let batch = variables.read()?;
            let (of_step, parameter) = (texts(&batch, "step"), texts(&batch, "parameter"));
            if (0..batch.num_rows()).any(|row| found.has(of_step(row), parameter(row))) {
                found.widened.insert(step.id.clone());
            }
        }
        Ok(found)
    }

    pub fn has(&self, step: Option<&str>, column: Option<&str>) -> bool {
        let named = step.zip(column).map(|(step, column)| (step.to_owned(), column.to_owned()));
        named.is_some_and(|named| self.parameters.contains(&named))
    }

    /// Whether `table` is one of these further tables of a `statistics` step that has more variables now.
    pub fn widen(&self, table: &str, names: &[&str]) -> bool {
        let parts = table.split_once('.');
        parts.is_some_and(|(step, name)| names.contains(&name) && self.widened.contains(step))
    }
}
