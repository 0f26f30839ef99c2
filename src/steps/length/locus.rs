//! `locus`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::cv_length::Overlaps;
use super::group::{self, Based, Preparation};
use crate::device::{Reason, reasons};
use crate::extract::length::check;
use crate::extract::length::locus::{self, COEFFICIENTS, FEWEST_OVERDRIVES, Form, Settings};
use crate::extract::length::resistances;
use crate::extract::length::stability::{
    DEPENDS_ON_SIZES, IMPRECISE, UNPHYSICAL_OFFSET, UNPHYSICAL_RSD,
};
use crate::extract::length::uncertainty::THRESHOLD_BIAS;
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, Need, OptionError, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, signed, unit, unitless};

reasons! {
    /// The mobility axis needs the family's `tox_nm`.
    MOBILITY_NEEDS_TOX = "mobility_needs_tox";
}

/// Gate-dependent Rsd and ΔL, fitted to the locus on which neighbouring R_m-against-L lines cross.
/// The data alone do not fix the fit: `pin` coefficients, or name a `cv_length` step as `cv`, which
/// gives ΔL's asymptote (for a polynomial, ΔL at the highest overdrive).
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Locus {
    /// Values of Vgs − Vt − Vds/2. By default, twelve across strong inversion.
    overdrive: Option<Grid>,
    /// The function of x that is fitted to Rsd·W and to ΔL.
    form: FormName,
    /// The polynomials' degree.
    #[schemars(range(min = 1, max = 2))]
    degree: u8,
    /// What x is.
    axis: Axis,
    /// Coefficients to hold, in the units of their columns. A pinned `d0` takes the place of `cv`.
    pin: Pins,
    /// How far ΔL may move, or be uncertain, in an `ok` row. By default, 2 to 5 % of the shortest L.
    #[schemars(range(min = 0.0))]
    tolerance_um: Option<f64>,
}

impl Default for Locus {
    fn default() -> Self {
        let (form, axis, pin) = (FormName::Reciprocal, Axis::Overdrive, Pins::default());
        Self { overdrive: None, form, degree: 1, axis, pin, tolerance_um: None }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum FormName {
    /// r0 + r1/(x + a) and d0 + d1/(x + b).
    Reciprocal,
    /// r0 + r1·x + r2·x² and d0 + d1·x + d2·x², up to `degree`.
    Polynomial,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Axis {
    /// The overdrive in volts, positive for p-channel devices too.
    Overdrive,
    /// μ_eff times the overdrive in cm²/s, from the lines' slopes.
    Mobility,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Pins {
    r0: Option<f64>,
    r1: Option<f64>,
    r2: Option<f64>,
    a: Option<f64>,
    d0: Option<f64>,
    d1: Option<f64>,
    d2: Option<f64>,
    b: Option<f64>,
}

impl Pins {
    const NAMES: [&str; COEFFICIENTS] = ["r0", "r1", "r2", "a", "d0", "d1", "d2", "b"];

    fn values(&self) -> [Option<f64>; COEFFICIENTS] {
        [self.r0, self.r1, self.r2, self.a, self.d0, self.d1, self.d2, self.b]
    }
}

row! {
    struct GroupRow {
        /// ΔL at the highest overdrive.
        delta_l_um: Estimate = unit("um"),
        /// Rsd·W at the highest overdrive.
        rsd_ohm_um: Estimate = unit("ohm*um"),
        /// Whether the data and the pins leave only one fit.
        identifiable: bool = unitless(),
        /// Constant term of Rsd·W.
        r0: Option<Estimate> = unit("ohm*um"),
        /// Coefficient of 1/(x + a) in the reciprocal form, or of x in the polynomial. In its unit, k is then
        /// 1 or −1.
        r1: Option<Estimate> = unit("ohm*um*x^k"),
        /// Coefficient of x².
        r2: Option<Estimate> = unit("ohm*um/x^2"),
        /// Offset in Rsd's reciprocal.
        a: Option<Estimate> = unit("x"),
        /// Constant term of ΔL.
        d0: Option<Estimate> = unit("um"),
        /// Coefficient of 1/(x + b) in the reciprocal form, or of x in the polynomial. In its unit, k is then
        /// 1 or −1.
        d1: Option<Estimate> = unit("um*x^k"),
        /// Coefficient of x².
        d2: Option<Estimate> = unit("um/x^2"),
        /// Offset in ΔL's reciprocal.
        b: Option<Estimate> = unit("x"),
        /// The Jacobian's smallest singular value over its largest. Below 0.001, the data leave some
        /// combination of the coefficients undetermined.
        singular_ratio: f64 = unit("1"),
        /// What the fit misses the lines by: rms, relative to the shortest device's R_m.
        misfit_pct: f64 = unit("%"),
        /// The most that a device's threshold was corrected by for the fitted curves.
        vt_correction_mv: f64 = unit("mV"),
    }
}

row! {
    struct CrossingRow {
        /// Counts from the lowest overdrive.
        point: usize = unitless(),
        /// Midway between the two lines.
        overdrive: f64 = signed("V"),
        /// The same on the chosen axis: V or cm²/s.
        x: f64 = unit("x"),
        /// L at which the measured lines cross. This is not ΔL.
        delta_l_um: Estimate = unit("um"),
        /// R_m·W at which they cross. This is not Rsd·W.
        rsd_ohm_um: Estimate = unit("ohm*um"),
        /// L at which the fit's lines cross.
        delta_l_fit_um: f64 = unit("um"),
        /// R_m·W at which they cross.
        rsd_fit_ohm_um: f64 = unit("ohm*um"),
    }
}

row! {
    struct CurveRow {
        /// Counts from the lowest overdrive.
        point: usize = unitless(),
        /// Vgs − Vt − Vds/2.
        overdrive: f64 = signed("V"),
        /// The same on the chosen axis: V or cm²/s.
        x: f64 = unit("x"),
        /// Fitted ΔL.
        delta_l_um: Estimate = unit("um"),
        /// Fitted Rsd·W.
        rsd_ohm_um: Estimate = unit("ohm*um"),
    }
}

impl Locus {
    fn form(&self) -> Form {
        match (self.form, self.degree) {
            (FormName::Reciprocal, _) => Form::Reciprocal,
            (FormName::Polynomial, 1) => Form::Linear,
            (FormName::Polynomial, _) => Form::Quadratic,
        }
    }
}

impl Step for Locus {
    const NAME: &'static str = "locus";
    const NEEDS: &'static [Need] = &[Need::VT, Need::one("cv", &[Product::CvLength]).optional()];
    const PROVIDES: &'static [Product] = &[Product::Resistance];
    const REASONS: &'static [&'static [Reason]] = &[
        REASONS,
        group::REASONS,
        check::REASONS,
        resistances::REASONS,
        locus::REASONS,
        &[UNPHYSICAL_RSD, UNPHYSICAL_OFFSET, DEPENDS_ON_SIZES, IMPRECISE],
    ];

    fn tables() -> Vec<TableSpec> {
        let (points, curve) =
            ("Where neighbouring lines cross.", "Rsd and ΔL against the gate bias.");
        vec![
            TableSpec::main::<Based<GroupRow>>(Scope::LengthGroup),
            TableSpec::further::<CrossingRow>("points", points, Scope::LengthGroup)
                .keyed_by(&["point"]),
            TableSpec::further::<CurveRow>("curve", curve, Scope::LengthGroup).keyed_by(&["point"]),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        let mut errors = group::check_overdrive(&self.overdrive, FEWEST_OVERDRIVES);
        let (form, pins) = (self.form(), self.pin.values());
        for at in (0..COEFFICIENTS).filter(|&at| pins[at].is_some() && !form.has(at)) {
            let name = Pins::NAMES[at];
            errors.push(("pin", format!("this `form` and `degree` have no coefficient `{name}`")));
        }
        if (0..COEFFICIENTS).all(|at| !form.is_linear_in(at) || pins[at].is_some()) {
            errors.push(("pin", "leave at least one r or d coefficient to be fitted".to_owned()));
        }
        if form == Form::Reciprocal && self.degree != 1 {
            errors.push(("degree", "this needs `form: polynomial`".to_owned()));
        }
        errors
    }
}

impl WaferStep for Locus {
    fn preparation(&self) -> Option<Preparation> {
        Some(Preparation {
            threshold_bias: THRESHOLD_BIAS,
            ..Preparation::lengths(group::given(&self.overdrive), 12)
        })
    }

    fn run(&self, context: &Context) -> Vec<Rows> {
        let cv = context.need("cv").filter(|_| self.pin.d0.is_none());
        let overlaps = cv.map(|cv| Overlaps::new(cv.main()));
        let answers = group::each(context, self, |group, mut prepared| {
            let to_mobility = context.process(group.key).mobility_per_beta(group.key.w_um);
            let settings = Settings {
                form: self.form(),
                pins: self.pin.values(),
                delta_l_um: overlaps.as_ref().and_then(|overlaps| overlaps.delta_l_um(group.key)),
                mobility_per_gain: match self.axis {
                    Axis::Overdrive => None,
                    Axis::Mobility => Some(to_mobility.ok_or(MOBILITY_NEEDS_TOX)?),
                },
                w_um: group.key.w_um,
                tolerance_um: self.tolerance_um,
            };
            let found = locus::extract(&prepared.traces, &mut prepared.table, &settings);
            group::based(&prepared, found)
        });

        let mut main = Rows::new::<Based<GroupRow>>();
        let (mut points, mut curve) = (Rows::new::<CrossingRow>(), Rows::new::<CurveRow>());
        for (subject, answer) in answers {
            let add_further = |Based(found, basis): Based<locus::Locus>| {
                found
                    .crossings
                    .iter()
                    .enumerate()
                    .for_each(|row| points.add(subject, crossing_row(row)));
                found.curve.iter().enumerate().for_each(|row| curve.add(subject, curve_row(row)));
                Based(group_row(&found), basis)
            };
            main.push(subject, answer.map(|graded| graded.map(add_further)));
        }
        vec![main, points, curve]
    }
}

fn group_row(found: &locus::Locus) -> GroupRow {
    let [r0, r1, r2, a, d0, d1, d2, b] = found.fit.coefficients();
    let locus::Point { delta_l_um, rsd_ohm_um, .. } = found.curve[found.curve.len() - 1];
    GroupRow {
        delta_l_um,
        rsd_ohm_um,
        identifiable: found.identifiable,
        r0,
        r1,
        r2,
        a,
        d0,
        d1,
        d2,
        b,
        singular_ratio: found.singular_ratio,
        misfit_pct: 100.0 * found.misfit,
        vt_correction_mv: 1e3 * found.vt_correction,
    }
}

fn crossing_row((point, (measured, fit)): (usize, &(locus::Point, [f64; 2]))) -> CrossingRow {
    let locus::Point { overdrive, x, delta_l_um, rsd_ohm_um } = *measured;
    let [delta_l_fit_um, rsd_fit_ohm_um] = *fit;
    CrossingRow { point, overdrive, x, delta_l_um, rsd_ohm_um, delta_l_fit_um, rsd_fit_ohm_um }
}

fn curve_row((point, fitted): (usize, &locus::Point)) -> CurveRow {
    let locus::Point { overdrive, x, delta_l_um, rsd_ohm_um } = *fitted;
    CurveRow { point, overdrive, x, delta_l_um, rsd_ohm_um }
}
