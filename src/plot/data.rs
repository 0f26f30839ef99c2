//! Finds a run's measurements again, and makes sure that they are the same.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::DieKey;
use crate::device::{Wafer, WaferKey};
use crate::input::{Catalog, InputOptions, TABLE_IN_MEMORY};
use crate::pipeline::absolute;
use crate::run::hash_file;
use crate::tables::{InputRecord, Manifest};

/// Where the measurements are.
#[derive(Clone, Debug, Default)]
pub enum Input {
    /// Where the manifest says, or else beside the results.
    #[default]
    AsRecorded,
    /// In this file, folder or glob.
    Path(PathBuf),
    /// In this table.
    Batches(Vec<RecordBatch>),
}

pub struct Data {
    catalog: Result<Catalog, String>,
    /// Why a wafer cannot be had.
    problems: BTreeMap<WaferKey, String>,
    pub notes: Vec<String>,
    /// Holds the rows of wafers that share their files.
    _scratch: Option<tempfile::TempDir>,
}

impl Data {
    /// Looks at the files of these wafers alone. `dir` is the result folder.
    pub fn find<'a>(
        manifest: &Manifest,
        options: &InputOptions,
        dir: Option<&Path>,
        input: &Input,
        wafers: impl Iterator<Item = &'a WaferKey>,
    ) -> Self {
        let wafers: Vec<&WaferKey> = wafers.collect();
        // With `..` in it, its ancestors would be other folders.
        let dir = dir.map(|dir| dir.canonicalize().unwrap_or_else(|_| absolute(dir)));
        let (options, problems, notes) = (options.clone(), BTreeMap::new(), Vec::new());
        let mut finder = Finder { manifest, dir: dir.as_deref(), options, problems, notes };
        let mut scratch = None;
        let catalog = finder.catalog(input, &wafers).and_then(|mut catalog| {
            let all = 0..catalog.wafers.len();
            let wanted: Vec<usize> =
                all.filter(|&at| wafers.contains(&&catalog.wafers[at].key)).collect();
            let fail = |error| format!("cannot write to the temporary folder: {error}");
            let folder = scratch.insert(tempfile::tempdir().map_err(fail)?);
            catalog.prepare(&wanted, folder.path()).map_err(fail)?;
            Ok(catalog)
        });
        Self { catalog, problems: finder.problems, notes: finder.notes, _scratch: scratch }
    }

    /// These dies of a wafer, with the points that were left out.
    pub fn load<'a>(
        &self,
        wafer: &WaferKey,
        dies: impl Iterator<Item = &'a DieKey>,
    ) -> Result<Wafer, String> {
        self.problems.get(wafer).cloned().map_or(Ok(()), Err)?;
        let catalog = self.catalog.as_ref().map_err(String::clone)?;
        let index = catalog.wafers.iter().position(|entry| entry.key == *wafer).ok_or_else(|| {
            format!("the data has no {wafer}; if names of files or folders say which wafer they hold, keep them as they were")
        })?;
        let positions: BTreeSet<_> = dies.map(|die| die.position).collect();
        Ok(catalog.load_for_plot(index, |key| positions.contains(&[key.die_x, key.die_y])).wafer)
    }
}

struct Finder<'a> {
    manifest: &'a Manifest,
    dir: Option<&'a Path>,
    options: InputOptions,
    problems: BTreeMap<WaferKey, String>,
    notes: Vec<String>,
}

/// What became of a file that the run read.
enum Fate {
    Same(PathBuf),
    Changed(PathBuf),
    Gone,
}

impl Finder<'_> {
    fn catalog(&mut self, input: &Input, wafers: &[&WaferKey]) -> Result<Catalog, String> {
        let side_file = self.find_device_table(input)?;
        let was_in_memory = self.manifest.inputs.iter().any(|input| input.path == TABLE_IN_MEMORY);
        let given = match input {
            Input::Batches(batches) => {
                self.options.path = None;
                return Catalog::of_batches(&self.options, batches.clone())
                    .map_err(|error| error.to_string());
            }
            Input::Path(path) if was_in_memory => {
                self.options.path = Some(absolute(path));
                self.notes.push(
                    "the run read a table in memory, so this data could not be checked against it"
                        .to_owned(),
                );
                return Catalog::survey(&self.options, self.dir).map_err(|error| error.to_string());
            }
            Input::AsRecorded if was_in_memory => {
                return Err("the run read a table in memory, which is not kept with its results; give that table, or a file of it, with `--input`".to_owned());
            }
            Input::Path(path) => Some(absolute(path)),
            Input::AsRecorded => None,
        };
        let of_wafers: Vec<Vec<usize>> =
            wafers.iter().map(|wafer| self.inputs_of(wafer, side_file)).collect();
        let needed: BTreeSet<usize> = of_wafers.iter().flatten().copied().collect();
        let fates = self.find_files(given, &needed);
        let mut files = BTreeSet::new();
        for (wafer, inputs) in wafers.iter().zip(of_wafers) {
            let found = inputs
                .iter()
                .map(|input| self.checked(&self.manifest.inputs[*input], &fates[input]));
            match found.collect::<Result<Vec<_>, _>>() {
                Ok(found) => files.extend(found),
                Err(problem) => drop(self.problems.insert((*wafer).clone(), problem)),
            }
        }
        Catalog::survey_some(&self.options, self.dir, |file| files.contains(file))
            .map_err(|error| error.to_string())
    }

    /// Indices into the manifest's inputs; all of them, where it does not say which hold the wafer.
    fn inputs_of(&self, wafer: &WaferKey, side_file: Option<usize>) -> Vec<usize> {
        let Manifest { wafers, wafer_inputs, inputs, .. } = self.manifest;
        let listed = wafers.iter().position(|key| key == wafer).and_then(|at| wafer_inputs.get(at));
        let all = || (0..inputs.len()).filter(|&at| Some(at) != side_file).collect();
        let is_sound =
            |listed: &&Vec<usize>| !listed.is_empty() && listed.iter().all(|&at| at < inputs.len());
        listed.filter(is_sound).cloned().unwrap_or_else(all)
    }

    /// Points the options at `input.devices`, and returns its index in the manifest's inputs.
    fn find_device_table(&mut self, input: &Input) -> Result<Option<usize>, String> {
        let Some(path) = self.options.devices.clone() else { return Ok(None) };
        let inputs = &self.manifest.inputs;
        let Some(index) = inputs.iter().position(|input| Path::new(&input.path) == path) else {
            return Ok(None);
        };
        let given = if let Input::Path(given) = input { Some(absolute(given)) } else { None };
        let beside_given = given.iter().flat_map(|given| nearby(given, &path));
        let found = [path.clone()]
            .into_iter()
            .chain(self.beside_results(&path))
            .chain(beside_given)
            .find(|at| is_same(&inputs[index], at));
        let fate = if path.exists() { "has changed" } else { "has moved or changed" };
        self.options.devices = Some(found.ok_or_else(|| {
            format!("the table of devices, {}, {fate} since the run; put it back, or run the pipeline again", path.display())
        })?);
        Ok(Some(index))
    }

    /// Points the options at the data, and says what became of each `needed` input.
    fn find_files(
        &mut self,
        given: Option<PathBuf>,
        needed: &BTreeSet<usize>,
    ) -> BTreeMap<usize, Fate> {
        let recorded = self.options.path.clone().unwrap_or_default();
        let first = given.clone().unwrap_or(recorded.clone());
        let fates = self.fates(&first, needed, given.is_some());
        self.options.path = Some(first);
        if given.is_none() && fates.values().all(|fate| matches!(fate, Fate::Gone)) {
            for place in self.beside_results(&recorded) {
                let fates = self.fates(&place, needed, true);
                if fates.values().all(|fate| matches!(fate, Fate::Same(_))) {
                    let (from, to) = (recorded.display(), place.display());
                    self.notes.push(format!(
                        "the data has moved from {from}; the same files were found at {to}"
                    ));
                    self.options.path = Some(place);
                    return fates;
                }
            }
        }
        fates
    }

    fn beside_results(&self, path: &Path) -> Vec<PathBuf> {
        self.dir.map_or_else(Vec::new, |dir| nearby(dir, path))
    }

    fn fates(
        &self,
        place: &Path,
        needed: &BTreeSet<usize>,
        has_moved: bool,
    ) -> BTreeMap<usize, Fate> {
        /// A renamed file is looked for among this many of its size.
        const MOST_TRIED: usize = 8;
        let options = InputOptions { path: Some(place.to_owned()), ..self.options.clone() };
        let files = Catalog::list(&options, self.dir).unwrap_or_default();
        let mut by_name: HashMap<Option<&OsStr>, Vec<&PathBuf>> = HashMap::new();
        files.iter().for_each(|file| by_name.entry(file.file_name()).or_default().push(file));
        let by_size = std::sync::OnceLock::new();
        let fate = |&index: &usize| {
            let record = &self.manifest.inputs[index];
            let old = Path::new(&record.path);
            let shared_tail = |file: &&&PathBuf| {
                file.iter().rev().zip(old.iter().rev()).take_while(|(a, b)| a == b).count()
            };
            let namesake = by_name
                .get(&old.file_name())
                .and_then(|alike| alike.iter().max_by_key(shared_tail))
                .copied();
            let renamed = || {
                let by_size = by_size.get_or_init(|| group_by_size(&files));
                by_size
                    .get(&record.bytes)?
                    .iter()
                    .take(MOST_TRIED)
                    .copied()
                    .find(|file| is_same(record, file))
            };
            let successor = namesake
                .filter(|file| has_moved || *file == old)
                .or(files.first().filter(|file| *file == place && needed.len() == 1));
            let fate =
                match (namesake.filter(|file| is_same(record, file)).or_else(renamed), successor) {
                    (Some(file), _) => Fate::Same(file.clone()),
                    (None, Some(file)) => Fate::Changed(file.clone()),
                    (None, None) => Fate::Gone,
                };
            (index, fate)
        };
        needed.par_iter().map(fate).collect()
    }

    fn checked(&self, record: &InputRecord, fate: &Fate) -> Result<PathBuf, String> {
        let place = self.options.path.as_deref().unwrap_or(Path::new(""));
        let was_given = self.manifest.pipeline["input"]["path"]
            .as_str()
            .is_none_or(|path| Path::new(path) != place);
        match fate {
            Fate::Same(file) => Ok(file.clone()),
            Fate::Changed(file) => Err(format!(
                "the data has changed since the run: {} is not the file that it read. Run the pipeline again, or give a copy of the original data with `--input PATH`",
                file.display()
            )),
            Fate::Gone if was_given => Err(format!(
                "the data has moved, and {} does not hold the run's {}",
                place.display(),
                record.path
            )),
            Fate::Gone => Err(format!(
                "the data has moved or is gone: {} is not there any more. Say where it is with `--input PATH`",
                record.path
            )),
        }
    }
}

/// Where `path` may be now, if it was moved together with `companion`.
fn nearby(companion: &Path, path: &Path) -> Vec<PathBuf> {
    let parts: Vec<_> = path.components().skip(1).collect();
    let tails: Vec<PathBuf> =
        (0..parts.len()).rev().map(|from| parts[from..].iter().collect()).collect();
    let folders = companion.ancestors().take(3);
    let places = folders.flat_map(|folder| tails.iter().map(move |tail| folder.join(tail)));
    places.filter(|place| place != path).collect()
}

fn group_by_size(files: &[PathBuf]) -> HashMap<u64, Vec<&PathBuf>> {
    let mut by_size: HashMap<u64, Vec<&PathBuf>> = HashMap::new();
    for file in files {
        by_size.entry(file.metadata().map_or(0, |found| found.len())).or_default().push(file);
    }
    by_size
}

fn is_same(record: &InputRecord, file: &Path) -> bool {
    file.metadata().is_ok_and(|found| found.is_file() && found.len() == record.bytes)
        && hash_file(file).is_ok_and(|found| found.blake3 == record.blake3)
}
