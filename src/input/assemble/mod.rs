//! From a wafer's tables to its devices and curves.

mod chunk;
mod rows;
mod signs;

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

pub use chunk::Chunk;
use chunk::Identity;
use rows::Span;
pub use rows::fill;

use super::excerpt;
use super::options::InputOptions;
use super::table::QuickMap;
use crate::device::{Device, DeviceKey, Polarity};
use crate::extract::assemble::{
    Assembler, Choice, Remarks, Sweeps, TemperatureUnit, kelvin, may_be_celsius, name_from_size,
};

#[derive(Default)]
pub struct Findings {
    pub notes: BTreeSet<String>,
    /// Rows that could not be used, by file.
    pub problems: Vec<(usize, String)>,
}

impl Findings {
    fn note(&mut self, note: &str) {
        self.notes.insert(note.to_owned());
    }
}

/// A device, and where its rows are, in the order measured.
pub struct Member {
    pub key: DeviceKey,
    pub multiplier: f64,
    pub spans: Vec<Span>,
    may_be_celsius: bool,
}

/// A wafer's rows, sorted into devices.
pub struct Gathered {
    pub chunks: Vec<Chunk>,
    /// Sorted by key.
    pub members: Vec<Member>,
    pub findings: Findings,
}

impl Gathered {
    pub fn new(mut chunks: Vec<Chunk>, options: &InputOptions) -> Self {
        let mut findings = Findings::default();
        chunks.iter().flat_map(|chunk| &chunk.notes).for_each(|note| findings.note(note));
        let identities = spans_by_identity(&mut chunks);
        let readings = identities.iter().filter_map(|(identity, _)| identity.temperature);
        let has_frost = readings.map(f64::from_bits).any(|reading| reading <= 0.0);
        let unit = options.temperature_unit.or(has_frost.then_some(TemperatureUnit::Celsius));
        if has_frost && options.temperature_unit.is_none() {
            findings.note("`temp_k` has values of zero or less, so those up to 200 were converted from Celsius.");
        }
        let resolve = |(identity, spans): (Identity, Vec<Span>)| {
            let file = chunks[spans[0].chunk as usize].file;
            let (devices, lost) = match identity.polarity {
                Some(polarity) => (vec![(polarity, spans)], false),
                None => signs::infer(&chunks, spans),
            };
            let member = |(polarity, spans)| Member::new(&identity, polarity, spans, unit);
            (devices.into_iter().map(member).collect::<Vec<_>>(), lost.then_some(file))
        };
        let (members, lost): (Vec<_>, Vec<_>) = identities.into_par_iter().map(resolve).unzip();
        let problem = "C-V rows were left out that could belong to an n- or a p-channel device of one name and size; add a `polarity` column";
        findings.problems.extend(lost.into_iter().flatten().map(|file| (file, problem.to_owned())));
        let members = merged(members.into_iter().flatten().collect(), &mut findings);
        Self { chunks, members, findings }
    }

    pub fn assemble(self, options: &InputOptions) -> (Vec<Device>, Findings) {
        let choice = Choice { direction: options.direction, retest: options.retest };
        let assemble = |(assembler, sweeps): &mut (Assembler, Sweeps), member: &Member| {
            fill(sweeps, &self.chunks, &member.spans);
            let key = member.key.clone();
            assembler.device(key, member.multiplier, member.may_be_celsius, sweeps, choice)
        };
        let (mut devices, remarks): (Vec<Device>, Vec<Remarks>) =
            self.members.par_iter().map_init(Default::default, assemble).unzip();
        let mut findings = self.findings;
        for (member, Remarks { notes, problems }) in self.members.iter().zip(remarks) {
            let file = member.spans.last().map_or(0, |span| self.chunks[span.chunk as usize].file);
            notes.into_iter().for_each(|note| findings.note(note));
            findings.problems.extend(problems.into_iter().map(|problem| (file, problem)));
        }
        let mut heads = devices
            .iter()
            .flat_map(|device| &device.curves)
            .map(|(head, _)| head.reading)
            .peekable();
        if heads.peek().is_some() && heads.all(|reading| reading.missing == reading.points_read) {
            let problem = "no row of the wafer has all of `vgs`, `vds` and `ids` or `cgc`; check those columns for nulls";
            findings
                .problems
                .extend(self.chunks.iter().map(|chunk| (chunk.file, problem.to_owned())));
            devices.clear();
        }
        (devices, findings)
    }
}

/// Takes the runs out of the chunks, and groups them by what their labels say of the device.
fn spans_by_identity(chunks: &mut [Chunk]) -> Vec<(Identity, Vec<Span>)> {
    // A `record` column orders measurements; without one, their files and places in them do.
    let order = |chunk: &Chunk, record: Option<i32>| {
        (record, record.is_none().then_some((chunk.file, chunk.record)))
    };
    let mut records = BTreeSet::new();
    for chunk in chunks.iter() {
        records.extend(chunk.heads.iter().flatten().map(|head| order(chunk, head.record)));
    }
    let records: Vec<_> = records.into_iter().collect();
    let mut numbers: QuickMap<Identity, usize> = QuickMap::default();
    let mut groups: Vec<(Identity, Vec<Span>)> = Vec::new();
    let mut placed = Vec::new();
    for chunk in chunks {
        let (heads, runs) = (std::mem::take(&mut chunk.heads), std::mem::take(&mut chunk.runs));
        let mut place = |head: chunk::Head| {
            let record = records.partition_point(|&other| other < order(chunk, head.record));
            let group = *numbers.entry(head.identity).or_insert_with_key(|identity| {
                groups.push((identity.clone(), Vec::new()));
                groups.len() - 1
            });
            (group, head.sweep, record as u32)
        };

        let places: Vec<_> = heads.into_iter().map(|head| head.map(&mut place)).collect();
        placed.push((places, runs));
    }
    // Shuffled rows have a span each, too many to leave room to spare.
    let mut counts = vec![0; groups.len()];
    for (places, runs) in &placed {
        let places = runs.as_slice().iter().filter_map(|run| places[run.value as usize]);
        places.for_each(|(group, ..)| counts[group] += 1);
    }
    groups.iter_mut().zip(counts).for_each(|((_, spans), count)| spans.reserve_exact(count));
    for ((places, runs), chunk) in placed.into_iter().zip(0..) {
        let mut start = 0;
        for run in runs.as_slice() {
            if let Some((group, sweep, record)) = places[run.value as usize] {
                groups[group].1.push(Span { chunk, rows: start..run.end, sweep, record });
            }
            start = run.end;
        }
    }
    groups
}

impl Member {
    fn new(
        identity: &Identity,
        polarity: Polarity,
        mut spans: Vec<Span>,
        unit: Option<TemperatureUnit>,
    ) -> Self {
        let [w_um, l_um, multiplier] =
            [identity.w_um, identity.l_um, identity.multiplier].map(f64::from_bits);
        let from_size = || name_from_size(w_um, l_um, multiplier).into();
        let reading = identity.temperature.map(f64::from_bits);
        let key = DeviceKey {
            die_x: identity.die[0],
            die_y: identity.die[1],
            family: identity
                .family
                .clone()
                .unwrap_or_else(|| format!("{}mos", polarity.name()).into()),
            device: identity.device.clone().unwrap_or_else(from_size),
            polarity,
            w_um,
            l_um,
            temp_k: reading.map(|reading| kelvin(reading, unit)),
        };
        spans.sort_by_key(|span| span.record);
        Self {
            key,
            multiplier,
            spans,
            may_be_celsius: reading.is_some_and(|reading| may_be_celsius(reading, unit)),
        }
    }
}

/// Sorts the members, and joins those whose labels differed only in what was left to a default.
fn merged(mut members: Vec<Member>, findings: &mut Findings) -> Vec<Member> {
    // `NMOS` and `nmos` are one family, as they are to `select`.
    let families: BTreeSet<Arc<str>> =
        members.iter().map(|member| member.key.family.clone()).collect();
    let spellings: QuickMap<String, &Arc<str>> =
        families.iter().map(|name| (name.to_lowercase(), name)).collect();
    if spellings.len() < families.len() {
        for key in members.iter_mut().map(|member| &mut member.key) {
            key.family = spellings[&key.family.to_lowercase()].clone();
        }
    }
    members.par_sort_by(|a, b| a.key.order(&b.key).then(a.multiplier.total_cmp(&b.multiplier)));
    let mut merged: Vec<Member> = Vec::with_capacity(members.len());
    let mut resized = None;
    for mut member in members {
        if member.may_be_celsius {
            findings.note(
                "`temp_k` has values from 15 to 200, which may be Celsius. They were read as kelvin, and their \
                 results are suspect: set `input.temperature_unit` to `celsius` or `kelvin`.",
            );
        }
        let is_named_p =
            |start: &str| ["pmos", "pfet"].iter().any(|word| start.eq_ignore_ascii_case(word));
        if member.key.polarity == Polarity::N && member.key.family.get(..4).is_some_and(is_named_p)
        {
            findings.note("A family named as p-channel was read as n-channel. If it is stored as magnitudes, give it `polarity` p.");
        }
        let name = |key: &DeviceKey| (key.die_x, key.die_y, key.polarity);
        let namesake = merged.last_mut().filter(|last| {
            let (a, b) = (&last.key, &member.key);
            a.device == b.device && a.family == b.family && name(a) == name(b)
        });
        match namesake {
            Some(last) if last.key == member.key && last.multiplier == member.multiplier => {
                last.spans.append(&mut member.spans);
                last.spans.sort_by_key(|span| (span.record, span.chunk, span.rows.start));
                continue;
            }
            Some(last) if last.key == member.key => {
                // The multiplier is no key column, so only a name can tell the two apart.
                member.key.device = format!("{}_M{}", member.key.device, member.multiplier).into();
                findings.note("Devices of one name and size have different multipliers; the larger ones' names end in `_M` and theirs.");
            }
            Some(last) if (last.key.w_um, last.key.l_um) != (member.key.w_um, member.key.l_um) => {
                resized = resized.into_iter().chain([member.key.device.clone()]).min();
            }
            _ => {}
        }
        merged.push(member);
    }
    if let Some(name) = resized {
        findings.note(&format!(
            "The device name `{}` has two sizes in one die. Each size is kept as a device of its own; check `w_um` and `l_um`.",
            excerpt(&name)
        ));
    }
    merged
}
