//! What makes values from different dies comparable: family, size, temperature and bias.

use std::cmp::Ordering;
use std::collections::HashMap;

use serde::Serialize;

use super::RowKey;
use crate::device::{Polarity, same_bias, same_size, same_temperature};

/// Voltages are signed as measured.
#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize)]
pub struct Site {
    pub family: String,
    pub polarity: Polarity,
    pub w_um: Option<f64>,
    pub l_um: Option<f64>,
    pub temp_k: Option<f64>,
    pub vds: Option<f64>,
    pub vbs: Option<f64>,
    pub detail: Option<String>,
}

impl Site {
    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    pub fn has_body_bias(&self) -> bool {
        self.vbs.is_some_and(|vbs| !same_bias(vbs, 0.0))
    }

    /// Such as `nmos_w10_l0p13_t300_vd0p05_vbm1p2`, where `p` is the point and `m` the minus.
    pub fn slug(&self) -> String {
        let vbs = self.vbs.filter(|_| self.has_body_bias());
        let numbers =
            [("w", self.w_um), ("l", self.l_um), ("t", self.temp_k), ("vd", self.vds), ("vb", vbs)];
        let numbers = numbers.into_iter().filter_map(|(prefix, value)| {
            Some(format!("{prefix}{}", value? as f32).replace('.', "p").replace('-', "m"))
        });
        let parts = [self.family.clone()].into_iter().chain(numbers).chain(self.detail.clone());
        parts.collect::<Vec<_>>().join("_")
    }
}

impl std::fmt::Display for Site {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.family)?;
        let numbers = [
            ("w_um", self.w_um),
            ("l_um", self.l_um),
            ("temp_k", self.temp_k),
            ("vds", self.vds),
            ("vbs", self.vbs),
        ];
        for (name, value) in numbers {
            value.iter().try_for_each(|&value| write!(out, " {name}={}", value as f32))?;
        }
        self.detail.iter().try_for_each(|detail| write!(out, " {detail}"))
    }
}

/// Numbers the sites. Settings that differ only by rounding or read-back error are one, which
/// takes the first value met, so that a lot is not split by the last digit of a bias.
#[derive(Default)]
pub struct Sites {
    all: Vec<Site>,
    numbers: HashMap<Identity<String>, u32>,
    settings: [Vec<f64>; 5],
}

type Identity<Text> = (Text, Text, Polarity, [Option<u64>; 5]);

const SAME: [fn(f64, f64) -> bool; 5] =
    [same_size, same_size, same_temperature, same_bias, same_bias];

impl Sites {
    pub fn get(&self, number: u32) -> &Site {
        &self.all[number as usize]
    }

    pub fn number_all<'a>(&mut self, keys: impl Iterator<Item = &'a RowKey<'a>>) -> Vec<u32> {
        let mut met: Vec<(Identity<&str>, u32)> = Vec::new();
        let (mut places, mut place) = (HashMap::new(), 0);
        let number = |key: &'a RowKey| {
            let values = [key.w_um, key.l_um, key.temp_k, key.vds, key.vbs];
            let detail = key.detail.as_deref().unwrap_or_default();
            let exact = (key.family, detail, key.polarity, bits(values));
            // Every die lists its sites in the same order, so the next is nearly always right.
            place += 1;
            if met.get(place).is_none_or(|(next, _)| *next != exact) {
                place = *places.entry(exact).or_insert_with(|| {
                    met.push((exact, self.number(key, values)));
                    met.len() - 1
                });
            }
            met[place].1
        };
        keys.map(number).collect()
    }

    fn number(&mut self, key: &RowKey, mut values: [Option<f64>; 5]) -> u32 {
        for ((value, known), same) in values.iter_mut().zip(&mut self.settings).zip(SAME) {
            let Some(value) = value else { continue };
            match known.iter().find(|&&setting| same(setting, *value)) {
                Some(&setting) => *value = setting,
                None => known.push(*value),
            }
        }
        let detail = key.detail.as_deref().map(str::to_owned);
        let identity =
            (key.family.to_owned(), detail.clone().unwrap_or_default(), key.polarity, bits(values));
        *self.numbers.entry(identity).or_insert_with(|| {
            let [w_um, l_um, temp_k, vds, vbs] = values;

            let (family, polarity) = (key.family.to_owned(), key.polarity);
            self.all.push(Site { family, polarity, w_um, l_um, temp_k, vds, vbs, detail });
            self.all.len() as u32 - 1
        })
    }
}

fn bits(values: [Option<f64>; 5]) -> [Option<u64>; 5] {
    values.map(|value| value.map(f64::to_bits))
}
