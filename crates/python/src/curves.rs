//! The methods that work on arrays. Each returns the fields of a class in `_found.py`.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFrozenSet, PyTuple};
use waferfit_core::{
    Correction, Curve, Device, Direction, Estimate, FiguresOptions, LengthOptions, Polarity,
    Retest, TemperatureUnit, ThresholdOptions, Verdict,
};

use crate::errors::{ArgumentError, invalid};

/// The fields of a Python `Curve`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CurveFields {
    sweeps_gate: bool,
    swept: Vec<f64>,
    ids: Vec<f64>,
    held: f64,
    vbs: f64,
    w_um: f64,
    l_um: f64,
    polarity: Option<String>,
    multiplier: f64,
    temp_k: Option<f64>,
    temperature_unit: Option<String>,
    tox_nm: Option<f64>,
    max_mobility: Option<f64>,
    device: Option<String>,
    direction: Option<String>,
    retest: Option<String>,
}

/// The fields of a Python `ThresholdOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ThresholdFields {
    method: String,
    half_vds: Option<bool>,
    current: Option<f64>,
    charge: Option<f64>,
    correction: Option<String>,
}

/// Calls a builder's method, if there is a value for it.
trait With: Sized {
    fn with<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> With for Builder {}

/// What a word stands for, if one was given.
fn choice<T: Copy>(name: &str, word: &Option<String>, all: &[(&str, T)]) -> PyResult<Option<T>> {
    let Some(word) = word else { return Ok(None) };
    match all.iter().find(|(known, _)| known.eq_ignore_ascii_case(word)) {
        Some(&(_, chosen)) => Ok(Some(chosen)),
        None => {
            let words: Vec<&str> = all.iter().map(|(known, _)| *known).collect();
            Err(ArgumentError::new_err(format!("`{name}` is `{word}`; use {}", words.join(" or "))))
        }
    }
}

impl CurveFields {
    fn curve(&self) -> PyResult<Curve<'_>> {
        let polarities = [("n", Polarity::N), ("p", Polarity::P)];
        let units = [("kelvin", TemperatureUnit::Kelvin), ("celsius", TemperatureUnit::Celsius)];
        let directions = [("forward", Direction::Forward), ("reverse", Direction::Reverse)];
        let retests = [("first", Retest::First), ("last", Retest::Last)];
        let unit = choice("temperature_unit", &self.temperature_unit, &units)?;
        let device = Device::new(self.w_um, self.l_um)
            .multiplier(self.multiplier)
            .with(self.device.as_deref(), Device::name)
            .with(self.temp_k, Device::temp_k)
            .with(unit, Device::temperature_unit)
            .with(self.tox_nm, Device::tox_nm)
            .with(self.max_mobility, Device::max_mobility)
            .with(choice("polarity", &self.polarity, &polarities)?, Device::polarity)
            .with(choice("direction", &self.direction, &directions)?, Device::direction)
            .with(choice("retest", &self.retest, &retests)?, Device::retest);
        let curve = match self.sweeps_gate {
            true => device.idvg(&self.swept, &self.ids, self.held),
            false => device.idvd(&self.swept, &self.ids, self.held),
        };
        Ok(curve.vbs(self.vbs))
    }
}

impl ThresholdFields {
    fn options(&self) -> PyResult<ThresholdOptions> {
        let corrections = [
            ("exact", Correction::Exact),
            ("rudenko", Correction::Rudenko),
            ("none", Correction::None),
        ];
        let correction = choice("correction", &self.correction, &corrections)?;
        Ok(ThresholdOptions::new(self.method.parse().map_err(invalid)?)
            .with(self.half_vds, ThresholdOptions::half_vds)
            .with(self.current, ThresholdOptions::current)
            .with(self.charge, ThresholdOptions::charge)
            .with(correction, ThresholdOptions::correction))
    }
}

fn curves_of(fields: &[CurveFields]) -> PyResult<Vec<Curve<'_>>> {
    fields.iter().map(CurveFields::curve).collect()
}

/// A result's values by name. Each estimate fills `x` and `x_se`.
fn values<'py>(
    py: Python<'py>,
    estimates: &[(&str, Option<Estimate>)],
    plain: &[(&str, Option<f64>)],
) -> PyResult<Bound<'py, PyDict>> {
    let values = PyDict::new(py);
    for (name, estimate) in estimates {
        values.set_item(name, estimate.map(|estimate| estimate.value))?;
        values.set_item(format!("{name}_se"), estimate.and_then(|estimate| estimate.se))?;
    }
    plain.iter().try_for_each(|(name, value)| values.set_item(name, value))?;
    Ok(values)
}

fn graded<'py>(values: Bound<'py, PyDict>, verdict: &Verdict) -> PyResult<Bound<'py, PyDict>> {
    let py = values.py();
    let given = values.iter().filter(|(_, value)| !value.is_none());
    let mut trusted: Vec<String> = given.map(|(name, _)| name.to_string()).collect();
    trusted.retain(|name| verdict.trusts(name));
    values.set_item("_trusted", PyFrozenSet::new(py, trusted)?)?;
    values.set_item("status", verdict.status().name())?;
    values.set_item("reason", verdict.reason())?;
    values.set_item("doubted", verdict.doubted().map(|names| names.join(",")))?;
    values.set_item("explanation", verdict.explanation())?;
    values.set_item("notes", PyTuple::new(py, verdict.notes())?)?;
    Ok(values)
}

#[pyfunction]
pub fn threshold(
    py: Python<'_>,
    curve: CurveFields,
    options: ThresholdFields,
) -> PyResult<Bound<'_, PyDict>> {
    let (curve, options) = (curve.curve()?, options.options()?);
    let found = py.detach(|| waferfit_core::threshold(&curve, options)).map_err(invalid)?;
    let estimates = [
        ("vt", found.vt),
        ("gm_max", found.gm_max),
        ("mu_fe", found.mu_fe),
        ("beta", found.beta),
        ("theta", found.theta),
        ("mu0", found.mu0),
        ("n", found.n),
        ("vt_classical", found.vt_classical),
    ];
    let plain =
        [("vt_spread", found.vt_spread), ("vgs_from", found.vgs_from), ("vgs_to", found.vgs_to)];
    graded(values(py, &estimates, &plain)?, &found.verdict)
}

#[pyfunction]
pub fn figures(
    py: Python<'_>,
    curves: Vec<CurveFields>,
    vdd: Option<f64>,
    current: Option<f64>,
) -> PyResult<Bound<'_, PyDict>> {
    let curves = curves_of(&curves)?;
    let options = FiguresOptions::default()
        .with(vdd, FiguresOptions::vdd)
        .with(current, FiguresOptions::current);
    let found = py.detach(|| waferfit_core::figures(&curves, options)).map_err(invalid)?;
    let estimates = [
        ("ion", found.ion),
        ("ioff", found.ioff),
        ("swing_mv_dec", found.swing_mv_dec),
        ("dibl_mv_v", found.dibl_mv_v),
        ("body_factor", found.body_factor),
        ("gd", found.gd),
        ("dibl_intrinsic_mv_v", found.dibl_intrinsic_mv_v),
    ];
    let values = values(py, &estimates, &[("vdd", found.vdd), ("ioff_bound", found.ioff_bound)])?;
    values.set_item("withheld", found.withheld)?;
    graded(values, &found.verdict)
}

#[pyfunction]
pub fn channel_length<'py>(
    py: Python<'py>,
    curves: Vec<CurveFields>,
    method: &str,
    vt: Option<ThresholdFields>,
    overdrive: Option<Vec<f64>>,
    tolerance_um: Option<f64>,
) -> PyResult<Bound<'py, PyDict>> {
    let curves = curves_of(&curves)?;
    let options = LengthOptions::new(method.parse().map_err(invalid)?)
        .with(vt.map(|vt| vt.options()).transpose()?, LengthOptions::threshold)
        .with(overdrive.as_deref(), LengthOptions::overdrive)
        .with(tolerance_um, LengthOptions::tolerance_um);
    let found = py.detach(|| waferfit_core::channel_length(&curves, options)).map_err(invalid)?;
    let estimates = [
        ("delta_l_um", found.delta_l_um),
        ("rsd_ohm_um", found.rsd_ohm_um),
        ("mu0", found.mu0),
        ("theta0", found.theta0),
    ];
    let plain = [
        ("vds", found.vds),
        ("vbs", found.vbs),
        ("overdrive_from", found.overdrive_from),
        ("overdrive_to", found.overdrive_to),
    ];
    let values = values(py, &estimates, &plain)?;
    values.set_item("devices", found.devices)?;
    values
        .set_item("set_aside", (!found.set_aside.is_empty()).then(|| found.set_aside.join("; ")))?;
    graded(values, &found.verdict)
}
