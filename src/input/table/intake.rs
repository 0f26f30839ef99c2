//! Takes all that a reader finds in a file.

use arrow_array::RecordBatch;

use super::context::Context;
use super::measurements::Sink;
use super::{batch, sheet};
use crate::input::readers::{self, Part, Sheet, Source, guarded};
use crate::input::terms::{Notes, Refusal};

/// Turns files into tables, each sheet a later measurement than the last.
#[derive(Default)]
pub struct Intake {
    /// What was assumed or passed over.
    pub notes: Notes,
    /// Why a part of the last file could not be read.
    pub problem: Option<String>,
    records: u32,
}

impl Intake {
    pub fn file(&mut self, source: &Source, context: &Context, sink: Sink) -> Result<(), Refusal> {
        // A large file of something else is known by its first lines.
        if readers::is_text(source)
            && let Some(start) = source.first_lines()?
            && let Err(foreign @ Refusal::Foreign(_)) =
                Self::default().parts(&start, context, &mut |_| Ok(()))
        {
            return Err(foreign);
        }
        self.parts(source, context, sink)
    }

    pub fn batch(
        &mut self,
        batch: &RecordBatch,
        context: &Context,
        sink: Sink,
    ) -> Result<(), Refusal> {
        guarded(|| batch::read(batch, self.records, context, &mut self.notes, sink))
    }

    /// Beside a sheet of sweeps, one of something else is passed over, and one that cannot be read
    /// costs only itself.
    fn parts(&mut self, source: &Source, context: &Context, sink: Sink) -> Result<(), Refusal> {
        let (mut refused, mut is_read) = (Vec::new(), false);
        let outcome = readers::read(source, &context.rules.vocabulary, &mut |part| {
            match part {
                Part::Batch(batch) => self.batch(&batch, context, sink)?,
                Part::Sheet(own) if own.part.is_empty() => self.sheet(&own, context, sink)?,
                Part::Sheet(own) => {
                    // A sheet that proves damaged gives none of its rows.
                    let mut tables = Vec::new();
                    let mut keep = |table| {
                        tables.push(table);
                        Ok(())
                    };
                    if let Err(refusal) = self.sheet(&own, context, &mut keep) {
                        refused.push((refusal, own.part));
                        return Ok(());
                    }
                    tables.into_iter().try_for_each(&mut *sink)?;
                }
                Part::Refused(refusal, part) => {
                    refused.push((refusal, part));
                    return Ok(());
                }
            }
            is_read = true;
            Ok(())
        });
        self.records += 1;
        let mut first_foreign = match outcome {
            Err(Refusal::Foreign(problem)) if !is_read => Some(problem),
            outcome => outcome.map(|()| None)?,
        };
        let mut problems = Vec::new();
        for (refusal, part) in refused {
            match refusal {
                Refusal::Unreadable(problem) => problems.push(in_part(&part, problem)),
                Refusal::Foreign(_) if is_read => {
                    let note = "Sheets or records with no MOSFET sweeps were passed over";
                    self.notes.say(note).example(part).file(&context.file);
                }
                Refusal::Foreign(problem) => drop(first_foreign.get_or_insert(problem)),
            }
        }
        let more = if problems.len() > 1 {
            format!("\n  and {} more of its parts", problems.len() - 1)
        } else {
            String::new()
        };
        match (problems.into_iter().next().map(|first| first + &more), is_read) {
            (problem, true) => self.problem = problem,
            (Some(problem), false) => return Err(problem.into()),
            (None, false) => {
                let problem = first_foreign.unwrap_or_else(|| "it holds no data".to_owned());
                return Err(readers::not_its_kind(source).unwrap_or(Refusal::Foreign(problem)));
            }
        }
        Ok(())
    }

    fn sheet(&mut self, own: &Sheet, context: &Context, sink: Sink) -> Result<(), Refusal> {
        self.records += 1;
        sheet::read(own, self.records, context, &mut self.notes, sink)
    }
}

/// Names the sheet or record, unless the problem does.
fn in_part(part: &str, problem: String) -> String {
    let is_placed = part.is_empty() || problem.contains("sheet `") || problem.contains("line ");
    if is_placed { problem } else { format!("in {part}, {problem}") }
}
