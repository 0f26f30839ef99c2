//! The true values of a lot, under the names and signs that the results use.

use std::io;
use std::path::Path;

use serde::Serialize;

use super::plan::LOW_VDS;
use super::population::{Die, Lot, family_name, wafer_name};
use super::recipe::{Model, Recipe};
use super::transistor::{Fault, Parameters, Transistor};
use super::troubles::Probed;
use super::{TOX_NM, VDD, XJ_NM};
use crate::device::Polarity;

const DIE_FILE: &str = "truth.csv";
const DEVICE_FILE: &str = "truth-devices.csv";
pub const LOT_FILE: &str = "truth-lot.csv";
const TROUBLE_FILE: &str = "truth-troubles.csv";
pub const FILES: [&str; 4] = [DIE_FILE, DEVICE_FILE, LOT_FILE, TROUBLE_FILE];

#[derive(Serialize)]
struct Key<'a> {
    lot: &'a str,
    wafer: &'a str,
    die_x: i32,
    die_y: i32,
    family: &'a str,
}

#[derive(Serialize)]
struct Named<'a> {
    device: &'a str,
}

// Single precision keeps the files short.
#[derive(Serialize)]
struct DieTruth {
    radius: f32,
    outlier: bool,
    vt_shift: f32,
    vt_wafer: f32,
    vt_radial: f32,
    delta_l_um: f32,
    delta_w_um: f32,
    rsd_ohm_um: Option<f32>,
    mu0: Option<f32>,
    theta0: Option<f32>,
    vfb: Option<f32>,
    mu1: Option<f32>,
    r1_ohm_um: Option<f32>,
    vt_signature: f32,
}

#[derive(Serialize)]
struct DeviceTruth<'a> {
    device: &'a str,
    w_um: f64,
    l_um: f64,
    fault: Option<&'a str>,
    vt: f32,
    dibl_mv_v: f32,
    n: Option<f32>,
    beta: Option<f32>,
    theta: Option<f32>,
    l_met_um: f32,
    c_overlap: f32,
}

/// A value that the compact model does not have.
fn classical(own: &Parameters, value: f64) -> Option<f32> {
    (own.model != Model::Compact).then_some(value as f32)
}

fn die_truth(die: &Die) -> DieTruth {
    let own = &die.parameters;
    let compact = own.compact();
    let signed = |volts| die.polarity.mirror(volts) as f32;
    DieTruth {
        radius: die.radius as f32,
        outlier: die.outlier,
        vt_shift: signed(own.vt_shift),
        vt_wafer: signed(die.vt_wafer),
        vt_radial: signed(die.vt_radial),
        delta_l_um: own.delta_l_um as f32,
        delta_w_um: own.delta_w_um as f32,
        rsd_ohm_um: classical(own, own.rsd_ohm_um),
        mu0: classical(own, own.mu0),
        theta0: classical(own, own.theta0),
        vfb: compact.map(|model| signed(model.threshold.parameters.vfb)),
        mu1: compact.map(|model| model.current.parameters.mu1 as f32),
        r1_ohm_um: compact.map(|model| model.current.parameters.r1 as f32),
        vt_signature: signed(die.vt_signature),
    }
}

fn device_truth<'a>(die: &Die, name: &'a str, device: &Transistor) -> DeviceTruth<'a> {
    let own = &device.parameters;
    let linear = device.at(LOW_VDS, 0.0);
    let vt = linear.threshold;
    DeviceTruth {
        device: name,
        w_um: device.w_um,
        l_um: device.l_um,
        fault: device.fault.map(Fault::name),
        vt: die.polarity.mirror(vt) as f32,
        dibl_mv_v: (1e3 * (vt - device.at(VDD, 0.0).threshold) / (VDD - LOW_VDS)) as f32,
        n: classical(own, linear.slope_factor),
        beta: classical(own, device.beta()),
        theta: classical(own, own.theta0 + device.beta() * own.rsd_ohm_um / device.w_um),
        l_met_um: device.l_eff_um() as f32,
        c_overlap: device.overlap_capacitance() as f32,
    }
}

fn lot_truth(lot: &Lot) -> Vec<(&'static str, f64)> {
    let recipe = &lot.recipe;
    let rsd = recipe.rsd_gate.unwrap_or_default();
    let delta_l = recipe.delta_l_gate.unwrap_or_default();
    let mut values = vec![
        ("tox_nm", TOX_NM),
        ("xj_nm", XJ_NM),
        ("temp_k", recipe.temp_k),
        ("noise", recipe.noise),
        ("edge_radius_dies", lot.edge_radius),
        ("radial_mv", recipe.radial_mv),
        ("wafer_sigma_mv", recipe.wafer_sigma_mv),
        ("die_sigma_mv", recipe.die_sigma_mv),
        ("outlier_mv", recipe.outlier_mv),
        ("a_vt_mv_um", recipe.a_vt),
        ("a_beta_pct_um", recipe.a_beta),
        ("r1", rsd.scale),
        ("a", rsd.offset),
        ("d1", delta_l.scale),
        ("b", delta_l.offset),
        ("vt_lot", lot.vt_lot()),
        ("vt_planted", recipe.lots.planted(lot.number)),
    ];
    if let Some(model) = Parameters::nominal(recipe, Polarity::N).compact() {
        values.extend([
            ("sigma", model.threshold.sigma),
            ("l_mu_nm", model.threshold.l_mu_nm),
            ("nch_cm3", model.threshold.parameters.nch_cm3),
            ("vsat_cm_s", model.current.vsat_cm_s),
        ]);
    }
    values
}

pub fn write(recipe: &Recipe, folder: &Path) -> io::Result<()> {
    let create = |name| csv::Writer::from_path(folder.join(name));
    let (mut dies, mut devices) = (create(DIE_FILE)?, create(DEVICE_FILE)?);
    let mut troubles = recipe.troubles.any().then(|| create(TROUBLE_FILE)).transpose()?;
    let mut whole = create(LOT_FILE)?;
    for number in 1..=recipe.lots.count {
        let lot = &Lot::new(recipe, number);
        for wafer in 1..=recipe.wafers {
            let name = wafer_name(wafer);
            for die in lot.sites.iter().flat_map(|&site| lot.dies(wafer, site)) {
                let ((die_x, die_y), family) = (die.site, family_name(die.polarity));
                let key = Key { lot: &lot.recipe.lot, wafer: &name, die_x, die_y, family };
                dies.serialize((&key, die_truth(&die)))?;
                for structure in &lot.structures {
                    let (device, _) = lot.device(&die, structure);
                    devices.serialize((&key, device_truth(&die, &structure.name, &device)))?;
                    if let Some(troubles) = &mut troubles {
                        let planted = Probed::new(lot, &die, &structure.name, &device).planted;
                        troubles.serialize((&key, Named { device: &structure.name }, planted))?;
                    }
                }
            }
        }
        let (names, values): (Vec<&str>, Vec<f64>) = lot_truth(lot).into_iter().unzip();
        if number == 1 {
            whole.write_record(names.into_iter().chain(["lot"]))?;
        }
        whole.serialize((values, &lot.recipe.lot))?;
    }
    [dies, devices, whole].iter_mut().chain(&mut troubles).try_for_each(csv::Writer::flush)
}
