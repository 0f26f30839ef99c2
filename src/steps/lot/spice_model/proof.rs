//! Simulates the library that is published, and grades each family by what it does.

use super::super::output::{Writer, failed, graded};
use super::dies::Monitor;
use super::family::{Family, Fit};
use super::rows::{self, FamilyRow, MAIN};
use super::{
    DIES_LEFT_OUT, DRIVE_MISSED, Job, SIMULATOR_FAILED, SPREAD_FROM_FEW_DIES, SPREAD_MISSED,
};
use crate::device::Reason;
use crate::extract::card::Probe;
use crate::extract::card::accuracy::Accuracy;
use crate::extract::card::soundness::Soundness;
use crate::extract::card::spread::sigma;
use crate::spice::{CORNERS, Member};

/// With fewer dies, a σ is uncertain by over 16 %.
const ENOUGH_DIES: usize = 20;
/// How far ln σ of the Monte Carlo may be from the dies', beyond twice its standard error.
const SIGMA_TOLERANCE: f64 = 0.2;

/// How far the typical drive may be from the lot's, for the narrowest spread and for the widest.
const DRIVE_TOLERANCE: [f64; 2] = [0.01, 0.04];

/// For each section, each draw's Ion at each of one family's monitors.
pub type Cloud = Vec<(&'static str, Vec<Vec<f64>>)>;

fn run(
    job: &Job,
    section: (&str, &str),
    probes: &[Probe],
    members: &[&Member],
    draws: usize,
) -> Option<Vec<Vec<f64>>> {
    let names: Vec<_> = members.iter().map(|member| &member.name).collect();
    let inputs = format!("{:?}", (section, probes, names, draws));
    job.cached(&inputs, || job.engine.prove(section, probes, members, draws))
}

/// All families are drawn in one deck, so that each draw is one die.
fn clouds(job: &Job, fits: &[&Fit], library: &str) -> Option<Vec<Cloud>> {
    let (mut probes, mut members) = (Vec::new(), Vec::new());
    for fit in fits {
        for Monitor { point, .. } in &fit.lot.monitors {
            probes.push(Probe { site: fit.plan.site(point), biases: vec![point.bias] });
            members.push(&fit.member);
        }
    }
    let varies = |fit: &&Fit| fit.lot.drive_sigma.is_some() || fit.member.pelgrom != [0.0; 2];
    let drawn = fits.iter().any(varies).then_some(("mc", job.options.draws));
    let mut clouds = vec![Cloud::new(); fits.len()];
    for (section, draws) in CORNERS.map(|(name, _)| (name, 1)).into_iter().chain(drawn) {
        let mut draws = run(job, (library, section), &probes, &members, draws)?;
        for (cloud, fit) in clouds.iter_mut().zip(fits) {
            let own = |draw: &mut Vec<f64>| draw.drain(..fit.lot.monitors.len()).collect();
            cloud.push((section, draws.iter_mut().map(own).collect()));
        }
    }
    Some(clouds)
}

/// Writes every table but `dies`.
pub fn prove_all(
    job: &Job,
    families: &[Family],
    library: &str,
    writer: &mut Writer,
) -> Result<(), String> {
    job.context.host.announce("simulating the library");
    let fits: Vec<&Fit> = families.iter().filter_map(|family| family.fit.as_ref().ok()).collect();
    let mut clouds = clouds(job, &fits, library).into_iter().flatten();
    for Family { key, fit } in families {
        let fit = match fit {
            Ok(fit) => fit,
            Err(reason) => {
                writer.add_graded(MAIN, FamilyRow::new(key, None, None), failed(*reason))?;
                continue;
            }
        };
        let typical = |probes: &[Probe]| {
            run(job, (library, "tt"), probes, &vec![&fit.member; probes.len()], 1)?.pop()
        };
        let soundness = Soundness::new(&fit.plan);
        let currents = typical(&fit.plan.probes(&fit.plan.points));
        rows::write_card(writer, key, fit)?;
        let (Some(cloud), Some(currents), Some(checked)) =
            (clouds.next(), currents, typical(&soundness.probes))
        else {
            let (name, fault) = (&fit.member.name, job.engine.last_fault());
            writer.output.note(format!("ngspice failed on the library's `{name}`: {fault}"));
            let row = FamilyRow::new(key, Some(fit), None);
            writer.add_graded(MAIN, row, graded(Some(SIMULATOR_FAILED)))?;
            continue;
        };
        let accuracy = Accuracy::of(&fit.plan, &currents);
        let doubts = [
            soundness.doubt(&checked),
            accuracy.doubt(&fit.plan),
            doubt_about_drive(fit, &cloud),
            doubt_about_spread(fit, &cloud),
        ];
        let row = FamilyRow::new(key, Some(fit), Some(&accuracy));
        writer.add_graded(MAIN, row, graded(Reason::all(doubts)))?;
        rows::write_curves(writer, key, fit, &currents, &accuracy)?;
        rows::write_spread(writer, key, fit, &cloud)?;
    }
    Ok(())
}

fn doubt_about_drive(fit: &Fit, cloud: &Cloud) -> Option<Reason> {
    let (_, typical) = cloud.iter().find(|(section, _)| *section == "tt")?;
    let error = typical.first()?.first()?.ln() - fit.lot.monitors.first()?.point.ln_ids;
    let [least, most] = DRIVE_TOLERANCE;
    let limit = fit.lot.drive_sigma.map_or(most, |sigma| (2.0 * sigma).clamp(least, most));
    (error.abs() > limit).then_some(DRIVE_MISSED)
}

fn doubt_about_spread(fit: &Fit, cloud: &Cloud) -> Option<Reason> {
    let lot = &fit.lot;
    let draws = cloud.iter().find(|(section, _)| *section == "mc").map_or(&[][..], |own| &own.1);
    let misses = |(monitor, own): (usize, &Monitor)| {
        let measured = fit.variances(own).map_or(0.0, |[dies, mismatch]| (dies + mismatch).sqrt());
        let drawn = sigma(&draws.iter().map(|draw| draw[monitor].ln()).collect::<Vec<_>>());
        let chance = (0.5 / own.dies.len() as f64 + 0.5 / draws.len() as f64).sqrt();
        measured > 0.0 && (drawn / measured).ln().abs() > SIGMA_TOLERANCE + 2.0 * chance
    };
    let (trusted, has_spread) = (lot.trusted.count(), lot.drive_sigma.is_some());
    let [a_vt, a_beta] = lot.pelgrom.map(|found| found?.doubt);
    Reason::all([
        (has_spread && lot.monitors.iter().enumerate().any(misses)).then_some(SPREAD_MISSED),
        (4 * trusted < 3 * lot.dies).then_some(DIES_LEFT_OUT),
        (has_spread && trusted < ENOUGH_DIES).then_some(SPREAD_FROM_FEW_DIES),
        a_vt.map(|doubt| doubt.on(&["a_vt_mv_um"])),
        a_beta.map(|doubt| doubt.on(&["a_beta_pct_um"])),
    ])
}
