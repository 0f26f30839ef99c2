//! What each file says of itself, for a pipeline that is still to be written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::listing::Listing;
use super::scan::scan;
use crate::input::options::{InputOptions, Volts};
use crate::input::readers::{ParquetFile, Source};
use crate::input::table::{Rules, Table, with_slashes};
use crate::input::terms::{Field, InputError, LABELS, Refusal};

/// Takes the place of a size or a bias that a file lacks, so that the rest of it can be read.
/// No bench sets this value.
const STAND_IN: f64 = 12.347;

/// The columns that a file gives, each with its first value if that is a number.
pub type Stated = BTreeMap<&'static str, Option<f64>>;

pub struct Probe {
    /// The folder that the search began in.
    pub root: PathBuf,
    /// Each file of sweeps, readable or not, by its path below `root` and through any archive.
    pub files: BTreeMap<String, Stated>,
    /// Files that hold something else.
    pub foreign: Vec<PathBuf>,
}

impl InputOptions {
    /// The same, with a size for the files that give none. What is read with it must not be published.
    pub fn with_stand_in_size(&self) -> Self {
        let mut options = self.clone();
        (options.defaults.w_um, options.defaults.l_um) = (Some(STAND_IN), Some(STAND_IN));
        options
    }
}

pub fn probe(path: &Path) -> Result<Probe, InputError> {
    let mut options = InputOptions::default().with_stand_in_size();
    let defaults = &mut options.defaults;
    for bias in [&mut defaults.vgs, &mut defaults.vds, &mut defaults.vbs] {
        *bias = Some(Volts::Held(STAND_IN));
    }
    let rules = Rules::new(&options)?;
    let Listing { root, files, .. } = Listing::new(path, &rules, None)?;
    let found: Vec<_> = files.par_iter().map(|file| look_at(file, &root, &rules)).collect();
    let foreign = files.into_iter().zip(&found).filter(|(_, found)| found.is_empty());
    let foreign = foreign.map(|(file, _)| file).collect();
    Ok(Probe { root, files: found.into_iter().flatten().collect(), foreign })
}

/// The file, or each member of an archive. Nothing where there are no sweeps.
fn look_at(path: &Path, root: &Path, rules: &Rules) -> BTreeMap<String, Stated> {
    let name = |path: &Path| with_slashes(path.strip_prefix(root).unwrap_or(path));
    let mut found = BTreeMap::new();
    let scanned = Source::file(path).map_err(Refusal::from).and_then(|source| {
        // A Parquet file has one set of columns, and may be huge.
        let is_one_enough = ParquetFile::recognises(source.start());
        scan(&source, path, Path::new(&name(path)), rules, &mut |table| {
            found.entry(table.origin.file.to_string()).or_insert_with(|| stated(&table));
            if is_one_enough { Err(String::new()) } else { Ok(()) }
        })
    });
    let unreadable = match scanned {
        Ok(scanned) => scanned.unreadable.iter().map(|error| name(&error.path)).collect(),
        Err(Refusal::Unreadable(_)) => vec![name(path)],
        Err(Refusal::Foreign(_)) => Vec::new(),
    };
    for name in unreadable {
        found.entry(name).or_default();
    }
    found
}

fn stated(table: &Table) -> Stated {
    let value = |field: Field| match (field as usize).checked_sub(LABELS) {
        None => {
            let cell = table.labels[field as usize].at(0)?;
            cell.name().map(|_| cell.value())
        }
        Some(series) => Some(table.series[series].constant()),
    };
    let fields = Field::stored().filter(|field| field.is_label() || field.is_voltage());
    let values = fields.filter_map(|field| Some((field.name(), value(field)?)));
    values.filter(|(_, value)| *value != Some(STAND_IN)).collect()
}
