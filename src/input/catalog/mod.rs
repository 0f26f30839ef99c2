//! Which wafers the input holds, and how to load each.

mod batches;
mod listing;
mod load;
mod spill;
mod stamp;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::context::{Context, Rules};
use super::field::Field;
use super::formats::{Format, ParquetFile};
use super::{InputError, InputOptions, Refusal};
use crate::device::{Wafer, WaferKey};
pub use batches::TABLE_IN_MEMORY;
use listing::Listing;
use spill::{Block, Spill};
pub use stamp::Stamp;
use survey::{Place, Surveyed};

/// Which wafers the input holds, and in which files.
pub struct Catalog {
    /// Every measurement file found, readable or not, in reading order.
    pub files: Vec<PathBuf>,
    /// Each file as it was before it was first opened.
    pub stamps: Vec<Option<Stamp>>,
    pub unreadable: Vec<InputError>,
    /// What was passed over or assumed.
    pub notes: Vec<String>,
    /// Sorted by key.
    pub wafers: Vec<WaferEntry>,
    rules: Rules,
    root: PathBuf,
    /// One for each of `files`.
    sources: Vec<Source>,
    spill: Option<Spill>,
    /// The table, where it is in memory.
    batches: Vec<RecordBatch>,
}

pub struct WaferEntry {
    pub key: WaferKey,
    /// Indices into `Catalog::files`.
    pub files: Vec<usize>,
    /// About how many points the wafer has.
    pub points: u64,
    /// In reading order.
    pieces: Vec<Piece>,
}

pub struct Loaded {
    pub wafer: Wafer,
    /// Files that proved unreadable, in whole or in the rows that the problem names. Those rows are not in `wafer`.
    pub unreadable: Vec<InputError>,
    pub notes: Vec<String>,
}

struct Source {
    format: Format,
    parquet: Option<Arc<ParquetFile>>,
}

/// Some of a wafer's rows.
struct Piece {
    file: usize,
    place: Place,
    /// For a mixed place, once it has been prepared.
    spilled: Option<Arc<load::Spilled>>,
}

impl Catalog {
    /// Lists the files, passing over the folder `except`, and reads as little of each as tells its wafers.
    pub fn survey(options: &InputOptions, except: Option<&Path>) -> Result<Self, InputError> {
        let path = options.path.as_deref().ok_or_else(|| InputError {
            path: "input".into(),
            problem: "no path is given; set `input.path` or pass `--input`".to_owned(),
        })?;
        let rules = Rules::new(options)?;
        let listing = Listing::new(path, &rules, except)?;
        let mut catalog = Self {
            files: Vec::new(),
            stamps: Vec::new(),
            unreadable: listing.unreadable.clone(),
            notes: rules.devices.note.iter().cloned().collect(),
            wafers: Vec::new(),
            rules,
            root: listing.root.clone(),
            sources: Vec::new(),
            spill: None,
            batches: Vec::new(),
        };
        let foreign = catalog.take_files(&listing);
        if catalog.files.is_empty() && catalog.unreadable.is_empty() {
            let mut problem = "it holds no measurement files".to_owned();
            if listing.excluded > 0 {
                problem += " that `exclude` leaves in";
            }
            if let Some(first) = foreign.first() {
                problem += &format!(". Passed over {first}");
            }
            return Err(InputError { path: path.to_owned(), problem });
        }
        let foreign: Vec<&Path> = foreign.iter().map(|file| file.path.as_path()).collect();
        catalog.note_passed_over(&foreign, "with no MOSFET sweeps that waferfit recognises");
        if listing.excluded > 0 {
            catalog.notes.push(format!("Passed over {} by `exclude`.", files(listing.excluded)));
        }
        Ok(catalog)
    }

    fn context(&self, path: &Path) -> Result<Context<'_>, String> {
        self.rules.context(path, self.below(path))
    }

    fn below<'a>(&self, path: &'a Path) -> &'a Path {
        path.strip_prefix(&self.root).unwrap_or(path)
    }

    /// Surveys the files, and returns those that hold something other than measurements.
    fn take_files(&mut self, listing: &Listing) -> Vec<InputError> {
        let survey = |path: &PathBuf| match Format::of(path) {
            Ok(format) => {
                let context = self.context(path).map_err(Refusal::from);
                (format, context.and_then(|context| survey::survey(path, format, &context)))
            }
            Err(refusal) => (Format::Text, Err(refusal)),
        };
        let stamps: Vec<_> = listing.files.par_iter().map(|path| Stamp::of(path)).collect();
        let surveys: Vec<_> = listing.files.par_iter().map(survey).collect();
        let surveys: Vec<_> = listing.files.iter().zip(surveys).collect();
        let table_folders: BTreeSet<&Path> = (surveys.iter())
            .filter(|(_, (format, found))| *format == Format::Parquet && names_wafers(found))
            .filter_map(|(path, _)| path.parent())
            .collect();
        let (mut foreign, mut originals, mut empty) = (Vec::new(), Vec::new(), Vec::new());
        let mut wafers: BTreeMap<WaferKey, WaferEntry> = BTreeMap::new();
        let mut notes: BTreeMap<String, Vec<&Path>> = BTreeMap::new();
        for ((path, (format, found)), stamp) in surveys.into_iter().zip(stamps) {
            let is_below_table = path.ancestors().skip(2).any(|up| table_folders.contains(up));
            let is_original = is_below_table && self.is_unplaced_export(path, format, &found);
            let error = |refusal: Refusal| InputError {
                path: path.clone(),
                problem: refusal.into_problem(),
            };
            let found = match found {
                Err(refusal @ Refusal::Foreign(_)) if !listing.named => {
                    foreign.push(error(refusal));
                    continue;
                }
                _ if is_original => {
                    originals.push(path.as_path());
                    continue;
                }
                Err(refusal) => {
                    self.unreadable.push(error(refusal));
                    Surveyed::default()
                }
                // Spark writes parts without rows, which are no fault beside others.
                Ok(found) if found.places.is_empty() => {
                    empty.push(error("it has columns but no rows".to_owned().into()));
                    found
                }
                Ok(found) => found,
            };
            let file = self.files.len();
            self.files.push(path.clone());
            self.stamps.push(stamp);
            self.sources.push(Source { format, parquet: found.parquet });
            found.notes.into_iter().for_each(|note| notes.entry(note).or_default().push(path));
            for (key, place, points) in found.places {
                let wafer = wafers.entry(key).or_insert_with_key(|key| WaferEntry {
                    key: key.clone(),
                    files: Vec::new(),
                    points: 0,
                    pieces: Vec::new(),
                });
                if wafer.files.last() != Some(&file) {
                    wafer.files.push(file);
                }
                wafer.points = wafer.points.saturating_add(points);
                wafer.pieces.push(Piece { file, place, spilled: None });
            }
        }
        self.wafers = wafers.into_values().collect();
        for (note, paths) in notes {
            self.note(&note, &paths);
        }
        let why = "in folders below a Parquet table and naming no wafer, as that table's originals";
        self.note_passed_over(&originals, why);
        if self.wafers.is_empty() {
            self.unreadable.extend(empty);
        } else {
            let empty: Vec<&Path> = empty.iter().map(|file| file.path.as_path()).collect();
            self.note_passed_over(&empty, "with no rows");
        }
        foreign
    }

    /// Whether a file is an instrument's export that nothing assigns to a wafer.
    fn is_unplaced_export(
        &self,
        path: &Path,
        format: Format,
        found: &Result<Surveyed, Refusal>,
    ) -> bool {
        let is_placed = |context: Context| context.facts(&Default::default()).has(Field::Wafer);
        let is_export = match format {
            Format::Workbook => true,
            Format::Text => !matches!(&*super::formats::extension(path), "parquet" | "arrow"),
            _ => false,
        };
        is_export && !names_wafers(found) && !self.context(path).is_ok_and(is_placed)
    }

    fn note_passed_over(&mut self, paths: &[&Path], why: &str) {
        self.note(&format!("Passed over {} {why}", files(paths.len())), paths);
    }

    fn note(&mut self, note: &str, paths: &[&Path]) {
        if let Some(first) = paths.first() {
            let more = if paths.len() > 1 { " and others" } else { "" };
            self.notes.push(format!("{note} ({}{more}).", self.below(first).display()));
        }
    }
}

fn names_wafers(found: &Result<Surveyed, Refusal>) -> bool {
    found.as_ref().is_ok_and(|found| found.places.iter().any(|(key, ..)| key.wafer.is_some()))
}

fn files(count: usize) -> String {
    format!("{count} file{}", if count == 1 { "" } else { "s" })
}
