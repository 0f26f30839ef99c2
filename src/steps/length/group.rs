//! What the I-V steps share: choosing a group's bias, curves and thresholds, and naming the
//! devices that are set aside.

use rayon::prelude::*;

use crate::device::{
    Curve, Graded, Group, Grouping, Member, Outcome, Reason, Status, Subject, Sweep, reasons,
    same_bias,
};
use crate::extract::length::resistances::{FEWEST_SIZES, Overdrives, Resistances, Trace};
use crate::extract::length::shift_and_ratio::rough_threshold;
use crate::extract::length::stability::with_saturation_error;
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, Needed, OptionError};
use crate::tables::{Row, Rows, row, signed, unit, unitless};

reasons! {
    /// No Id-Vg curve has Vbs = 0 and a forward Vds. Select another `vbs`.
    NO_CURVE_AT_BIAS = "no_curve_at_bias";
    /// Too few devices have a threshold at this Vbs. See the `vt` step's `select` and reasons.
    NO_THRESHOLD = "no_threshold";
    /// Thresholds that are `suspect` were used, since too few devices would remain without them.
    SUSPECT_THRESHOLD = "suspect_threshold";
    /// The thresholds are from another Vds than the resistances, so DIBL shifts the overdrives.
    THRESHOLD_AT_OTHER_VDS = "threshold_at_other_vds";
}

const MOST_OVERDRIVES: usize = 200;

row! {
    /// The columns that end each group's row.
    pub struct Basis {
        /// Drain bias of the curves used.
        vds: f64 = signed("V"),
        /// Body bias of the curves used.
        vbs: f64 = signed("V"),
        /// Lowest overdrive used.
        overdrive_from: f64 = signed("V"),
        /// Highest overdrive used.
        overdrive_to: f64 = signed("V"),
        /// Devices used.
        devices: usize = unitless(),
        /// Devices not used, as `name (why)`, separated by `; `.
        set_aside: Option<String> = unitless(),
    }
}

/// A step's own columns, then the [`Basis`].
pub struct Based<R>(pub R, pub Basis);

impl<R: Row> Row for Based<R> {
    fn columns() -> Vec<crate::tables::Column> {
        [R::columns(), Basis::columns()].concat()
    }

    fn is_finite(&self) -> bool {
        self.0.is_finite() && self.1.is_finite()
    }

    fn append(self, cells: &mut std::slice::IterMut<crate::tables::Cells>) {
        self.0.append(cells);
        self.1.append(cells);
    }
}

/// A group, ready for a method. `curves` and `traces` are numbered as `table`'s devices.
pub struct Prepared<'a> {
    pub curves: Vec<Curve<'a>>,
    pub traces: Vec<Trace<'a>>,
    pub table: Resistances,
    left_out: Vec<(&'a str, Reason)>,
    doubt: Option<Reason>,
}

impl Prepared<'_> {
    /// The devices that have resistances, and whether each was used.
    pub fn measured(&self) -> impl Iterator<Item = (usize, bool)> {
        let used = self.table.used.iter().map(|&device| (device, true));
        used.chain(self.table.outliers.iter().map(|&device| (device, false)))
    }

    /// Completes a method's row with what it was based on.
    pub fn row<R>(&self, outcome: Outcome<R>) -> Outcome<Based<R>> {
        let (table, name) = (&self.table, |device: usize| &*self.curves[device].key.device);
        let left_out = self.left_out.iter().map(|(name, why)| (*name, why.code()));
        let unusable = table.unusable.iter().map(|&(device, why)| (name(device), why.code()));
        let outliers = table.outliers.iter().map(|&device| (name(device), "outlier"));
        let named = left_out.chain(unusable).chain(outliers);
        let set_aside: Vec<String> = named.map(|(name, why)| format!("{name} ({why})")).collect();
        let basis = Basis {
            vds: self.curves[0].bias.vds,
            vbs: self.curves[0].bias.vbs,
            overdrive_from: table.overdrives[0],
            overdrive_to: table.overdrives[table.overdrives.len() - 1],
            devices: table.used.len(),
            set_aside: (!set_aside.is_empty()).then(|| set_aside.join("; ")),
        };
        Ok(outcome?.doubted(self.doubt).map(|row| Based(row, basis)))
    }
}

/// What a method made of each group, in table order.
pub type Answers<T> = Vec<(Subject, Result<T, Reason>)>;

/// How a step wants its groups.
pub struct Preparation<'a> {
    pub by: Grouping,
    pub overdrive: &'a Option<Grid>,
    /// The number of overdrives where the user gives none.
    pub lines: usize,
    pub fewest_sizes: usize,
    /// What is linear in size, for finding outliers.
    pub trend: fn(&Resistances, usize) -> Estimate,
    /// Added to each threshold's error, for a method that does not allow for bias itself.
    pub threshold_bias: f64,
}

impl<'p> Preparation<'p> {
    pub fn lengths(overdrive: &'p Option<Grid>, lines: usize) -> Self {
        let (by, trend) = (Grouping::Lengths, Resistances::mean_ohm);
        Self { by, overdrive, lines, fewest_sizes: FEWEST_SIZES, trend, threshold_bias: 0.0 }
    }

    /// Runs `method` on each group in parallel, and returns its answers in table order.
    pub fn each<'a, T: Send>(
        &self,
        context: &Context<'a>,
        method: impl Fn(&Group<'a>, Prepared<'a>) -> Result<T, Reason> + Sync,
    ) -> Answers<T> {
        let given = self.overdrive.as_ref().map(Grid::values);
        let overdrives = given.as_deref().map_or(Overdrives::Spread(self.lines), Overdrives::Given);
        let groups = context.groups(self.by, |curve| curve.sweep == Sweep::IdVg);
        let work = |group: &Group<'a>| {
            let prepared = self.prepare(context, group, overdrives);
            (group.subject, prepared.and_then(|prepared| method(group, prepared)))
        };
        groups.par_iter().map(work).collect()
    }

    fn prepare<'a>(
        &self,
        context: &Context<'a>,
        group: &Group<'a>,
        overdrives: Overdrives,
    ) -> Result<Prepared<'a>, Reason> {
        let (vds, vbs) =
            common_bias(group, context.select.vbs.is_some()).ok_or(NO_CURVE_AT_BIAS)?;
        let thresholds = context.need("vt");
        let mut left_out = Vec::new();
        let mut taken = Vec::with_capacity(group.members.len());
        for member in &group.members {
            match self.trace(member, (vds, vbs), thresholds) {
                Ok(found) => taken.push(found),
                Err(reason) => left_out.push((&*member.key.device, reason)),
            }
        }

        // A few doubted devices are set aside, if enough remain for the checks to mean something.
        let sound = taken.iter().filter(|found| found.doubt.is_none());
        let mut sizes: Vec<f64> = sound.map(|found| found.value.1.size_um).collect();
        let mostly_sound = 3 * sizes.len() >= 2 * taken.len();
        sizes.dedup();
        if mostly_sound && sizes.len() > FEWEST_SIZES {
            let doubted = taken.extract_if(.., |found| found.doubt.is_some());
            left_out.extend(doubted.filter_map(|one| Some((&*one.value.0.key.device, one.doubt?))));
        }
        if taken.is_empty() && left_out.iter().any(|(_, why)| *why == NO_THRESHOLD) {
            return Err(NO_THRESHOLD);
        }

        let (curves, traces): (Vec<Curve>, Vec<Trace>) = taken.iter().map(|one| one.value).unzip();
        let table = Resistances::measure(&traces, overdrives, self.fewest_sizes)?;
        let table = table.without_outliers(self.trend);
        let halo = table.halo(&traces).filter(|_| self.by == Grouping::Lengths);
        let doubt = table.used.iter().find_map(|&device| taken[device].doubt).or(halo);
        Ok(Prepared { curves, traces, table, left_out, doubt })
    }

    fn trace<'a>(
        &self,
        member: &Member<'a>,
        (vds, vbs): (f64, f64),
        thresholds: Option<Needed>,
    ) -> Outcome<(Curve<'a>, Trace<'a>)> {
        let at_bias =
            |curve: &&Curve| same_bias(curve.bias.vds, vds) && same_bias(curve.bias.vbs, vbs);
        let curve = *member.curves.iter().find(at_bias).ok_or(NO_CURVE_AT_BIAS)?;
        if let Some(fault) = curve.screening.fault {
            return Err(fault);
        }
        let vt = match thresholds {
            Some(thresholds) => threshold(thresholds, &curve),
            None => rough_threshold(curve.x, curve.y, curve.bias.vds).map(Graded::ok),
        };
        let vt = vt.ok_or(NO_THRESHOLD)?;
        let trace = Trace {
            size_um: if self.by == Grouping::Lengths { member.key.l_um } else { member.key.w_um },
            vgs: curve.x,
            ids: curve.y,
            vds: curve.bias.vds,
            vt: Estimate::new(vt.value.value, vt.value.se.max(0.0).hypot(self.threshold_bias)),
            screening: &curve.head.screening,
        };
        Ok(Graded::ok((curve, trace)).doubted(curve.screening.doubt).doubted(vt.doubt))
    }
}

/// The (Vds, Vbs) that most devices put first: Vbs nearest zero, and then the lowest Vds.
fn common_bias(group: &Group, any_vbs: bool) -> Option<(f64, f64)> {
    let order = |a: &(f64, f64), b: &(f64, f64)| match same_bias(a.1, b.1) {
        true if same_bias(a.0, b.0) => std::cmp::Ordering::Equal,
        true => a.0.total_cmp(&b.0),
        false => a.1.abs().total_cmp(&b.1.abs()),
    };
    let usable = |&(vds, vbs): &(f64, f64)| {
        vds > 0.0 && !same_bias(vds, 0.0) && (any_vbs || same_bias(vbs, 0.0))
    };
    let first_choice = |member: &Member| {
        let biases = member.curves.iter().map(|curve| (curve.bias.vds, curve.bias.vbs));
        biases.filter(usable).min_by(order)
    };
    let mut votes: Vec<((f64, f64), usize)> = Vec::new();
    for choice in group.members.iter().filter_map(first_choice) {
        match votes.iter_mut().find(|(bias, _)| order(bias, &choice).is_eq()) {
            Some((_, count)) => *count += 1,
            None => votes.push((choice, 1)),
        }
    }
    votes.into_iter().min_by(|a, b| b.1.cmp(&a.1).then(order(&a.0, &b.0))).map(|(bias, _)| bias)
}

/// The device's threshold at this curve's Vbs, from the nearest Vds.
fn threshold(thresholds: Needed, curve: &Curve) -> Option<Graded<Estimate>> {
    let rows = thresholds.main().about_device(curve.subject).map(|row| (row.curve().bias, row));
    let gap = |vds: f64| (vds - curve.bias.vds).abs();
    let (bias, row) = rows
        .filter(|(bias, _)| same_bias(bias.vbs, curve.bias.vbs))
        .min_by(|a, b| gap(a.0.vds).total_cmp(&gap(b.0.vds)))?;
    Some(
        Graded::ok(thresholds.threshold(&row)?)
            .doubt_if(row.status() != Status::Ok, SUSPECT_THRESHOLD)
            .doubt_if(gap(bias.vds) > 0.1, THRESHOLD_AT_OTHER_VDS),
    )
}

/// A group's main row, and its rows of a table with one or more for each device.
pub type WithDevices<R, D> = (Outcome<Based<R>>, Vec<(Subject, Outcome<D>)>);

/// The main table and the devices' table, whose order is not that of the groups.
pub fn with_device_table<R: Row, D: Row>(answers: Answers<WithDevices<R, D>>) -> Vec<Rows> {
    let (mut main, mut further) = (Rows::new::<Based<R>>(), Rows::new::<D>());
    let mut devices = Vec::new();
    for (subject, answer) in answers {
        let (row, more) = answer.unwrap_or_else(|reason| (Err(reason), Vec::new()));
        main.push(subject, row);
        devices.extend(more);
    }
    devices.sort_by_key(|(subject, _)| *subject);
    for (subject, row) in devices {
        further.push(subject, row);
    }
    vec![main, further]
}

pub fn check_overdrive(overdrive: &Option<Grid>, fewest: usize) -> Vec<OptionError> {
    let Some(values) = overdrive.as_ref().map(Grid::values) else { return Vec::new() };
    let mut errors = Vec::new();
    if !(fewest..=MOST_OVERDRIVES).contains(&values.len()) {
        errors.push(format!("give from {fewest} to {MOST_OVERDRIVES} different overdrives"));
    }
    if !values.iter().all(|&overdrive| overdrive > 0.0 && overdrive.is_finite()) {
        errors.push("overdrives are positive, for p-channel devices too".to_owned());
    }
    errors.into_iter().map(|error| ("overdrive", error)).collect()
}

row! {
    /// What a step that provides `Product::Resistance` starts with.
    pub struct Parasitics {
        /// Drawn less effective length.
        delta_l_um: Estimate = unit("um"),
        /// Source plus drain resistance, times the drawn width.
        rsd_ohm_um: Estimate = unit("ohm*um"),
    }
}

impl Parasitics {
    pub fn new([delta_l_um, rsd_ohm]: [Estimate; 2], prepared: &Prepared) -> Self {
        let curve = prepared.curves[0];
        Self {
            delta_l_um: with_saturation_error(delta_l_um, curve.bias.vds),
            rsd_ohm_um: rsd_ohm.scaled(curve.key.w_um),
        }
    }
}
