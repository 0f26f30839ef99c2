//! What each step's picture holds.

mod device;
mod length;
mod model;
mod sketched;

use super::Row;
use super::draw::{AMBER, FAINT, Panel, Picture, Words};
use super::heading::heading;
use super::scene::Scene;
use crate::device::{Curve, DeviceKey, Subject, Wafer};
use crate::pipeline::PlannedStep;
use crate::steps::{Context, Work};
use crate::tables::{RowView, Scope, TableView};

/// One row, and all that it was made from.
struct Case<'a> {
    scene: &'a Scene<'a>,
    step: &'a PlannedStep,
    context: Context<'a>,
    wafer: &'a Wafer,
    stored: &'a Row,
    /// The same in the n-channel convention, as the curves are.
    row: RowView<'a>,
    subject: Subject,
    key: &'a DeviceKey,
}

#[derive(Default)]
struct Drawing {
    panels: Vec<Panel>,
    remarks: Vec<Words>,
}

impl From<Vec<Panel>> for Drawing {
    fn from(panels: Vec<Panel>) -> Self {
        Self { panels, remarks: Vec::new() }
    }
}

impl Drawing {
    fn remark(&mut self, text: &str) {
        self.remarks.push(Words::new(12.0).and(text, FAINT));
    }

    fn warn(&mut self, text: &str) {
        self.remarks.push(Words::new(12.0).and_bold(text, AMBER));
    }
}

impl<'a> Case<'a> {
    /// The curves of the row's device that the step selects.
    fn selected(&self) -> Vec<Curve<'a>> {
        self.step.select.curves(self.wafer, self.subject.device as usize).collect()
    }

    /// The rows of one of the step's further tables, on the whole die.
    fn further(&self, name: &str) -> Vec<RowView<'a>> {
        let view = self.step.entry.tables.iter().find(|spec| spec.name == name).and_then(|spec| {
            Some(TableView {
                spec,
                table: self.scene.table(&spec.stem(&self.step.id))?,
                wafer: self.wafer,
            })
        });
        view.into_iter().flat_map(TableView::rows).collect()
    }
}

pub fn picture(scene: &Scene, stored: &Row) -> Result<Picture, String> {
    let step = scene.pipeline.steps.iter().find(|step| *step.id == *stored.step);
    let step = step.ok_or_else(|| format!("the run's pipeline has no step `{}`", stored.step))?;
    let (spec, wafer) = (&step.entry.tables[0], &scene.wafer);
    let table = scene.joined(stored.batch(), spec.scope);
    let row = TableView { spec, table: &table, wafer }.rows().next().ok_or_else(|| {
        format!(
            "the data has no such curve as the row's ({}); a file's name, or the way that waferfit reads it, has changed since the run",
            stored.structure()
        )
    })?;
    let Curve { subject, key, .. } = row.curve();
    let case = Case { scene, step, context: scene.context(step), wafer, stored, row, subject, key };
    let Drawing { panels, remarks } = match (&step.work, step.entry.name) {
        (Work::Curve(work), _) => sketched::draw(&case, &**work),
        (_, "pec") => device::pec(&case),
        (_, "mobility") => device::mobility(&case),
        (_, "cv_length") => device::cv_length(&case),
        (_, "vt_model") => model::thresholds(&case),
        (_, "ids_model") => model::currents(&case),
        _ if matches!(spec.scope, Scope::LengthGroup | Scope::WidthGroup) => length::draw(&case),
        _ => device::sweep(&case),
    };
    let (title, mut heading) = heading(step, stored);
    heading.extend(remarks);
    Ok(Picture { title, heading, panels })
}
