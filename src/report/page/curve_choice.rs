//! Which rows get their measured curves on the page, and in what order they are offered a place.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use arrow_array::RecordBatch;

use super::dies::Dies;
use super::lot_tables::{each_batch, each_die, of_steps};
use crate::device::same_bias;
use crate::pipeline::QUALITY;
use crate::plot::Row;
use crate::stats::{floats, texts};
use crate::tables::{Results, StepRecord};

/// Pictures for each megabyte of the page: of a small run, which keeps them all, and of a larger one.
/// Each takes 1 to 5 kB; it is the time to draw them that these bound.
const ALL_PER_MEGABYTE: usize = 300;
const SAMPLE_PER_MEGABYTE: usize = 40;
/// Of a large run. Each wafer is read whole, however few of its rows are drawn.
const MOST_WAFERS: usize = 25;

/// Dies, by their index on the page.
pub struct Interest<'a> {
    pub asked: &'a [usize],
    /// Those with findings, the worst first.
    pub ranked: &'a [usize],
    /// All, with those that are best to show as healthy first.
    pub others: &'a [usize],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tier {
    Asked,
    Finding,
    Example,
    /// A row of `quality` in a run of few curves.
    Curve,
    Other,
}

pub struct Chosen {
    pub row: Row,
    pub die: usize,
    pub tier: Tier,
    /// Whether it is the typical example of its step and reason.
    pub is_example: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    step: usize,
    /// Counted through the whole table.
    row: usize,
    die: usize,
}

/// The places with the lowest ranks.
struct Best {
    most: usize,
    heap: BinaryHeap<([usize; 3], Place)>,
}

impl Best {
    fn of(most: usize) -> Self {
        Self { most, heap: BinaryHeap::new() }
    }

    fn offer(&mut self, rank: [usize; 3], place: Place) {
        if self.heap.len() < self.most {
            self.heap.push((rank, place));
        } else if let Some(mut worst) = self.heap.peek_mut().filter(|worst| rank < worst.0) {
            *worst = (rank, place);
        }
    }

    fn into_places(self) -> Vec<Place> {
        self.heap.into_sorted_vec().into_iter().map(|(_, place)| place).collect()
    }
}

/// What tells a die's rows of one step apart, as a flagged value has it too. Numbers are the bits of an `f32`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Identity {
    family_and_device: [String; 2],
    size_and_temperature: [Option<u32>; 3],
    vds: Option<u32>,
    vbs: Option<u32>,
}

fn identities(batch: &RecordBatch) -> impl Fn(usize) -> Identity {
    let names = ["family", "device"].map(|name| texts(batch, name));
    let numbers = ["w_um", "l_um", "temp_k", "vds", "vbs"].map(|name| floats(batch, name));
    move |row| {
        let family_and_device =
            names.each_ref().map(|name| name(row).unwrap_or_default().to_owned());
        let [size_and_temperature @ .., vds, vbs] =
            numbers.each_ref().map(|number| Some((number(row)? as f32).to_bits()));
        Identity { family_and_device, size_and_temperature, vds, vbs }
    }
}

impl Identity {
    /// A flag gives its site's temperature and biases, which a die's own may miss by their read-back error.
    fn is_like(&self, other: &Self) -> bool {
        let numbers = |of: &Self| of.size_and_temperature.into_iter().chain([of.vds, of.vbs]);
        let mut pairs = numbers(self).zip(numbers(other)).filter_map(|(a, b)| a.zip(b));
        self.family_and_device == other.family_and_device
            && pairs.all(|(a, b)| same_bias(f32::from_bits(a).into(), f32::from_bits(b).into()))
    }
}

/// The rows of each step and die that have a value out of spec or an outlier.
fn flagged(
    results: &Results,
    dies: &Dies,
) -> Result<HashMap<(String, usize), Vec<Identity>>, String> {
    let mut found: HashMap<_, Vec<_>> = HashMap::new();
    for table in of_steps(results, "limits", ".flagged") {
        each_die(&table, dies, |die, batch, rows| {
            let (step, identity) = (texts(batch, "step"), identities(batch));
            for row in rows {
                found
                    .entry((step(row).unwrap_or_default().to_owned(), die))
                    .or_default()
                    .push(identity(row));
            }
        })?;
    }
    Ok(found)
}

/// The candidates of each tier, after one pass over the tables.
struct Candidates {
    asked: Best,
    findings: Best,
    curves: Best,
    /// One row of each die, so that a click on it shows something.
    firsts: Best,
    others: Best,
    /// For each step and reason, each structure and bias with how often it has that reason, and its first row.
    by_reason: BTreeMap<(usize, String), BTreeMap<Identity, (usize, Place)>>,
    /// How many findings each die's structures have so far.
    counts: HashMap<(usize, [String; 2]), usize>,
}

impl Candidates {
    fn gather(
        &mut self,
        results: &Results,
        dies: &Dies,
        interest: &Interest,
        steps: &[&StepRecord],
    ) -> Result<(), String> {
        let flagged = flagged(results, dies)?;
        let [asked, ranked, others] = [interest.asked, interest.ranked, interest.others]
            .map(|order| order.iter().copied().zip(0..).collect::<HashMap<usize, usize>>());
        for (step, record) in steps.iter().enumerate() {
            let Some(table) = results.table(&record.id) else { continue };
            let mut passed = 0;
            each_die(&table, dies, |die, batch, rows| {
                let (reason, status, vbs) =
                    (texts(batch, "reason"), texts(batch, "status"), floats(batch, "vbs"));
                let (identity, flags) = (identities(batch), flagged.get(&(record.id.clone(), die)));
                let (asked, rank, turn) = (
                    asked.get(&die),
                    ranked.get(&die),
                    others.get(&die).copied().unwrap_or(usize::MAX),
                );
                let mut has_first = false;
                for (nth, row) in rows.clone().enumerate() {
                    let place = Place { step, row: passed + nth, die };
                    let has_body_bias =
                        usize::from(vbs(row).is_some_and(|vbs| !same_bias(vbs, 0.0)));
                    self.others.offer([turn, has_body_bias, nth], place);
                    if step == 0 && has_body_bias == 0 && !std::mem::replace(&mut has_first, true) {
                        self.firsts.offer([turn, 0, 0], place);
                    }
                    if record.uses == QUALITY {
                        self.curves.offer([turn, has_body_bias, nth], place);
                    }
                    if let Some(&turn) = asked {
                        self.asked.offer([turn, has_body_bias, nth], place);
                    }
                    if reason(row).is_none() && flags.is_none() {
                        continue;
                    }
                    let identity = identity(row);
                    let has_flag = flags.into_iter().flatten().any(|flag| flag.is_like(&identity));
                    // As in `attention`, what befalls many rows is no finding about one die.
                    let is_rare = |code| {
                        10 * record.rows.reasons.get(code).unwrap_or(&0)
                            <= record.rows.total().max(10)
                    };
                    let stands_out = reason(row)
                        .is_some_and(|code| is_rare(code) || status(row) == Some("failed"));
                    if let Some(&rank) = rank.filter(|_| has_flag || stands_out) {
                        // Each troubled device gets one picture before any gets a second.
                        let count = self
                            .counts
                            .entry((die, identity.family_and_device.clone()))
                            .or_default();
                        let is_minor = !has_flag && has_body_bias > 0;
                        self.findings.offer(
                            [usize::from(is_minor), if has_flag { 0 } else { *count }, rank],
                            place,
                        );
                        *count += usize::from(!is_minor);
                    }
                    if let Some(code) = reason(row) {
                        let structures = self.by_reason.entry((step, code.to_owned())).or_default();
                        // The Id-Vd curves of one device have one identity, which would count for too much.
                        let weight = usize::from(record.uses != QUALITY || identity.vds.is_some());
                        structures.entry(identity).or_insert((0, place)).0 += weight;
                    }
                }
                passed += rows.len();
            })?;
        }
        Ok(())
    }

    /// For each step and reason, a row of the structure that has it most often, and the least biased of several.
    fn examples(&self) -> Vec<Place> {
        let typical = |structures: &BTreeMap<Identity, (usize, Place)>| {
            let body_bias =
                |of: &Identity| of.vbs.map_or(0, |bits| f32::from_bits(bits).abs().to_bits());
            let best = structures.iter().min_by_key(|(identity, (count, _))| {
                (std::cmp::Reverse(*count), body_bias(identity))
            });
            best.map(|(_, (_, place))| *place)
        };
        self.by_reason.values().filter_map(typical).collect()
    }
}

/// The rows in order, and whether the run is small enough for all its curves to be among them.
pub fn choose(
    results: &Results,
    dies: &Dies,
    interest: &Interest,
    megabytes: u16,
) -> Result<(Vec<Chosen>, bool), String> {
    let steps: Vec<&StepRecord> =
        results.manifest.steps.iter().filter(|step| step.has_curves()).collect();
    let [many, sample] =
        [ALL_PER_MEGABYTE, SAMPLE_PER_MEGABYTE].map(|each| each * usize::from(megabytes));
    let rows: usize = steps.iter().map(|step| step.rows.total()).sum();
    let is_small = steps.iter().all(|step| step.uses != QUALITY || step.rows.total() <= many);
    let most = if rows <= many { rows } else { sample };
    let mut found = Candidates {
        asked: Best::of(many),
        findings: Best::of(most),
        curves: Best::of(if is_small { many } else { 0 }),
        firsts: Best::of(most / 8),
        others: Best::of(most),
        by_reason: BTreeMap::new(),
        counts: HashMap::new(),
    };
    found.gather(results, dies, interest, &steps)?;

    // However many findings there are, they leave a quarter for the examples and a healthy die.
    let examples = found.examples();
    let findings = found.findings.into_places();
    let (first_findings, more_findings) = findings.split_at(findings.len().min(most * 3 / 4));
    let others = found.others.into_places();
    let room = most.saturating_sub(first_findings.len() + examples.len()).max(most / 8);
    let tiers = [
        (Tier::Asked, &found.asked.into_places()[..]),
        (Tier::Finding, first_findings),
        (Tier::Example, &examples),
        (Tier::Curve, &found.curves.into_places()),
        (Tier::Finding, if rows <= many { more_findings } else { &[] }),
        (Tier::Other, &found.firsts.into_places()),
        (Tier::Other, &others[..others.len().min(if rows <= many { rows } else { room })]),
    ];
    let (mut seen, mut wafers) = (HashSet::new(), BTreeSet::new());
    let mut order: Vec<(Tier, Place)> = tiers
        .iter()
        .flat_map(|&(tier, places)| places.iter().map(move |&place| (tier, place)))
        .collect();
    order.retain(|&(tier, place)| {
        let wafer = dies.wafer_of(place.die);
        if is_small || tier == Tier::Asked || wafers.len() < MOST_WAFERS {
            wafers.insert(wafer);
        }
        wafers.contains(&wafer) && seen.insert(place)
    });
    let mut stored = fetch(results, &steps, order.iter().map(|(_, place)| *place).collect())?;
    let chosen = order.into_iter().filter_map(|(tier, place)| {
        Some(Chosen {
            row: stored.remove(&place)?,
            die: place.die,
            tier,
            is_example: examples.contains(&place),
        })
    });
    Ok((chosen.collect(), is_small))
}

fn fetch(
    results: &Results,
    steps: &[&StepRecord],
    places: BTreeSet<Place>,
) -> Result<HashMap<Place, Row>, String> {
    let mut found = HashMap::new();
    for (step, record) in steps.iter().enumerate() {
        let mut wanted = places.iter().filter(|place| place.step == step).peekable();
        let Some(table) = results.table(&record.id).filter(|_| wanted.peek().is_some()) else {
            continue;
        };
        let (name, mut passed) = (Arc::from(record.id.as_str()), 0);
        each_batch(&table, |batch| {
            while let Some(&place) = wanted.next_if(|place| place.row < passed + batch.num_rows()) {
                found.insert(place, Row::new(&name, batch, place.row - passed));
            }
            passed += batch.num_rows();
        })?;
    }
    Ok(found)
}
