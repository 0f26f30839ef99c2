//! What to make: the options of `waferfit synth`.

use std::ops::RangeInclusive;
use std::str::FromStr;

use clap::ValueEnum;

use super::lots::Lots;
use super::troubles::Troubles;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Model {
    /// Series resistance, mobility degradation and short-channel effects.
    Standard,
    /// The charge-based model behind the gm/Id methods, with none of those.
    Acm,
    /// The model that `vt_model` and `ids_model` fit.
    Compact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Plan {
    /// Id-Vg at two Vds and five Vbs, Id-Vd and C-V: what every step needs.
    Full,
    /// Only 145-point Id-Vg curves at a low and a high Vds, on one width.
    #[value(alias = "screening")]
    Thresholds,
    /// Only Id-Vg in 5 mV steps at several Vds up to 50 mV, on one long device.
    SmallVds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Channels {
    Both,
    N,
    P,
}

/// The term `scale`/(V + `offset`) of the overdrive V.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GateTerm {
    pub scale: f64,
    pub offset: f64,
}

impl GateTerm {
    pub fn at(self, overdrive: f64) -> f64 {
        if self.scale == 0.0 { 0.0 } else { self.scale / (overdrive + self.offset) }
    }
}

impl FromStr for GateTerm {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (scale, offset) = text.split_once(',')?;
            Some(Self { scale: scale.trim().parse().ok()?, offset: offset.trim().parse().ok()? })
        };
        parse().ok_or("write two numbers with a comma between them")
    }
}

const MEASUREMENT: &str = "Measurement";
const PHYSICS: &str = "Physics";
const VARIATION: &str = "Variation";

#[derive(Clone, Debug, clap::Parser)]
#[command(allow_negative_numbers = true, about = None, long_about = None)]
pub struct Recipe {
    /// Wafers in each lot.
    #[arg(long, value_name = "N", default_value_t = 3)]
    pub wafers: u32,
    /// Dies on each wafer.
    #[arg(long, value_name = "N", default_value_t = 37)]
    pub dies: u32,
    /// The same seed gives the same files.
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Relative noise of each point: 0.001 is 0.1 %. Any but 0 also adds a 10 pA floor.
    #[arg(long, value_name = "X", default_value_t = 0.001)]
    pub noise: f64,
    /// The lot's name.
    #[arg(long, value_name = "NAME", default_value = "SYNTH")]
    pub lot: String,

    /// What is measured [default: full; small-vds for the ACM model]
    #[arg(long, help_heading = MEASUREMENT)]
    pub plan: Option<Plan>,
    /// The families to make: `nmos`, `pmos` or both.
    #[arg(long, default_value = "both", help_heading = MEASUREMENT)]
    pub polarity: Channels,
    /// Drawn lengths, in place of the plan's.
    #[arg(long, value_name = "UM,...", value_delimiter = ',', help_heading = MEASUREMENT)]
    pub lengths: Vec<f64>,
    /// Drawn widths, in place of the plan's. Each has every length.
    #[arg(long, value_name = "UM,...", value_delimiter = ',', help_heading = MEASUREMENT)]
    pub widths: Vec<f64>,
    /// Drain biases of the Id-Vg curves, in place of the plan's.
    #[arg(long, value_name = "V,...", value_delimiter = ',', help_heading = MEASUREMENT)]
    pub vds: Vec<f64>,
    /// Gate step of the Id-Vg curves, in place of the plan's.
    #[arg(long, value_name = "MV", help_heading = MEASUREMENT)]
    pub step_mv: Option<f64>,
    /// Further copies of three sizes, for mismatch [default: 3 in the full plan, else 0]
    #[arg(long, value_name = "N", help_heading = MEASUREMENT)]
    pub repeats: Option<u32>,

    /// The transistor's equations.
    #[arg(long, default_value = "standard", help_heading = PHYSICS)]
    pub model: Model,
    /// Temperature.
    #[arg(long, value_name = "K", default_value_t = 300.0, help_heading = PHYSICS)]
    pub temp_k: f64,
    /// Adds R1/(V + a) to Rsd·W, in Ω·µm, at overdrive V.
    #[arg(long, value_name = "R1,a", help_heading = PHYSICS)]
    pub rsd_gate: Option<GateTerm>,
    /// Adds D1/(V + b) to ΔL, in µm, at overdrive V.
    #[arg(long, value_name = "D1,b", help_heading = PHYSICS)]
    pub delta_l_gate: Option<GateTerm>,

    /// Make every die the same: no variation, outlier or dead device.
    #[arg(long, help_heading = VARIATION, conflicts_with_all = [
        "radial_mv", "wafer_sigma_mv", "die_sigma_mv", "outlier_mv", "a_vt", "a_beta", "dead",
    ])]
    pub nominal: bool,
    /// Rise of |Vt| from the centre to the outermost die, as the radius squared.
    #[arg(long, value_name = "MV", default_value_t = 15.0, help_heading = VARIATION)]
    pub radial_mv: f64,
    /// σ of Vt between wafers.
    #[arg(long, value_name = "MV", default_value_t = 6.0, help_heading = VARIATION)]
    pub wafer_sigma_mv: f64,
    /// σ of Vt between the dies of a wafer.
    #[arg(long, value_name = "MV", default_value_t = 3.0, help_heading = VARIATION)]
    pub die_sigma_mv: f64,
    /// Rise of |Vt| on one die of each wafer that has nine or more.
    #[arg(long, value_name = "MV", default_value_t = 90.0, help_heading = VARIATION)]
    pub outlier_mv: f64,
    /// Pelgrom's coefficient of Vt, in mV·µm.
    #[arg(long, value_name = "X", default_value_t = 4.0, help_heading = VARIATION)]
    pub a_vt: f64,
    /// Pelgrom's coefficient of the gain factor, in %·µm.
    #[arg(long, value_name = "X", default_value_t = 0.0, help_heading = VARIATION)]
    pub a_beta: f64,
    /// The fraction of devices that are open, shorted or never turn off.
    #[arg(long, value_name = "X", default_value_t = 0.003, help_heading = VARIATION)]
    pub dead: f64,

    #[command(flatten)]
    pub lots: Lots,
    #[command(flatten)]
    pub troubles: Troubles,
}

impl Default for Recipe {
    fn default() -> Self {
        clap::Parser::parse_from(["synth"])
    }
}

const MAX_LIST: usize = 32;
/// About a terabyte of Parquet.
const MAX_POINTS: f64 = 1e11;

impl Recipe {
    /// Everything that is wrong with the options.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        let mut within = |flag: &str, values: &[f64], range: RangeInclusive<f64>| {
            if let Some(value) = values.iter().find(|value| !range.contains(value)) {
                let (min, max) = range.into_inner();
                problems.push(format!("--{flag} must be from {min} to {max}, not {value}"));
            }
            if values.len() > MAX_LIST {
                problems.push(format!("--{flag} takes at most {MAX_LIST} values"));
            }
        };
        within("wafers", &[self.wafers.into()], 1.0..=10_000.0);
        let lots = &self.lots;
        within("lots", &[lots.count.into()], 1.0..=9999.0);
        within("from-lot", lots.from_lot.map(f64::from).as_slice(), 1.0..=9999.0);
        within("lot-sigma-mv", &[lots.lot_sigma_mv], 0.0..=100.0);
        within("signature-mv", &[lots.signature_mv], -300.0..=300.0);
        let planted =
            [lots.shift_mv, lots.drift_mv_per_lot, 1e3 * lots.planted(lots.count.min(9999))];
        within("shift-mv, with the drift up to the last lot,", &planted, -300.0..=300.0);
        within("dies", &[self.dies.into()], 1.0..=100_000.0);
        within("noise", &[self.noise], 0.0..=0.2);
        within("lengths", &self.lengths, 0.16..=1000.0);
        within("widths", &self.widths, 0.2..=10_000.0);
        within("vds", &self.vds, 0.001..=super::VDD);
        within("step-mv", self.step_mv.as_slice(), 1.0..=200.0);
        within("repeats", self.repeats.map(f64::from).as_slice(), 0.0..=100.0);
        within("temp-k", &[self.temp_k], 50.0..=450.0);
        within("radial-mv", &[self.radial_mv], -200.0..=200.0);
        within("wafer-sigma-mv", &[self.wafer_sigma_mv], 0.0..=100.0);
        within("die-sigma-mv", &[self.die_sigma_mv], 0.0..=100.0);
        within("outlier-mv", &[self.outlier_mv], -300.0..=300.0);
        within("a-vt", &[self.a_vt], 0.0..=30.0);
        within("a-beta", &[self.a_beta], 0.0..=3.0);
        within("dead", &[self.dead], 0.0..=1.0);
        for (flag, value, [least, most]) in self.troubles.flags() {
            within(flag, value.as_slice(), least..=most);
        }
        for (flag, term, most, least) in
            [("rsd-gate", self.rsd_gate, 1e5, 0.0), ("delta-l-gate", self.delta_l_gate, 10.0, 0.01)]
        {
            let Some(term) = term else { continue };
            within(&format!("{flag}'s first number"), &[term.scale], 0.0..=most);
            within(&format!("{flag}'s second number"), &[term.offset], least..=10.0);
        }
        if self.lot.trim().is_empty() || self.lot.len() > 64 {
            problems.push("--lot must have 1 to 64 characters".to_owned());
        }
        if self.model != Model::Standard && self.rsd_gate.or(self.delta_l_gate).is_some() {
            problems.push("--rsd-gate and --delta-l-gate need --model standard".to_owned());
        }
        if problems.is_empty() { self.problems_of_the_plan() } else { problems }
    }

    fn problems_of_the_plan(&self) -> Vec<String> {
        let mut problems = Vec::new();
        let structures = super::plan::structures(self);
        let shortest = structures.iter().map(|structure| structure.l_um).fold(f64::MAX, f64::min);
        let taken = self.delta_l_gate.unwrap_or_default().at(0.0);
        if taken > 0.4 * shortest {
            problems.push(format!(
                "--delta-l-gate takes {taken:.3} µm at threshold, too much of a {shortest} µm \
                 channel; give longer --lengths"
            ));
        }
        let points = super::plan::points(&structures) as f64;
        if points * f64::from(self.dies) * f64::from(self.wafers * self.lots.count) > MAX_POINTS
            || points > 2e6
        {
            problems.push(format!(
                "{points} points for each family of each die are too many for this lot; \
                 ask for fewer wafers, dies, sizes or biases"
            ));
        }
        problems
    }
}
