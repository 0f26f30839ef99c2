//! The page's list of dies, by which everything else on it is indexed.

use std::str::FromStr;

use serde_json::{Value, json};

use crate::stats::{Die, RowKey, Samples};

/// A die as a user names it: `[WAFER:]X,Y`.
#[derive(Clone, Debug)]
pub struct DieName {
    wafer: Option<String>,
    x: i32,
    y: i32,
}

impl FromStr for DieName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (wafer, position) = text.rsplit_once(':').map_or((None, text), |(w, at)| (Some(w), at));
        let parsed = position.split_once(',').and_then(|(x, y)| {
            Some(Self {
                wafer: wafer.map(str::to_owned),
                x: x.trim().parse().ok()?,
                y: y.trim().parse().ok()?,
            })
        });
        parsed.ok_or("write X,Y or WAFER:X,Y, such as 03:-2,5")
    }
}

pub struct Dies<'a> {
    samples: &'a Samples,
    /// In key order.
    all: Vec<Die>,
    /// By the number that `samples` gave.
    indices: Vec<usize>,
}

impl<'a> Dies<'a> {
    pub fn new(samples: &'a Samples) -> Self {
        let (mut all, mut indices) = (Vec::new(), vec![0; samples.dies.all.len()]);
        for (die, number) in
            samples.wafers.numbers.values().flat_map(|&wafer| samples.dies_on(wafer))
        {
            indices[number as usize] = all.len();
            all.push(die);
        }
        Self { samples, all, indices }
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn index(&self, number: u32) -> usize {
        self.indices[number as usize]
    }

    pub fn wafer_of(&self, die: usize) -> u32 {
        self.all[die].wafer
    }

    pub fn of_row(&self, key: &RowKey) -> Option<usize> {
        let wafer = *self.samples.wafers.numbers.get(&key.wafer_key())?;
        let die = Die { wafer, x: key.die.0, y: key.die.1 };
        Some(self.index(*self.samples.dies.numbers.get(&die)?))
    }

    pub fn named(&self, names: &[DieName]) -> Result<Vec<usize>, String> {
        let mut found = Vec::new();
        for DieName { wafer, x, y } in names {
            let on_wafer = |die: &Die| {
                let own = self.samples.wafers.get(die.wafer).wafer.as_deref().unwrap_or_default();
                wafer
                    .as_ref()
                    .is_none_or(|name| name.trim_start_matches('0') == own.trim_start_matches('0'))
            };
            let is_it = |&index: &usize| {
                let die = &self.all[index];
                (die.x, die.y) == (Some(*x), Some(*y)) && on_wafer(die)
            };
            let before = found.len();
            found.extend((0..self.count()).filter(is_it));
            if found.len() == before {
                let place =
                    wafer.as_ref().map_or("any wafer".to_owned(), |name| format!("wafer {name}"));
                return Err(format!("--die: there is no die {x},{y} on {place}"));
            }
        }
        Ok(found)
    }

    /// Each wafer, with how many of the dies are its.
    pub fn wafers(&self) -> Value {
        let describe = |dies: &[Die]| {
            let key = self.samples.wafers.get(dies[0].wafer);
            json!({"lot": key.lot, "wafer": key.wafer, "count": dies.len()})
        };
        self.all.chunk_by(|a, b| a.wafer == b.wafer).map(describe).collect()
    }

    pub fn positions(&self) -> Value {
        self.all.iter().map(|die| json!([die.x, die.y])).collect()
    }
}
