//! `cv_length`.

use std::collections::BTreeMap;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::device::{Curve, DeviceKey, EPSILON_OXIDE, Member, Outcome, Reason, Sweep};
use crate::extract::length::capacitance::{self, AREA_MISMATCH, Levels};
use crate::extract::length::{agreement, check};
use crate::numeric::Estimate;
use crate::steps::{Context, Product, Step, WaferStep};
use crate::tables::{Rows, Scope, TableSpec, TableView, row, signed, unit};

/// The metallurgical channel length, from the gate-to-channel capacitance in accumulation and in
/// inversion. Takes each device's C-V curve with the least bias.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CvLength {}

row! {
    struct DeviceRow {
        /// Distance between the junctions.
        l_met_um: Estimate = unit("um"),
        /// Drawn less metallurgical length.
        delta_l_um: Estimate = unit("um"),
        /// Capacitance in accumulation: both overlaps, with their fringes.
        c_overlap: Estimate = unit("F"),
        /// Capacitance in inversion.
        c_inversion: Estimate = unit("F"),
        /// The oxide thickness that `c_inversion` and the drawn area imply.
        tox_implied_nm: f64 = unit("nm"),
        /// Body bias of the curve used.
        vbs: f64 = signed("V"),
    }
}

impl Step for CvLength {
    const NAME: &'static str = "cv_length";
    const PROVIDES: &'static [Product] = &[Product::CvLength];
    const REASONS: &'static [&'static [Reason]] = &[capacitance::REASONS, check::REASONS];

    fn tables() -> Vec<TableSpec> {
        vec![TableSpec::main::<DeviceRow>(Scope::Device)]
    }
}

impl WaferStep for CvLength {
    fn run(&self, context: &Context) -> Vec<Rows> {
        let members = context.members(|curve| curve.sweep == Sweep::Cgc);
        let measured: Vec<(Curve, Outcome<Levels>)> =
            members.par_iter().filter_map(measure).collect();
        let mut rows = Rows::new::<DeviceRow>();
        for family in
            measured.chunk_by(|(a, _), (b, _)| family_on_die(a.key) == family_on_die(b.key))
        {
            let found = family.iter().filter_map(|(curve, levels)| Some((curve, levels.ok()?)));
            let all: Vec<f64> = found.map(|(curve, at)| per_area(curve.key, &at.value)).collect();
            for (curve, levels) in family {
                let row = levels.map(|levels| {
                    let own = per_area(curve.key, &levels.value);
                    let cox = context.process(curve.key).cox();
                    let wrong = capacitance::contradicts_area(own, cox, &all);
                    levels.doubt_if(wrong, AREA_MISMATCH).map(|levels| device_row(curve, &levels))
                });
                rows.push(curve.subject, row);
            }
        }
        vec![rows]
    }
}

fn measure<'a>(member: &Member<'a>) -> Option<(Curve<'a>, Outcome<Levels>)> {
    let bias = |curve: &Curve| curve.bias.vbs.abs() + curve.bias.vds.abs();
    let curve = *member.curves.iter().min_by(|a, b| bias(a).total_cmp(&bias(b)))?;
    let levels = match curve.screening.fault {
        Some(fault) => Err(fault),
        None => capacitance::levels(curve.x, curve.y, &curve.screening),
    };
    Some((curve, levels.map(|levels| levels.doubted(curve.screening.doubt))))
}

type FamilyOnDie<'a> = (Option<i32>, Option<i32>, &'a str);

fn family_on_die(key: &DeviceKey) -> FamilyOnDie<'_> {
    (key.die_x, key.die_y, &key.family)
}

/// The trusted values of ΔL in a `cv_length` table, for the steps that need it.
pub struct Overlaps<'a>(BTreeMap<FamilyOnDie<'a>, Vec<(&'a DeviceKey, Estimate)>>);

impl<'a> Overlaps<'a> {
    pub fn new(table: TableView<'a>) -> Self {
        let mut found: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for row in table.rows().filter(|row| row.trusts("delta_l_um")) {
            let key = row.curve().key;
            let delta_l_um = row.estimate("delta_l_um").map(|delta_l_um| (key, delta_l_um));
            found.entry(family_on_die(key)).or_default().extend(delta_l_um);
        }
        Self(found)
    }

    /// A device's own ΔL, which holds its own error of length, or else its group's.
    pub fn of_device(&self, device: &'a DeviceKey) -> Option<Estimate> {
        let own = self.0.get(&family_on_die(device))?.iter().find(|(key, _)| *key == device);
        own.map(|(_, delta_l_um)| *delta_l_um).or_else(|| self.delta_l_um(device))
    }

    /// ΔL of a length group. C-V structures are often wider, so any width serves where its own is absent.
    pub fn delta_l_um(&self, group: &'a DeviceKey) -> Option<Estimate> {
        let family = self.0.get(&family_on_die(group))?;
        let alike = |key: &DeviceKey| (key.w_um == group.w_um, key.temp_k == group.temp_k);
        let closest = family.iter().map(|(key, _)| alike(key)).max()?;
        let chosen = family.iter().filter(|(key, _)| alike(key) == closest);
        Some(agreement::consensus(&chosen.map(|(_, delta_l_um)| *delta_l_um).collect::<Vec<_>>()))
    }
}

/// F/m²
fn per_area(key: &DeviceKey, levels: &Levels) -> f64 {
    levels.inversion.value / (1e-12 * key.w_um * key.l_um)
}

fn device_row(curve: &Curve, levels: &Levels) -> DeviceRow {
    let delta_l_um = levels.delta_l_um(curve.key.l_um);
    DeviceRow {
        l_met_um: delta_l_um.scaled(-1.0).shifted(curve.key.l_um),
        delta_l_um,
        c_overlap: levels.accumulation,
        c_inversion: levels.inversion,
        tox_implied_nm: 1e9 * EPSILON_OXIDE / per_area(curve.key, levels),
        vbs: curve.bias.vbs,
    }
}
