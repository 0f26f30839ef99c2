//! `mismatch`.

use std::collections::HashMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::choice::{gather_columns, new_samples, require_match, sorted_inputs};
use super::output::{ParameterKey, PopulationKey, Writer, failed, graded, table};
use super::sample::{self, MANY_LEFT_OUT, MOSTLY_LEFT_OUT};
use crate::device::{Reason, WaferKey, same_size};
use crate::numeric::Estimate;
use crate::stats::pelgrom::{self, Scatter, Threshold};
use crate::stats::{Level, Parameter, RowKey, Samples, Site, Tally, floats};
use crate::steps::{LotContext, LotError, LotOutput, LotStep, Need, OptionError, Step};
use crate::tables::{Scope, StoredTable, TableSpec, row, unit, unitless};

/// Pelgrom's A_Vt, from devices that are repeated within a die.
///
/// Takes the steps under `of` that give `vt` for each curve. A pair's σ(ΔVt) is A_Vt/√(W·L).
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Mismatch {
    /// Whether doubted thresholds are counted.
    include_suspect: bool,
}

row! {
    struct MismatchRow {
        /// Which thresholds; the sizes are null.
        key: ParameterKey = unitless(),
        /// Over which dies.
        population: PopulationKey = unitless(),
        /// A_Vt, over all sizes.
        a_vt_mv_um: Option<Estimate> = unit("mV*um"),
        /// Sizes that are repeated.
        sizes: usize = unitless(),
        /// Independent differences: one fewer than the devices of a size in a die, less any fixed offsets.
        pairs: usize = unitless(),
        /// Whether doubted thresholds were counted.
        suspect_counted: bool = unitless(),
    }
}

row! {
    struct SizeRow {
        /// Which thresholds.
        key: ParameterKey = unitless(),
        /// Over which dies.
        population: PopulationKey = unitless(),
        /// W·L times the multiplier.
        area_um2: f64 = unit("um^2"),
        /// Dies used.
        dies: usize = unitless(),
        /// Dies left out because a device differs by over 6 robust σ.
        dies_set_aside: usize = unitless(),
        /// Independent differences.
        pairs: usize = unitless(),
        /// σ(ΔVt) of a pair, as measured.
        sigma_delta_vt_mv: Estimate = unit("mV"),
        /// What the thresholds' standard errors alone would give.
        noise_mv: f64 = unit("mV"),
        /// A_Vt from this size alone, with the noise removed.
        a_vt_mv_um: Estimate = unit("mV*um"),
    }
}

impl Step for Mismatch {
    const NAME: &'static str = "mismatch";
    const NEEDS: &'static [Need] = super::OF;
    const REASONS: &'static [&'static [Reason]] =
        &[pelgrom::REASONS, &[MOSTLY_LEFT_OUT, MANY_LEFT_OUT]];

    fn tables() -> Vec<TableSpec> {
        let sizes = table::<SizeRow>("sizes", "The points of the Pelgrom plot.", &[]);
        vec![table::<MismatchRow>("", "", &[]).graded(), sizes]
    }
}

fn has_thresholds(spec: &TableSpec) -> bool {
    spec.scope == Scope::Curve && spec.own.iter().any(|column| column.name == "vt")
}

impl LotStep for Mismatch {
    fn check_inputs(&self, inputs: &[(&str, &TableSpec)]) -> Vec<OptionError> {
        match inputs.iter().any(|(_, spec)| has_thresholds(spec)) {
            true => Vec::new(),
            false => vec![(
                "",
                "no step under `of` gives `vt` for each curve; add one such as `max_gm`".to_owned(),
            )],
        }
    }

    fn run(&self, context: &LotContext, output: &mut dyn LotOutput) -> Result<(), LotError> {
        let mut samples = new_samples(context)?;
        let multipliers = Multipliers::read(&context.quality)?;
        let mut writer = Writer::new(Self::tables(), output);
        for input in sorted_inputs(context).into_iter().filter(|input| has_thresholds(input.spec)) {
            let columns = ["vt", "vt_se"].map(str::to_owned);
            let gathered = gather_columns(&mut samples, input, &columns, &[context.select])?;
            let (values, errors) = gathered.split_at(gathered.len() / 2);
            let mut sizes = Vec::new();
            for (vt, se) in values.iter().zip(errors) {
                sizes.extend(self.scatters(&samples, vt, se, &multipliers)?);
            }
            sizes.iter().try_for_each(|size| size.write(&mut writer))?;
            self.write_fits(sizes, &mut writer)?;
        }
        require_match(&samples, context)?;
        Ok(writer.finish()?)
    }
}

/// One size in one population.
struct Size<'a> {
    parameter: &'a Parameter,
    population: PopulationKey,
    scatter: Option<Scatter>,
    placed: bool,
    left_out: Option<Reason>,
}

impl Size<'_> {
    /// What the sizes in one fit share.
    fn fit_key(&self) -> (Site, &str, &Option<String>) {
        let site = Site { w_um: None, l_um: None, ..self.parameter.site.clone() };
        (site, self.population.level, &self.population.lot)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), String> {
        let Some(scatter) = self.scatter else { return Ok(()) };
        let sigma_mv = 1e3 * (2.0 * scatter.variance).sqrt();
        let a_squared = scatter.a_squared();
        let row = SizeRow {
            key: ParameterKey::of(self.parameter),
            population: self.population.clone(),
            area_um2: scatter.area_um2,
            dies: scatter.dies,
            dies_set_aside: scatter.dies_set_aside,
            pairs: scatter.freedom,
            sigma_delta_vt_mv: Estimate::new(
                sigma_mv,
                sigma_mv / (2.0 * scatter.freedom as f64).sqrt(),
            ),
            noise_mv: 1e3 * (2.0 * scatter.noise).sqrt(),
            a_vt_mv_um: pelgrom::root(a_squared, scatter.uncertainty(a_squared)).scaled(1e3),
        };
        writer.add(1, row)
    }
}

impl Mismatch {
    fn scatters<'a>(
        &self,
        samples: &Samples,
        parameter: &'a Parameter,
        errors: &Parameter,
        multipliers: &Multipliers,
    ) -> Result<Vec<Size<'a>>, String> {
        let site = &parameter.site;
        let area_um2 = site.w_um.unwrap_or(f64::NAN) * site.l_um.unwrap_or(f64::NAN);
        let rows: Vec<_> =
            samples.read(parameter)?.into_iter().zip(samples.read(errors)?).collect();
        let populations = samples.populations(&rows, |(vt, _)| vt.wafer);
        let beyond_wafers =
            populations.iter().filter(|population| population.level != Level::Wafer);
        let sizes = beyond_wafers.map(|population| {
            let counted =
                population.members.iter().filter(|(vt, _)| vt.counts(self.include_suspect));
            let thresholds = counted.map(|(vt, se)| {
                let (wafer, name) = (samples.wafers.get(vt.wafer), samples.devices.get(vt.device));
                let area_um2 = area_um2 * multipliers.of(wafer, name, site);
                Threshold { die: vt.die, device: vt.device, vt: vt.value, se: se.value, area_um2 }
            });
            let scatter = Scatter::of(&thresholds.collect::<Vec<_>>());
            let mut dies = population.members.iter().map(|(vt, _)| samples.dies.get(vt.die));
            let placed = dies.all(|die| die.x.or(die.y).is_some());
            let tally = Tally::of(population.members.iter().map(|(vt, _)| vt));
            let left_out = scatter.and(sample::left_out(tally, self.include_suspect));
            Size { parameter, population: PopulationKey::of(population), scatter, placed, left_out }
        });
        Ok(sizes.collect())
    }

    fn write_fits(&self, mut sizes: Vec<Size>, writer: &mut Writer) -> Result<(), String> {
        sizes.sort_by(|a, b| {
            let (a, b) = (a.fit_key(), b.fit_key());
            a.0.order(&b.0).then((a.1, a.2).cmp(&(b.1, b.2)))
        });
        for fitted in sizes.chunk_by(|a, b| a.fit_key() == b.fit_key()) {
            let scatters: Vec<Scatter> = fitted.iter().filter_map(|size| size.scatter).collect();
            let unplaced = fitted.iter().any(|size| size.scatter.is_some() && !size.placed);
            let left_out = Reason::all(fitted.iter().map(|size| size.left_out));
            let outcome = pelgrom::fit(&scatters)
                .map(|found| found.doubt_if(unplaced, pelgrom::NO_DIE_POSITION).doubted(left_out));
            let row = MismatchRow {
                key: ParameterKey {
                    w_um: None,
                    l_um: None,
                    ..ParameterKey::of(fitted[0].parameter)
                },
                population: fitted[0].population.clone(),
                a_vt_mv_um: outcome.ok().map(|found| found.value.scaled(1e3)),
                sizes: scatters.len(),
                pairs: scatters.iter().map(|scatter| scatter.freedom).sum(),
                suspect_counted: self.include_suspect,
            };
            let grade = outcome.map_or_else(failed, |found| graded(found.doubt));
            writer.add_graded(0, row, grade)?;
        }
        Ok(())
    }
}

/// By lot and name, the structures that are several devices in parallel.
struct Multipliers(HashMap<Option<String>, HashMap<Option<String>, Vec<Parallel>>>);

#[derive(PartialEq)]
struct Parallel {
    family: String,
    size: [Option<f64>; 2],
    multiplier: f64,
}

impl Multipliers {
    fn read(quality: &StoredTable) -> Result<Self, String> {
        let mut found = Self(HashMap::new());
        for batch in quality.batches().map_err(|error| error.to_string())? {
            let batch = batch.map_err(|error| error.to_string())?;
            let multiplier = floats(&batch, "multiplier");
            for (row, key) in
                RowKey::all(&batch, &RowKey::NAMES.map(String::from)).iter().enumerate()
            {
                let Some(multiplier) = multiplier(row).filter(|&count| count != 1.0) else {
                    continue;
                };
                let family = key.family.to_owned();
                let parallel = Parallel { family, size: [key.w_um, key.l_um], multiplier };
                let lot = found.0.entry(key.lot.map(str::to_owned)).or_default();
                let named = lot.entry(key.device.map(str::to_owned)).or_default();
                if !named.contains(&parallel) {
                    named.push(parallel);
                }
            }
        }
        Ok(found)
    }

    fn of(&self, wafer: &WaferKey, device: &Option<String>, site: &Site) -> f64 {
        let lot = self.0.get(&wafer.lot.as_deref().map(str::to_owned));
        let same = |a: Option<f64>, b: Option<f64>| a.zip(b).is_some_and(|(a, b)| same_size(a, b));
        let mut named = lot.and_then(|lot| lot.get(device)).into_iter().flatten();
        let found = named.find(|Parallel { family, size, .. }| {
            *family == site.family && same(size[0], site.w_um) && same(size[1], site.l_um)
        });
        found.map_or(1.0, |parallel| parallel.multiplier)
    }
}
