//! `shift_and_ratio`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::group::{self, Based, NO_CURVE_AT_BIAS, NO_THRESHOLD, Parasitics};
use crate::device::{Outcome, Reason};
use crate::extract::length::check;
use crate::extract::length::parasitics::{self, Method};
use crate::extract::length::resistances;
use crate::extract::length::shift_and_ratio::{self, Pair};
use crate::extract::length::stability::{
    DEPENDS_ON_SIZES, IMPRECISE, LINES_DO_NOT_MEET, LONGER_THAN_DRAWN, RSD_TAKEN_FOR_LENGTH,
    UNPHYSICAL_OFFSET, UNPHYSICAL_RSD,
};
use crate::numeric::Estimate;
use crate::steps::{Context, Grid, OptionError, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, row, signed, unit, unitless};

/// ΔL and Rsd from the gate shift that makes dR_m/dVgs of each device proportional to that of the
/// longest. Needs no threshold step.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ShiftAndRatio {
    /// The window of overdrives to fit; only the lowest and highest value matter. They are counted from a
    /// rough threshold that the step finds itself. By default, strong inversion.
    overdrive: Option<Grid>,
    /// How far ΔL may move, or be uncertain, in an `ok` row. By default, 2 to 5 % of the shortest L.
    #[schemars(range(min = 0.0))]
    tolerance_um: Option<f64>,
}

row! {
    struct PairRow {
        /// The long device that this one is compared with.
        long_device: String = unitless(),
        /// Its drawn length.
        long_l_um: f64 = unit("um"),
        /// This device's threshold less the long one's.
        shift: Estimate = signed("V"),
        /// The long device's dR_m/dVgs over this one's.
        ratio: Estimate = unit("1"),
        /// ΔL from this pair alone.
        delta_l_um: Estimate = unit("um"),
        /// Rsd·W from this pair alone.
        rsd_ohm_um: Estimate = unit("ohm*um"),
        /// What the shift and the ratio leave unexplained: rms, relative to R_m.
        misfit_pct: f64 = unit("%"),
    }
}

impl Step for ShiftAndRatio {
    const NAME: &'static str = "shift_and_ratio";
    const PROVIDES: &'static [Product] = &[Product::Resistance];
    const REASONS: &'static [&'static [Reason]] = &[
        shift_and_ratio::REASONS,
        resistances::REASONS,
        check::REASONS,
        &[LINES_DO_NOT_MEET, LONGER_THAN_DRAWN],
        &[NO_CURVE_AT_BIAS, NO_THRESHOLD],
        &[UNPHYSICAL_RSD, UNPHYSICAL_OFFSET, DEPENDS_ON_SIZES, IMPRECISE, RSD_TAKEN_FOR_LENGTH],
    ];

    fn tables() -> Vec<TableSpec> {
        let pairs = "Each device against the longest.";
        vec![
            TableSpec::main::<Based<Parasitics>>(Scope::LengthGroup),
            TableSpec::further::<PairRow>("pairs", pairs, Scope::Device).graded(),
        ]
    }

    fn check(&self) -> Vec<OptionError> {
        group::check_overdrive(&self.overdrive, Method::ShiftAndRatio.fewest_overdrives())
    }
}

impl WaferStep for ShiftAndRatio {
    fn preparation(&self) -> Option<group::Preparation> {
        Some(Method::ShiftAndRatio.preparation(group::given(&self.overdrive)))
    }

    fn run(&self, context: &Context) -> Vec<Rows> {
        let answers = group::each(context, self, |_, prepared| {
            let (combined, ratios) = parasitics::shift_and_ratio(&prepared, self.tolerance_um);
            let long = prepared.curves[ratios.longest].key;
            let pair_row = |pair: Pair| PairRow {
                long_device: long.device.to_string(),
                long_l_um: long.l_um,
                shift: pair.shift,
                ratio: pair.ratio,
                delta_l_um: pair.delta_l_um,
                rsd_ohm_um: pair.rsd_ohm.scaled(long.w_um),
                misfit_pct: 100.0 * pair.misfit,
            };
            let pairs = ratios.pairs.into_iter().map(|(device, pair): (usize, Outcome<Pair>)| {
                (prepared.curves[device].subject, pair.map(|pair| pair.map(pair_row)))
            });
            let row = combined.map(|found| found.map(Parasitics::from));
            Ok((group::based(&prepared, row), pairs.collect()))
        });
        group::with_device_table(answers)
    }
}
