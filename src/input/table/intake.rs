//! Takes all that a reader finds in a file.

use arrow_array::RecordBatch;

use super::context::Context;
use super::measurements::Sink;
use super::{batch, sheet};
use crate::input::readers::{self, Part, Source, guarded};
use crate::input::terms::{Notes, Refusal};

/// Turns files into tables, each sheet a later measurement than the last.
#[derive(Default)]
pub struct Intake {
    /// What was assumed or passed over.
    pub notes: Notes,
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

    /// Sheets of other things are passed over beside one of sweeps.
    fn parts(&mut self, source: &Source, context: &Context, sink: Sink) -> Result<(), Refusal> {
        let (mut foreign, mut is_read) = (Vec::new(), false);
        let outcome = readers::read(source, &context.rules.vocabulary, &mut |part| {
            match part {
                Part::Batch(batch) => self.batch(&batch, context, sink)?,
                Part::Foreign(problem) => {
                    foreign.push((problem, String::new()));
                    return Ok(());
                }
                Part::Sheet(own) => {
                    match sheet::read(&own, self.records, context, &mut self.notes, sink) {
                        Ok(()) => self.records += 1,
                        Err(Refusal::Foreign(problem)) => {
                            foreign.push((problem, own.part));
                            return Ok(());
                        }
                        Err(refusal) if own.part.is_empty() => return Err(refusal),
                        Err(refusal) => {
                            return Err(in_part(&own.part, refusal.into_problem()).into());
                        }
                    }
                }
            }
            is_read = true;
            Ok(())
        });
        self.records += 1;
        outcome?;
        let mut foreign = foreign.into_iter();
        if !is_read {
            let (problem, _) =
                foreign.next().unwrap_or(("it holds no data".to_owned(), String::new()));
            return Err(readers::not_its_kind(source).unwrap_or(Refusal::Foreign(problem)));
        }
        for (_, part) in foreign {
            let note = self.notes.say("Sheets or records with no MOSFET sweeps were passed over");
            note.file(&context.file);
            if !part.is_empty() {
                note.example(part);
            }
        }
        Ok(())
    }
}

/// Names the sheet or record, unless the problem does.
fn in_part(part: &str, problem: String) -> String {
    if problem.contains("sheet `") || problem.contains("line ") {
        problem
    } else {
        format!("in {part}, {problem}")
    }
}
