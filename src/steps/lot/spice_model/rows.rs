//! The step's tables.

use super::super::output::{DieKey, FamilyName, Writer, table};
use super::dies::Monitor;
use super::digest::{Die, FamilyKey};
use super::family::Fit;
use super::proof::Cloud;
use crate::extract::card::accuracy::{Accuracy, threshold};
use crate::extract::card::die::Solution;
use crate::extract::card::plan::{Point, linear};
use crate::extract::card::varied::shifted;
use crate::numeric::Estimate;
use crate::tables::{TableSpec, row, signed, unit, unitless};

pub const MAIN: usize = 0;
pub const DIES: usize = 1;
const CARD: usize = 2;
const SIZES: usize = 3;
const CURVES: usize = 4;
const SPREAD: usize = 5;

/// The table `spread` takes dies evenly through the run, up to about this many.
const MOST_DIES_SHOWN: usize = 1000;

pub fn tables() -> Vec<TableSpec> {
    let curve = ["temp_k", "w_um", "l_um", "curve", "vgs", "vds", "vbs"];
    vec![
        table::<FamilyRow>("", "", &[]).graded(),
        table::<DieRow>("dies", "Each die's varied parameters; the others are null. An error is that of the die's difference from the card.", &[]).graded(),
        table::<CardRow>("card", "The typical card, as the library has it.", &["parameter"]),
        table::<SizeRow>("sizes", "Library against typical silicon, for each size.", &curve[..3]),
        table::<CurveRow>("curves", "The same, point for point.", &curve),
        table::<SpreadRow>(
            "spread",
            "Ion of a wide short, a long and the smallest device: measured, and from the library.",
            &["w_um", "l_um", "source", "sample", "copy"],
        ),
    ]
}

row! {
    pub struct FamilyRow {
        /// Which family.
        family: FamilyName = unitless(),
        /// Its name in the library: its own, unless a netlist cannot hold that.
        subcircuit: Option<String> = unitless(),
        /// The library's relative error in Ids, over all typical points above Vt + 0.2 V.
        rms_pct: Option<f64> = unit("%"),
        /// Its error in log10 Ids below Vt, down to ten times the floor.
        rms_subthreshold_dec: Option<f64> = unit("dec"),
        /// `rms_pct` on the body and gate biases that were not fitted.
        rms_held_out_pct: Option<f64> = unit("%"),
        /// `rms_pct` of the worst size.
        rms_worst_size_pct: Option<f64> = unit("%"),
        /// Sizes fitted, each temperature counted.
        sizes: Option<usize> = unitless(),
        /// Dies behind the corners and the Monte Carlo.
        dies: Option<usize> = unitless(),
        /// Die-to-die σ of the wide short device's Ion. The corners lie at three times this.
        drive_sigma_pct: Option<f64> = unit("%"),
        /// The library's mismatch in Vt.
        a_vt_mv_um: Option<Estimate> = unit("mV*um"),
        /// The library's mismatch in current factor.
        a_beta_pct_um: Option<Estimate> = unit("%*um"),
    }
}

fn named((family, polarity): &FamilyKey) -> FamilyName {
    FamilyName { family: family.clone(), polarity: polarity.name() }
}

fn percent(fraction: Option<f64>) -> Option<f64> {
    fraction.map(|fraction| 100.0 * fraction)
}

impl FamilyRow {
    pub fn new(key: &FamilyKey, fit: Option<&Fit>, accuracy: Option<&Accuracy>) -> Self {
        let pelgrom = |kind: usize, scale| Some(fit?.lot.pelgrom[kind]?.value.scaled(scale));
        Self {
            family: named(key),
            subcircuit: fit.map(|fit| fit.member.name.to_string()),
            rms_pct: percent(accuracy.and_then(|found| found.strong.rms())),
            rms_subthreshold_dec: accuracy.and_then(|found| found.subthreshold.rms()),
            rms_held_out_pct: percent(accuracy.and_then(|found| found.held_out.rms())),
            rms_worst_size_pct: percent(accuracy.and_then(Accuracy::worst)),
            sizes: fit.map(|fit| fit.plan.devices.len()),
            dies: fit.map(|fit| fit.lot.trusted.count()),
            drive_sigma_pct: percent(fit.and_then(|fit| fit.lot.drive_sigma)),
            a_vt_mv_um: pelgrom(0, 1e3),
            a_beta_pct_um: pelgrom(1, 1e2),
        }
    }
}

row! {
    pub struct DieRow {
        /// Which die.
        die: DieKey = unitless(),
        /// Which family.
        family: FamilyName = unitless(),
        /// The card's threshold of a long, wide device.
        vth0: Option<Estimate> = signed("V"),
        /// The card's mobility.
        u0: Option<Estimate> = unit("cm^2/V/s"),
        /// The card's loss of length at each end.
        lint: Option<Estimate> = unit("m"),
        /// The card's series resistance.
        rdsw: Option<Estimate> = unit("ohm*um"),
        /// The card's saturation velocity.
        vsat: Option<Estimate> = unit("m/s"),
        /// The term of `vth0` in 1/L.
        lvth0: Option<Estimate> = signed("V*um"),
        /// The card's loss of width at each edge.
        wint: Option<Estimate> = unit("m"),
        /// The card's body factor.
        k1: Option<Estimate> = unit("V^0.5"),
        /// For a wrapped device, the shift of its threshold.
        vt_shift: Option<Estimate> = signed("V"),
        /// The factor on its current.
        gain: Option<Estimate> = unit("1"),
        /// The resistance that is added in series with it, times W.
        r_series: Option<Estimate> = unit("ohm*um"),
        /// The term of `vt_shift` in 1/L.
        lvt_shift: Option<Estimate> = signed("V*um"),
        /// The term of `gain` in 1/L.
        lgain: Option<Estimate> = unit("um"),
        /// What these and mismatch leave unexplained of the die's difference from the typical one.
        rms_pct: Option<f64> = unit("%"),
    }
}

impl DieRow {
    pub fn new(die: &Die, solved: Option<(&Fit, &Solution)>) -> Self {
        let card = solved.map(|(fit, solution)| {
            let steps: Vec<f64> = solution.steps.iter().map(|steps| steps.value).collect();
            shifted(&fit.member.card, &fit.member.varied, &steps)
        });
        let value = |name: &str| {
            let (Fit { member, plan, .. }, solution) = solved?;
            let index = member.varied.iter().position(|varied| varied.name == name)?;
            let (varied, value) = (member.varied[index], *card.as_ref()?.get(name)?);
            let per_step = varied.step * if varied.is_factor { value.abs() } else { 1.0 };
            // A lone die is its own typical one, and has no scatter to give an error.
            let se =
                if plan.is_of_one_die() { f64::NAN } else { per_step * solution.steps[index].se };
            Some(Estimate::new(value, se).scaled(member.transistor.sign(name)))
        };
        // BSIM reads a mobility above 1 as cm²/V·s, and any other as m²/V·s.
        let in_cm2 = |u0: Estimate| if u0.value > 1.0 { u0 } else { u0.scaled(1e4) };
        Self {
            die: die.key.clone(),
            family: named(&die.family),
            vth0: value("vth0"),
            u0: value("u0").map(in_cm2),
            lint: value("lint"),
            rdsw: value("rdsw"),
            vsat: value("vsat"),
            lvth0: value("lvth0"),
            wint: value("wint"),
            k1: value("k1"),
            vt_shift: value("vt_shift"),
            gain: value("gain"),
            r_series: value("r_series"),
            lvt_shift: value("lvt_shift"),
            lgain: value("lgain"),
            rms_pct: percent(solved.map(|(_, solution)| solution.rms)),
        }
    }
}

row! {
    struct CardRow {
        /// Which family.
        family: FamilyName = unitless(),
        /// The simulator's name for it.
        parameter: String = unitless(),
        /// In the simulator's unit.
        value: f64 = unit("1"),
    }
}

pub fn write_card(writer: &mut Writer, key: &FamilyKey, fit: &Fit) -> Result<(), String> {
    fit.member.card.iter().try_for_each(|(name, value)| {
        let value = fit.member.transistor.sign(name) * value + 0.0;
        writer.add(CARD, CardRow { family: named(key), parameter: name.clone(), value })
    })
}

row! {
    struct SizeRow {
        /// Which family.
        family: FamilyName = unitless(),
        /// Temperature.
        temp_k: f64 = unit("K"),
        /// Drawn width.
        w_um: f64 = unit("um"),
        /// Drawn length.
        l_um: f64 = unit("um"),
        /// Typical Vt at 100 nA a square, at the least drain and body bias.
        vt: Option<f64> = signed("V"),
        /// The library's.
        vt_model: Option<f64> = signed("V"),
        /// Typical Ids at the highest gate and drain bias.
        ion: Option<f64> = signed("A"),
        /// The library's.
        ion_model: Option<f64> = signed("A"),
        /// As in the main table.
        rms_pct: Option<f64> = unit("%"),
    }
}

row! {
    struct CurveRow {
        /// Which family.
        family: FamilyName = unitless(),
        /// Temperature.
        temp_k: f64 = unit("K"),
        /// Drawn width.
        w_um: f64 = unit("um"),
        /// Drawn length.
        l_um: f64 = unit("um"),
        /// Counts the size's curves.
        curve: usize = unitless(),
        /// Gate bias.
        vgs: f64 = signed("V"),
        /// Drain bias.
        vds: f64 = signed("V"),
        /// Body bias.
        vbs: f64 = signed("V"),
        /// `idvg` or `idvd`.
        sweep: &'static str = unitless(),
        /// The typical current.
        ids: f64 = signed("A"),
        /// The library's.
        ids_model: f64 = signed("A"),
        /// Whether the curve was kept out of the fit.
        held_out: bool = unitless(),
    }
}

/// `currents` are the library's at the plan's points.
pub fn write_curves(
    writer: &mut Writer,
    key: &FamilyKey,
    Fit { plan, .. }: &Fit,
    currents: &[f64],
    accuracy: &Accuracy,
) -> Result<(), String> {
    let mirror = |value: f64| key.1.mirror(value);
    let modelled: Vec<(&Point, f64)> = plan.points.iter().zip(currents.iter().copied()).collect();
    for points in modelled.chunk_by(|a, b| a.0.device == b.0.device) {
        let (device, site) = (points[0].0.device, plan.site(points[0].0));
        let on_trace = |trace: Option<usize>| -> Vec<(&Point, f64)> {
            points.iter().filter(|(point, _)| Some(point.trace) == trace).copied().collect()
        };
        let low = on_trace(linear(&plan.devices[device]));
        let silicon: Vec<_> = low.iter().map(|&(point, _)| (point, point.ln_ids.exp())).collect();
        let on = on_trace(plan.drive(device).map(|point| point.trace)).pop();
        let row = SizeRow {
            family: named(key),
            temp_k: site.temp_k,
            w_um: site.w_um,
            l_um: site.l_um,
            vt: threshold(site, &silicon).map(mirror),
            vt_model: threshold(site, &low).map(mirror),
            ion: on.map(|(point, _)| mirror(point.ln_ids.exp())),
            ion_model: on.map(|(_, ids)| mirror(ids)),
            rms_pct: percent(accuracy.devices[device].rms()),
        };
        writer.add(SIZES, row)?;
        for &(point, ids) in points {
            let row = CurveRow {
                family: named(key),
                temp_k: site.temp_k,
                w_um: site.w_um,
                l_um: site.l_um,
                curve: point.trace,
                vgs: mirror(point.bias.vgs),
                vds: mirror(point.bias.vds),
                vbs: mirror(point.bias.vbs),
                sweep: plan.trace(point).sweep.name(),
                ids: mirror(point.ln_ids.exp()),
                ids_model: mirror(ids),
                held_out: point.held_out,
            };
            writer.add(CURVES, row)?;
        }
    }
    Ok(())
}

row! {
    struct SpreadRow {
        /// Which family.
        family: FamilyName = unitless(),
        /// Drawn width.
        w_um: f64 = unit("um"),
        /// Drawn length.
        l_um: f64 = unit("um"),
        /// `die` for a measured one, of which about 1000 at most are listed; else the library's section.
        source: &'static str = unitless(),
        /// Counts the dies or the draws, alike for all sizes and families.
        sample: usize = unitless(),
        /// Counts a die's devices of this size.
        copy: usize = unitless(),
        /// Ids at the highest gate and drain bias.
        ion: f64 = signed("A"),
    }
}

pub fn write_spread(
    writer: &mut Writer,
    key: &FamilyKey,
    fit: &Fit,
    cloud: &Cloud,
) -> Result<(), String> {
    let stride = fit.lot.dies.div_ceil(MOST_DIES_SHOWN).max(1);
    for (monitor, Monitor { point, dies, .. }) in fit.lot.monitors.iter().enumerate() {
        let site = fit.plan.site(point);
        let mut add = |source, sample, copy, ion| {
            let (family, w_um, l_um, ion) = (named(key), site.w_um, site.l_um, key.1.mirror(ion));
            writer.add(SPREAD, SpreadRow { family, w_um, l_um, source, sample, copy, ion })
        };
        for die in dies.chunk_by(|a, b| a.0 == b.0).filter(|die| die[0].0 % stride == 0) {
            for (copy, &(number, ln_ion)) in die.iter().enumerate() {
                add("die", number, copy, ln_ion.exp())?;
            }
        }
        for (section, draws) in cloud {
            for (sample, draw) in draws.iter().enumerate() {
                add(section, sample, 0, draw[monitor])?;
            }
        }
    }
    Ok(())
}
