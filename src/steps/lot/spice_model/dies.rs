//! Solves every die, and from the dies gives each card its mismatch, corners and Monte Carlo.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::super::output::{Writer, failed, graded};
use super::Job;
use super::digest::{self, Die};
use super::family::{Family, Fit};
use super::rows::{DIES, DieRow};
use crate::device::{Graded, Outcome, Reason};
use crate::extract::card::die::{Deviation, Pelgrom, Solution, Solver};
use crate::extract::card::plan::{Plan, Point};
use crate::extract::card::spread::{self, LEAST_DIES, Population};
use crate::numeric::Estimate;
use crate::stats::pelgrom::{self, Scatter, Threshold};

/// What one family's dies showed.
pub struct Lot {
    pub dies: usize,
    pub trusted: Population,
    /// The wide short device first.
    pub monitors: Vec<Monitor>,
    /// A_Vt in V·µm and A_β in µm, where they are known.
    pub pelgrom: [Option<Graded<Estimate>>; 2],
    /// The die-to-die σ of the first monitor's ln Ion.
    pub drive_sigma: Option<f64>,
}

/// A point at which Ion is watched.
pub struct Monitor {
    pub point: Point,
    /// The trusted dies' numbers, with ln Ion.
    pub dies: Vec<(usize, f64)>,
    /// The sum of their 1/area, parallel copies included.
    per_area: f64,
}

impl Lot {
    pub fn new(plan: &Plan) -> Self {
        let monitors = plan.monitors().into_iter().map(|point| Monitor {
            point,
            dies: Vec::new(),
            per_area: 0.0,
        });
        let monitors = monitors.collect();
        let trusted = Population::default();
        Self { dies: 0, trusted, monitors, pelgrom: [None, None], drive_sigma: None }
    }
}

impl Fit {
    fn solver(&self) -> Solver<'_> {
        Solver::new(&self.plan, &self.points, &self.sensitivity, &self.member.varied)
    }

    /// The measured variance of a monitor's ln Ion from die to die, and what mismatch adds to it
    /// in one device.
    pub fn variances(&self, monitor: &Monitor) -> Option<[f64; 2]> {
        let gradient = self.sensitivity.gradient(self.place_of(&monitor.point)?);
        let local = self.solver().local_variances(self.member.pelgrom, 1.0);
        let per_area: f64 =
            local.iter().zip(gradient).map(|(own, slope)| own * slope * slope).sum();
        let values: Vec<f64> = monitor.dies.iter().map(|(_, ln_ion)| *ln_ion).collect();
        let measured_mismatch = per_area * monitor.per_area / values.len() as f64;
        let own = spread::sigma(&values).powi(2) - measured_mismatch;
        let single = per_area / self.plan.site(&monitor.point).area_um2();
        (values.len() >= LEAST_DIES).then_some([own.max(0.0), single])
    }

    /// The index among `points` of a monitor, unless it is too near Vt to be one of them.
    fn place_of(&self, monitor: &Point) -> Option<usize> {
        let key = |point: &Point| (point.device, point.trace, point.index);
        self.points.iter().position(|point| key(point) == key(monitor))
    }
}

/// A die's devices against the typical ones, and its parameters.
struct Solved {
    family: usize,
    devices: Vec<Deviation>,
    outcome: Outcome<Solution>,
}

fn solvers(families: &[Family]) -> Vec<Result<(Solver<'_>, Pelgrom), Reason>> {
    let fits = families.iter().map(|family| family.fit.as_ref().map_err(|reason| *reason));
    fits.map(|fit| fit.map(|fit| (fit.solver(), fit.member.pelgrom))).collect()
}

fn solve(families: &[Family], dies: &[Die]) -> Vec<Solved> {
    let solvers = solvers(families);
    let one = |die: &Die| {
        let family = families.partition_point(|family| family.key < die.family);
        match &solvers[family] {
            Err(reason) => Solved { family, devices: Vec::new(), outcome: Err(*reason) },
            Ok((solver, pelgrom)) => {
                let devices = die.devices.iter();
                let devices: Vec<_> = devices
                    .filter_map(|(device, copies)| solver.deviation(device, *copies))
                    .collect();
                Solved { family, outcome: solver.solve(&devices, *pelgrom), devices }
            }
        }
    };
    dies.par_iter().map(one).collect()
}

/// Writes the table `dies`, and completes each family's `member` and `lot`.
pub fn solve_all(job: &Job, families: &mut [Family], writer: &mut Writer) -> Result<(), String> {
    job.context.host.announce("solving the dies");
    find_mismatch(job, families)?;
    digest::each_wafer(job.context, |dies| {
        for (die, Solved { family, devices, outcome }) in dies.iter().zip(solve(families, dies)) {
            let mut fit = families[family].fit.as_mut().ok();
            let solution = outcome.as_ref().ok().map(|found| &found.value);
            let row = DieRow::new(die, fit.as_deref().zip(solution));
            let inherited = fit.as_ref().and_then(|fit| fit.doubt);
            let grade = outcome.as_ref().map_or_else(
                |why| failed(*why),
                |found| graded(Reason::all([found.doubt, inherited])),
            );
            writer.add_graded(DIES, row, grade)?;
            fit.iter_mut().for_each(|fit| fit.lot.dies += 1);
            if let (Some(fit), Ok(Graded { value, doubt: None })) = (fit, &outcome) {
                fit.lot.trusted.add(die.number, value);
                watch(fit, die.number, &devices);
            }
        }
        writer.end_batch(DIES)
    })?;
    let mut fits: Vec<&mut Fit> =
        families.iter_mut().filter_map(|one| one.fit.as_mut().ok()).collect();
    fits.iter_mut().for_each(|fit| fit.lot.trusted.drop_outliers());
    let loadings = spread::loadings(&fits.iter().map(|fit| &fit.lot.trusted).collect::<Vec<_>>());
    for (fit, loadings) in fits.into_iter().zip(loadings) {
        fit.member.loadings = loadings;
        place_corner(fit);
    }
    Ok(())
}

/// Keeps a die's Ion at each monitor.
fn watch(fit: &mut Fit, die: usize, devices: &[Deviation]) {
    for monitor in 0..fit.lot.monitors.len() {
        let place = fit.place_of(&fit.lot.monitors[monitor].point);
        let monitor = &mut fit.lot.monitors[monitor];
        for device in devices {
            if let Some((_, deviation)) = device.points.iter().find(|own| Some(own.0) == place) {
                monitor.dies.push((die, monitor.point.ln_ids + deviation));
                monitor.per_area += device.area_um2.recip();
            }
        }
    }
}

/// Pelgrom's coefficients, from the devices that are repeated within a die, unless they are given.
fn find_mismatch(job: &Job, families: &mut [Family]) -> Result<(), String> {
    // By family, then threshold or gain, then the plan's device.
    let mut repeated = BTreeMap::<(usize, usize, usize), Vec<Threshold>>::new();
    let mut unplaced = vec![false; families.len()];
    digest::each_wafer(job.context, |dies| {
        let solvers = solvers(families);
        for (die, Solved { family, devices, outcome }) in dies.iter().zip(solve(families, dies)) {
            let (Ok((solver, _)), Ok(solution)) = (&solvers[family], outcome) else { continue };
            for (place, device) in devices.iter().enumerate() {
                let is_twin = |other: &&Deviation| other.device == device.device;
                let has_twin = devices.iter().filter(is_twin).count() > 1;
                let local = has_twin.then(|| solver.local(device, &solution.value)).flatten();
                for (kind, own) in local.into_iter().flatten().enumerate() {
                    unplaced[family] |= die.key.die_x.or(die.key.die_y).is_none();
                    repeated.entry((family, kind, device.device)).or_default().push(Threshold {
                        die: die.number as u32,
                        device: devices[..place].iter().filter(is_twin).count() as u32,
                        vt: own.value,
                        se: own.se,
                        area_um2: device.area_um2,
                    });
                }
            }
        }
        Ok(())
    })?;
    let given =
        [job.options.a_vt_mv_um.map(|a| 1e-3 * a), job.options.a_beta_pct_um.map(|a| 1e-2 * a)];
    for (index, family) in families.iter_mut().enumerate() {
        let Ok(fit) = &mut family.fit else { continue };
        for (kind, given) in given.into_iter().enumerate() {
            let sizes = repeated.range((index, kind, 0)..(index, kind + 1, 0));
            let sizes: Vec<Scatter> = sizes.filter_map(|(_, values)| Scatter::of(values)).collect();
            let measured = pelgrom::fit(&sizes).ok();
            let measured = measured.map(|a| a.doubt_if(unplaced[index], pelgrom::NO_DIE_POSITION));
            let found = given.map(|a| Graded::ok(Estimate::new(a, f64::NAN))).or(measured);
            fit.member.pelgrom[kind] = found.map_or(0.0, |found| found.value.value);
            fit.lot.pelgrom[kind] = found;
        }
    }
    Ok(())
}

/// Puts the fast corner at the measured drive, less its mismatch, and says what the library holds.
fn place_corner(fit: &mut Fit) {
    let drive = fit.lot.monitors.first().filter(|_| fit.lot.trusted.count() >= LEAST_DIES);
    let measured = drive.and_then(|own| fit.place_of(&own.point).zip(fit.variances(own)));
    if let Some((place, [variance, _])) = measured {
        let (gradient, sigma) = (fit.sensitivity.gradient(place), variance.sqrt());
        fit.member.fast = spread::fast_corner(&fit.member.loadings, gradient, sigma);
        fit.lot.drive_sigma = Some(sigma);
    }
    fit.member.remarks.push(match fit.lot.drive_sigma {
        Some(_) => format!("Corners and Monte Carlo from {} dies.", fit.lot.trusted.count()),
        None => "Too few dies for a spread: every corner and every die is the typical one.".into(),
    });
    let [a_vt, a_beta] = fit.member.pelgrom;
    fit.member.remarks.push(match a_vt + a_beta > 0.0 {
        true => format!("Mismatch: A_Vt {:.3} mV um, A_beta {:.3} % um.", 1e3 * a_vt, 1e2 * a_beta),
        false => "No mismatch: none was measured or given.".into(),
    });
}
