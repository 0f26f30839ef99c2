//! Reads a file from start to end, and with it each file that it holds.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{lakes, listing};
use crate::input::readers::{Archive, Member, Source};
use crate::input::table::{Context, Intake, Rules, Sink, with_slashes};
use crate::input::terms::{InputError, Notes, Refusal};

/// A zip of `.tar.gz` files is three deep.
const MOST_NESTED: usize = 3;

/// What there is to say of a file that was read.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scanned {
    pub notes: Notes,
    /// An archive's members, or a file's sheets, that could not be read. The others are read all the same.
    #[serde(skip)]
    pub unreadable: Vec<InputError>,
    /// The paths of those that hold something else, below the input.
    pub foreign: Vec<String>,
}

struct Scanner<'a> {
    rules: &'a Rules,
    intake: Intake,
    scanned: Scanned,
}

/// `below` is the part of `path` under the input folder.
pub fn scan(
    source: &Source,
    path: &Path,
    below: &Path,
    rules: &Rules,
    sink: Sink,
) -> Result<Scanned, Refusal> {
    let mut scanner = Scanner { rules, intake: Intake::default(), scanned: Scanned::default() };
    scanner.read(source, [path, below], 0, sink)?;
    Ok(Scanned { notes: scanner.intake.notes, ..scanner.scanned })
}

impl Scanner<'_> {
    fn read(
        &mut self,
        source: &Source,
        [path, below]: [&Path; 2],
        depth: usize,
        sink: Sink,
    ) -> Result<(), Refusal> {
        let Some(archive) = Archive::of(source) else {
            self.intake.file(source, &Context::new(self.rules, path, below)?, sink)?;
            let error = |problem| InputError { path: path.to_owned(), problem };
            self.scanned.unreadable.extend(self.intake.problem.take().map(error));
            return Ok(());
        };
        if depth == MOST_NESTED {
            return Err(
                format!("it holds archives nested deeper than the limit of {MOST_NESTED}").into()
            );
        }
        let rules = self.rules;
        let choose = |members: &mut _| listing::choose_members(members, below, rules);
        let mut has_sweeps = false;
        archive.visit(source, path, &choose, &mut |Member { path: own, source }| {
            let Some(own) = own else {
                has_sweeps = true;
                return self.read(&source?, [path, below], depth + 1, sink);
            };
            if lakes::is_log(&own) {
                return Err("it holds a Delta, Iceberg or Hudi table; unpack it first"
                    .to_owned()
                    .into());
            }
            // A member that proves damaged gives none of its rows.
            let (path, below, mut tables) = (path.join(&own), below.join(&own), Vec::new());
            let mut keep = |table| {
                tables.push(table);
                Ok(())
            };
            match source
                .and_then(|source| self.read(&source, [&path, &below], depth + 1, &mut keep))
            {
                Ok(()) => tables.into_iter().try_for_each(&mut *sink)?,
                Err(Refusal::Unreadable(problem)) => {
                    self.scanned.unreadable.push(InputError { path, problem })
                }
                Err(Refusal::Foreign(_)) => {
                    self.scanned.foreign.push(with_slashes(&below));
                    return Ok(());
                }
            }
            has_sweeps = true;
            Ok(())
        })?;
        if has_sweeps {
            Ok(())
        } else {
            Err(Refusal::Foreign("it is an archive with no MOSFET sweeps".to_owned()))
        }
    }
}
