//! Each family's card, fitted to the lot's typical curves.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::dies::Lot;
use super::digest::{self, FamilyKey};
use super::{Job, NOT_IN_LIBRARY, SIMULATOR_FAILED};
use crate::device::{Polarity, Process, Reason};
use crate::extract::card::accuracy::{Accuracy, CARD_MISFITS};
use crate::extract::card::die::NO_TRUSTED_CURVES;
use crate::extract::card::plan::{Plan, Point};
use crate::extract::card::sensitivity::{Sensitivity, die_points, identifiable};
use crate::extract::card::typical::{Specimen, typical};
use crate::extract::card::varied::Varied;
use crate::extract::card::{Card, Simulator, nominal, range};
use crate::spice::{Bench, Member, Name, Transistor};
use crate::steps::LotOutput;

pub struct Family {
    pub key: FamilyKey,
    pub fit: Result<Fit, Reason>,
}

pub struct Fit {
    pub member: Member,
    pub plan: Plan,
    /// Those from which dies are solved, and to which `sensitivity` belongs.
    pub points: Vec<Point>,
    pub sensitivity: Sensitivity,
    /// What every die inherits: a card that misfits biases their parameters.
    pub doubt: Option<Reason>,
    pub lot: Lot,
}

/// Every family that has a selected curve, in order.
pub fn fit_all(job: &Job, output: &mut dyn LotOutput) -> Result<Vec<Family>, String> {
    let mut wafers = BTreeMap::<FamilyKey, Vec<Specimen>>::new();
    digest::each_wafer(job.context, |dies| {
        for family in dies.iter().map(|die| &die.family).collect::<BTreeSet<_>>() {
            let own = dies.iter().filter(|die| die.family == *family);
            let devices = own.flat_map(|die| &die.devices).map(|(device, _)| device);
            wafers.entry(family.clone()).or_default().extend(typical(devices));
        }
        Ok(())
    })?;
    // A name that is safe as it stands is not given away to a family whose name had to change.
    let plain: Vec<String> = wafers.keys().map(|(family, _)| family.to_ascii_lowercase()).collect();
    let (mut families, mut names) = (Vec::new(), Vec::<Name>::new());
    for (key, specimens) in wafers {
        let fit = start(job, &key).and_then(|(transistor, given)| {
            let is_wrapped = matches!(transistor, Transistor::Wrapped { .. });
            let name = Name::new(&key.0, |name| {
                let mut theirs = job.foundry.iter().flat_map(|foundry| foundry.devices());
                names.iter().any(|earlier| earlier.is(name))
                    || (is_wrapped && theirs.any(|device| device == name))
                    || (!key.0.eq_ignore_ascii_case(name) && plain.iter().any(|own| own == name))
            });
            names.push(name.clone());
            let plan = Plan::new(typical(&specimens)).ok_or(NO_TRUSTED_CURVES)?;
            fit(job, name, transistor, given, plan, job.context.families.of(&key.0))
        });
        let family = key.0.escape_debug();
        match &fit {
            Err(reason) if *reason == SIMULATOR_FAILED => {
                output.note(format!("ngspice failed on `{family}`: {}", job.engine.last_fault()));
            }
            Ok(fit) if !fit.member.name.is(&key.0) => {
                output.note(format!("`{family}` is the subcircuit `{}`", fit.member.name));
            }
            _ => {}
        }
        families.push(Family { key, fit });
    }
    Ok(families)
}

/// The family's transistor, and the foundry's card if there is one.
fn start(job: &Job, (family, polarity): &FamilyKey) -> Result<(Transistor, Option<Card>), Reason> {
    let Some(foundry) = &job.foundry else { return Ok((Transistor::bsim4(*polarity), None)) };
    let unit_um = if job.options.sizes_in_um { 1.0 } else { 1e6 };
    let found = foundry.device(job.options.device_of(family), *polarity, unit_um);
    found.map(|(transistor, card)| (transistor, Some(card))).ok_or(NOT_IN_LIBRARY)
}

fn fit(
    job: &Job,
    name: Name,
    transistor: Transistor,
    given: Option<Card>,
    plan: Plan,
    process: Process,
) -> Result<Fit, Reason> {
    let points = die_points(&plan);
    let inputs = format!("{:?}", (&transistor, &given, &plan.devices, process));
    let simulated = job.cached(&inputs, || {
        let announce = |stage: &str| job.context.host.announce(&format!("{name}: {stage}"));
        let bench = Bench::new(&job.engine, &transistor, &announce);
        simulate(&bench, &plan, &points, given.as_ref(), &process)
    });
    let Simulated { card, varied: names, terms, misfits } = simulated.ok_or(SIMULATOR_FAILED)?;
    let mut varied = Varied::candidates(&card, &plan);
    varied.retain(|one| names.iter().any(|name| name == one.name));

    let mut remarks = coverage(&plan, transistor.polarity());
    if given.is_some() {
        remarks.push(format!("A given card, re-centred in {}.", names.join(", ")));
    } else if process.tox_nm.is_none() {
        remarks.push("No tox_nm was given, so toxe is a guess, and u0 makes up for it.".to_owned());
    }
    let sensitivity = Sensitivity { count: varied.len(), terms };
    let doubt = misfits.then_some(CARD_MISFITS);
    let (loadings, fast, pelgrom) = Default::default();
    let member = Member { name, transistor, card, varied, loadings, fast, pelgrom, remarks };
    Ok(Fit { member, lot: Lot::new(&plan), plan, points, sensitivity, doubt })
}

/// All that the simulator is needed for before the proof.
#[derive(Serialize, Deserialize)]
struct Simulated {
    card: Card,
    /// The names of its varied parameters.
    varied: Vec<String>,
    /// Their sensitivities.
    terms: Vec<f64>,
    misfits: bool,
}

fn simulate(
    simulator: &dyn Simulator,
    plan: &Plan,
    points: &[Point],
    given: Option<&Card>,
    process: &Process,
) -> Option<Simulated> {
    let mut card = match given {
        Some(card) => card.clone(),
        None => nominal::from_scratch(simulator, plan, process)?,
    };
    let varied = identifiable(simulator, plan, points, &card)?;
    if given.is_some() {
        card = nominal::recentred(simulator, plan, points, &card, &varied)?;
    }
    let terms = Sensitivity::simulate(simulator, plan, points, &card, &varied)?.terms;
    let currents =
        simulator.currents(&plan.probes(&plan.points), std::slice::from_ref(&card)).pop()??;
    let misfits = Accuracy::of(plan, &currents).misses_strong(plan);
    let varied = varied.iter().map(|one| one.name.to_owned()).collect();
    Some(Simulated { card, varied, terms, misfits })
}

/// The sizes, biases and temperatures that were fitted, in words.
fn coverage(plan: &Plan, polarity: Polarity) -> Vec<String> {
    let span = |name: &str, ends: [f64; 2], unit: &str| {
        let [from, to] = ends.map(|end| (1e4 * end).round() / 1e4 + 0.0);
        if from == to {
            format!("{name} {from} {unit}")
        } else {
            format!("{name} {from} to {to} {unit}")
        }
    };
    let volts = |name, of| span(name, plan.span(of).map(|volts| polarity.mirror(volts)), "V");
    let sizes = [
        span("W", range(plan.sites().map(|site| site.w_um)), "um"),
        span("L", range(plan.sites().map(|site| site.l_um)), "um"),
        span("temperature", range(plan.sites().map(|site| site.temp_k)), "K"),
    ];
    let biases = [volts("Vgs", |at| at.vgs), volts("Vds", |at| at.vds), volts("Vbs", |at| at.vbs)];
    vec![sizes.join(", ") + ".", biases.join(", ") + "."]
}
