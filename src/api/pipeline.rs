//! A pipeline that has been checked.

use std::path::Path;

use serde::Serialize;

use super::{Error, ErrorKind};
use crate::pipeline;

/// Stands for the file's name in messages about a pipeline that has none.
const UNNAMED: &str = "<pipeline>";

/// A valid pipeline. Each constructor reports all the problems that it finds, with their lines.
pub struct Pipeline(pub(super) pipeline::Pipeline);

impl Pipeline {
    /// Reads a YAML file. Paths in it are relative to the file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        pipeline::load(path.as_ref(), None).map(Self).map_err(Error::of_pipeline)
    }

    /// Parses YAML, or JSON. Paths in it are relative to the working directory.
    ///
    /// ```
    /// use waferfit::{ErrorKind, Pipeline};
    ///
    /// let error = Pipeline::from_text("version: 1\nsteps: {vt: {uses: max_gn}}").unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Pipeline);
    /// assert!(error.to_string().contains("did you mean `max_gm`"));
    /// ```
    pub fn from_text(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        pipeline::parse(text, Path::new(UNNAMED)).map(Self).map_err(Error::of_pipeline)
    }

    /// Takes any value with a pipeline's shape, such as a `serde_json::Value`. Paths in it are
    /// relative to the working directory.
    pub fn from_value(value: &impl Serialize) -> Result<Self, Error> {
        let text = serde_json::to_string_pretty(value)
            .map_err(|error| Error::new(ErrorKind::Pipeline, format!("{UNNAMED}: {error}")))?;
        Self::from_text(&text)
    }
}

impl std::fmt::Debug for Pipeline {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Pipeline({})", self.0.resolved())
    }
}
