//! Which curves a step takes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::device::{
    Curve, DeviceKey, Finished, Polarity, Sweep, Wafer, WaferKey, same_bias, same_size,
    same_temperature,
};

/// Which curves a step takes. Voltages are written for an n-channel device.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Select {
    pub lot: Option<Condition<String>>,
    pub wafer: Option<Condition<String>>,
    pub die_x: Option<Condition<i32>>,
    pub die_y: Option<Condition<i32>>,
    pub family: Option<Condition<String>>,
    pub device: Option<Condition<String>>,
    pub polarity: Option<Condition<Polarity>>,
    pub w_um: Option<Condition<f64>>,
    pub l_um: Option<Condition<f64>>,
    pub temp_k: Option<Condition<f64>>,
    /// Also `low` and `high`: the device's smallest non-zero and largest drain bias.
    pub vds: Option<Condition<DrainBias>>,
    pub vbs: Option<Condition<f64>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
pub enum Condition<T> {
    Is(T),
    AnyOf(#[schemars(length(min = 1))] Vec<T>),
    Between { min: Option<T>, max: Option<T> },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum DrainBias {
    Volts(f64),
    Named(Extreme),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Extreme {
    Low,
    High,
}

type Order = Option<std::cmp::Ordering>;

/// Whether there is no condition, or a value meets it; `compare` orders the value against a bound.
fn holds<T>(condition: &Option<Condition<T>>, compare: impl Fn(&T) -> Order) -> bool {
    let equals = |bound| compare(bound).is_some_and(|order| order.is_eq());
    match condition {
        None => true,
        Some(Condition::Is(value)) => equals(value),
        Some(Condition::AnyOf(values)) => values.iter().any(equals),
        Some(Condition::Between { min, max }) => {
            min.iter().all(|min| compare(min).is_some_and(|order| order.is_ge()))
                && max.iter().all(|max| compare(max).is_some_and(|order| order.is_le()))
        }
    }
}

/// Names that are whole numbers compare as numbers, so that `6` selects wafer "06"; others ignore case.
fn text(value: Option<&str>) -> impl Fn(&String) -> Order {
    move |bound| {
        let (value, bound) = (value?.trim(), bound.trim());
        Some(match (value.parse::<u64>(), bound.parse::<u64>()) {
            (Ok(value), Ok(bound)) => value.cmp(&bound),
            _ => {
                let lower = |byte: u8| byte.to_ascii_lowercase();
                value.bytes().map(lower).cmp(bound.bytes().map(lower))
            }
        })
    }
}

fn near(value: Option<f64>, same: fn(f64, f64) -> bool) -> impl Fn(&f64) -> Order {
    move |&bound| match same(value?, bound) {
        true => Some(std::cmp::Ordering::Equal),
        false => value?.partial_cmp(&bound),
    }
}

impl Select {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn takes_device(&self, wafer: &WaferKey, key: &DeviceKey) -> bool {
        holds(&self.lot, text(wafer.lot.as_deref()))
            && holds(&self.wafer, text(wafer.wafer.as_deref()))
            && holds(&self.die_x, |bound| Some(key.die_x?.cmp(bound)))
            && holds(&self.die_y, |bound| Some(key.die_y?.cmp(bound)))
            && holds(&self.family, text(Some(&key.family)))
            && holds(&self.device, text(Some(&key.device)))
            && holds(&self.polarity, |bound| Some(key.polarity.cmp(bound)))
            && holds(&self.w_um, near(Some(key.w_um), same_size))
            && holds(&self.l_um, near(Some(key.l_um), same_size))
            && holds(&self.temp_k, near(key.temp_k, same_temperature))
    }

    /// A condition on what the table does not give, such as a size or a bias, holds.
    pub fn takes_finished(&self, wafer: &WaferKey, found: &Finished) -> bool {
        holds(&self.lot, text(wafer.lot.as_deref()))
            && holds(&self.wafer, text(wafer.wafer.as_deref()))
            && holds(&self.die_x, |bound| Some(found.die_x?.cmp(bound)))
            && holds(&self.die_y, |bound| Some(found.die_y?.cmp(bound)))
            && (found.family.is_none() || holds(&self.family, text(found.family.as_deref())))
            && (found.site.is_none() || holds(&self.device, text(found.site.as_deref())))
            && (found.w_um.is_none() || holds(&self.w_um, near(found.w_um, same_size)))
            && (found.l_um.is_none() || holds(&self.l_um, near(found.l_um, same_size)))
            && (found.temp_k.is_none() || holds(&self.temp_k, near(found.temp_k, same_temperature)))
    }

    pub fn takes_vbs(&self, vbs: f64) -> bool {
        holds(&self.vbs, near(Some(vbs), same_bias))
    }

    /// `device_vds` lists the drain biases of the device's Id-Vg curves, which give `low` and `high`.
    pub fn takes_vds(&self, vds: f64, device_vds: impl Iterator<Item = f64> + Clone) -> bool {
        holds(&self.vds, |bound| {
            let by_magnitude = |a: &f64, b: &f64| a.abs().total_cmp(&b.abs());
            let biases = device_vds.clone().filter(|&vds| !same_bias(vds, 0.0));
            let bound = match *bound {
                DrainBias::Volts(volts) => volts,
                DrainBias::Named(Extreme::Low) => biases.min_by(by_magnitude)?,
                DrainBias::Named(Extreme::High) => biases.max_by(by_magnitude)?,
            };
            near(Some(vds), same_bias)(&bound)
        })
    }

    /// The selected curves of the device at this index. `vds` conditions apply to Id-Vg curves only.
    pub fn curves<'a>(&self, wafer: &'a Wafer, device: usize) -> impl Iterator<Item = Curve<'a>> {
        let found = &wafer.devices()[device];
        let heads = found.curves.iter().map(|(head, _)| head);
        let transfer = heads.filter(|head| head.sweep == Sweep::IdVg);
        let device_vds = transfer.map(|head| head.bias.vds);
        let taken = self.takes_device(&wafer.key, &found.key);
        let curves = taken.then(|| wafer.curves_of(device)).into_iter().flatten();
        curves.filter(move |curve| {
            self.takes_vbs(curve.bias.vbs)
                && (curve.sweep != Sweep::IdVg
                    || self.takes_vds(curve.bias.vds, device_vds.clone()))
        })
    }
}
