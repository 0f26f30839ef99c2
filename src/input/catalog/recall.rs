//! What a survey found in each file, kept so that the next need not open it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::stamp::Stamp;
use super::survey::Surveyed;
use crate::input::terms::Refusal;

/// What a first look at a file showed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Found {
    pub stamp: Option<Stamp>,
    pub is_parquet: bool,
    pub surveyed: Result<Surveyed, Refusal>,
}

impl Found {
    pub fn names_wafers(&self) -> bool {
        self.surveyed
            .as_ref()
            .is_ok_and(|found| found.places.iter().any(|(key, ..)| key.wafer.is_some()))
    }

    /// A read error may pass, so a file that had one is looked at again.
    fn lasts(&self) -> bool {
        let is_sound = match &self.surveyed {
            Ok(surveyed) => surveyed.scanned.unreadable.is_empty(),
            Err(refusal) => matches!(refusal, Refusal::Foreign(_)),
        };
        is_sound && self.stamp.is_some()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Surveys {
    /// Stands for all that decides how a file is read, besides the file.
    reader: String,
    /// By path.
    files: BTreeMap<String, Found>,
}

impl Surveys {
    /// Forgets what another reader found.
    pub fn made_by(self, reader: String) -> Self {
        if self.reader == reader { self } else { Self { reader, files: BTreeMap::new() } }
    }

    pub(super) fn of_unchanged(&self, path: &Path) -> Option<Found> {
        let found = self.files.get(path.to_str()?)?;
        (found.stamp == Stamp::of(path)).then(|| found.clone())
    }

    /// Each file comes with whether its stamp was settled before it was looked at.
    pub(super) fn replace<'a>(&mut self, files: impl Iterator<Item = (&'a Path, &'a Found, bool)>) {
        let lasting = files.filter(|(_, found, is_settled)| *is_settled && found.lasts());
        let kept = |(path, found, _): (&Path, &Found, bool)| {
            let mut found = found.clone();
            found.surveyed.iter_mut().for_each(|surveyed| surveyed.parquet = None);
            Some((path.to_str()?.to_owned(), found))
        };
        self.files.clear();
        self.files.extend(lasting.filter_map(kept));
    }
}
