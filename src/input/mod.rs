//! From files to wafers of clean curves.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::device::{Wafer, WaferKey};
use crate::tables::Column;

/// Where the measurements are, and how to read them.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InputOptions {
    /// A file, folder or glob, relative to the pipeline file.
    pub path: Option<PathBuf>,
}

impl InputOptions {
    /// What is wrong with the options, as (key, message), found without reading data.
    pub fn check(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Makes paths independent of the working directory; `base` is the pipeline's folder.
    pub fn anchor(&mut self, base: &Path) {
        self.path = self.path.take().map(|path| base.join(path));
    }

    /// Files besides the measurements whose content decides what is read.
    pub fn side_files(&self) -> Vec<PathBuf> {
        Vec::new()
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct InputError {
    pub path: PathBuf,
    /// Names the line or column, and the fix.
    pub problem: String,
}

/// Which wafers the input holds, and in which files.
pub struct Catalog {
    /// Every measurement file found, readable or not, in reading order.
    pub files: Vec<PathBuf>,
    pub unreadable: Vec<InputError>,
    /// What was passed over or assumed.
    pub notes: Vec<String>,
    /// Sorted by key.
    pub wafers: Vec<WaferEntry>,
}

pub struct WaferEntry {
    pub key: WaferKey,
    /// Indices into `Catalog::files`.
    pub files: Vec<usize>,
    /// About how many points the wafer has.
    pub points: u64,
}

pub struct Loaded {
    pub wafer: Wafer,
    /// Files that proved unreadable; none of their rows are in `wafer`.
    pub unreadable: Vec<InputError>,
    pub notes: Vec<String>,
}

impl Catalog {
    /// Lists the files, passing over the folder `except`, and reads as little of each as tells its wafers.
    pub fn survey(options: &InputOptions, except: Option<&Path>) -> Result<Self, InputError> {
        Err(InputError {
            path: options.path.clone().or(except.map(Path::to_owned)).unwrap_or_default(),
            problem: "no reader".to_owned(),
        })
    }

    /// Makes the `wanted` wafers loadable in linear time, spilling interleaved rows into `scratch`.
    /// Returns early once `stop` is true.
    pub fn prepare(
        &mut self,
        _wanted: &[usize],
        _scratch: &Path,
        _stop: &(dyn Fn() -> bool + Sync),
    ) -> std::io::Result<()> {
        Ok(())
    }

    /// Reads, assembles and screens one wafer.
    pub fn load(&self, wafer: usize) -> Loaded {
        Loaded {
            wafer: Wafer::new(self.wafers[wafer].key.clone(), Vec::new()),
            unreadable: Vec::new(),
            notes: Vec::new(),
        }
    }
}

/// The columns of the measurement table.
pub fn measurement_columns() -> Vec<Column> {
    Vec::new()
}

/// Decodes a text file as people save it.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    String::from_utf8(bytes.to_vec()).map_err(|error| error.to_string())
}
