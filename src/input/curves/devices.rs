//! Makes each device's curves, and says how they were come by.

use rayon::prelude::*;

use super::chunk::Chunk;
use super::findings::Findings;
use super::identity;
use super::members::{Gathered, Member, file_of};
use super::provenance::Tracer;
use super::rows::DeviceRows;
use crate::device::reading::AMBIGUOUS_IDENTITY;
use crate::device::{CurveHead, Device, Reason};
use crate::extract::assemble::{Assembler, Choice, MadeFrom};
use crate::input::options::InputOptions;
use crate::input::terms::Notes;

impl Gathered {
    pub fn assemble(
        self,
        options: &InputOptions,
        assembler: fn() -> Assembler,
    ) -> (Vec<Device>, Findings) {
        let choice = Choice { direction: options.direction, retest: options.retest };
        let assemble = |buffers: &mut _, member| device(buffers, member, &self.chunks, choice);
        let (mut devices, found): (Vec<Device>, Vec<Findings>) = self
            .members
            .par_iter()
            .map_init(|| (assembler(), DeviceRows::default()), assemble)
            .unzip();
        let mut findings = self.findings;
        found.into_iter().for_each(|more| findings.extend(more));
        let curves = devices.iter().flat_map(|device| &device.curves);
        let mut readings = curves.map(|(head, _)| head.reading).peekable();
        if readings.peek().is_some() && readings.all(|read| read.missing == read.points_read) {
            let cause = "no row of the wafer has all of `vgs`, `vds` and `ids` or `cgc`; check those columns for nulls";
            for (member, device) in self.members.iter().zip(devices.drain(..)) {
                let points =
                    device.curves.iter().map(|(head, _)| head.reading.points_read as usize).sum();
                findings.leave_out(
                    file_of(&self.chunks, &member.spans),
                    cause.to_owned(),
                    points,
                    None,
                );
            }
        }
        (devices, findings)
    }
}

fn device(
    (assembler, rows): &mut (Assembler, DeviceRows),
    member: &Member,
    chunks: &[Chunk],
    choice: Choice,
) -> (Device, Findings) {
    rows.fill(chunks, &member.spans);
    let (mut device, remarks) = assembler.device(
        member.key.clone(),
        member.multiplier,
        member.may_be_celsius,
        &rows.sweeps,
        choice,
    );
    let (mut findings, file) = (Findings::default(), file_of(chunks, &member.spans));
    for note in remarks.notes {
        findings.notes.say(note).count(1, "device").file(file);
    }
    for (cause, points) in remarks.problems {
        findings.leave_out(file, cause, points, Some(member.key.device.clone()));
    }
    if remarks.unplaced > 0 {
        let note = "Points whose held voltage is null, NaN or a marker belong to no curve, and were left out";
        findings.notes.say(note).count(remarks.unplaced, "point").file(file);
    }
    let mut tracer = Tracer::new(chunks, &member.spans, rows);
    let mut is_reported = false;
    for ((head, _), made_from) in device.curves.iter_mut().zip(&remarks.curves) {
        head.reading.provenance = tracer.trace(head.sweep, made_from);
        if let MadeFrom::Several(measurements) = made_from
            && identity::is_ambiguous(head, measurements, &tracer, choice, &mut findings.notes)
        {
            doubt(head);
            is_reported = true;
        }
    }
    if tracer.has_unread {
        let curves = device.curves.iter().zip(&remarks.curves);
        let starts: Vec<_> =
            curves.map(|((head, _), from)| (head.sweep, from.first_row())).collect();
        let notes = if is_reported { &mut Notes::default() } else { &mut findings.notes };
        if identity::is_scattered(&starts, &tracer, notes) {
            device.curves.iter_mut().for_each(|(head, _)| doubt(head));
        }
    }
    device.provenances = tracer.provenances;
    (device, findings)
}

fn doubt(head: &mut CurveHead) {
    head.screening.doubt = Reason::all([Some(AMBIGUOUS_IDENTITY), head.screening.doubt]);
}
