//! A table whose labels have been checked and resolved into heads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::device::{Polarity, Sweep};
use crate::input::context::Rules;
use crate::input::excerpt;
use crate::input::field::{Field, LABELS, SERIES};
use crate::input::number::tidy;
use crate::input::table::{Cell, QuickMap, Runs, Series, Table, for_each_stretch};

/// No drawn size is below a nanometre, so a smaller number is in metres.
const SMALLEST_UM: f64 = 1e-3;
/// Where a length is in metres, a width below this is too.
const WIDEST_M: f64 = 0.02;

/// What the labels say of a device. Numbers are held as bits, to be hashed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub die: [Option<i32>; 2],
    pub family: Option<Arc<str>>,
    pub device: Option<Arc<str>>,
    pub polarity: Option<Polarity>,
    pub w_um: u64,
    pub l_um: u64,
    pub multiplier: u64,
    pub temperature: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct Head {
    pub identity: Identity,
    pub sweep: Option<Sweep>,
    pub record: Option<i32>,
}

pub struct Chunk {
    pub file: usize,
    /// Which measurement of the file this is.
    pub record: u32,
    /// `None` for rows that are left out.
    pub heads: Vec<Option<Head>>,
    /// Indices into `heads`.
    pub runs: Runs<u32>,
    pub notes: BTreeSet<&'static str>,
    series: [Series; SERIES],
    problems: Vec<String>,
}

impl Chunk {
    pub fn new(table: Table, file: usize, rules: &Rules) -> Self {
        let (mut heads, mut runs) = (Vec::new(), Runs::default());
        let mut resolver = Resolver { rules, notes: BTreeSet::new() };
        // For each kind of problem, the first device by name that has it.
        let mut refused: BTreeMap<String, Option<Arc<str>>> = BTreeMap::new();
        let mut known = QuickMap::default();
        for_each_stretch(table.labels.each_ref(), |numbers, rows| {
            let head = *known.entry(numbers).or_insert_with(|| {
                let cells = std::array::from_fn(|at| table.labels[at].cell(numbers[at]));
                let head = resolver.head(cells).map_err(|problem| {
                    let device = cells[Field::Device as usize].name();
                    let first = refused.entry(problem).or_insert(device.clone());
                    *first = device.min(first.take());
                });
                heads.push(head.ok());
                heads.len() as u32 - 1
            });
            runs.push(head, rows.len() as u32);
        });
        let mut problems = table.problems;
        problems.extend(refused.into_iter().map(|(problem, device)| {
            let example = device.map(|name| format!(", such as those of `{}`,", excerpt(&name)));
            format!("rows{} were left out where {problem}", example.unwrap_or_default())
        }));
        let (record, notes) = (table.record, resolver.notes);
        Self { file, record, heads, runs, notes, series: table.series, problems }
    }

    pub fn series(&self, field: Field) -> &Series {
        &self.series[field as usize - LABELS]
    }

    pub fn problems(&self) -> impl Iterator<Item = (usize, String)> {
        self.problems.iter().map(|problem| (self.file, problem.clone()))
    }
}

struct Resolver<'a> {
    rules: &'a Rules,
    notes: BTreeSet<&'static str>,
}

impl<'a> Resolver<'a> {
    fn head<'b>(&mut self, mut cells: [&'b Cell; LABELS]) -> Result<Head, String>
    where
        'a: 'b,
    {
        let device = cells[Field::Device as usize].name();
        if let Some(listed) = device.as_ref().and_then(|name| self.rules.devices.get(name)) {
            for (field, cell) in
                Field::all().zip(&mut cells).filter(|(field, _)| listed.has(*field))
            {
                let [own, given] = [*cell, listed.get(field)].map(|cell| cell.value().map(tidy));
                if own.is_some() && own != given && self.rules.defaults.get(field) != *cell {
                    self.notes.insert("The `devices` table replaces values that the files give.");
                }
                *cell = listed.get(field);
            }
        }
        let cells = Cells(cells);
        let (w_um, l_um) = self.size(cells.size(Field::Width)?, cells.size(Field::Length)?);
        let multiplier =
            cells.number(Field::Multiplier, "a positive number", |count| count >= 1e-9)?;
        let temperature =
            cells.number(Field::Temperature, "a temperature", |value| value > -273.0)?;
        let identity = Identity {
            die: [cells.whole(Field::DieX)?, cells.whole(Field::DieY)?],
            family: cells.0[Field::Family as usize].name(),
            device,
            polarity: cells.word(Field::Polarity, "`n` or `p`", Cell::polarity)?,
            w_um: w_um.to_bits(),
            l_um: l_um.to_bits(),
            multiplier: multiplier.unwrap_or(1.0).to_bits(),
            temperature: temperature.map(f64::to_bits),
        };
        let sweep = cells.word(Field::Sweep, "`idvg`, `idvd` or `cgc`", Cell::sweep)?;
        Ok(Head { identity, sweep, record: cells.whole(Field::Record)? })
    }

    fn size(&mut self, width: f64, length: f64) -> (f64, f64) {
        let length_in_metres = length < SMALLEST_UM;
        let width_in_metres = width < if length_in_metres { WIDEST_M } else { SMALLEST_UM };
        if length_in_metres || width_in_metres {
            self.notes.insert(
                "Sizes below 0.001 under `w_um` or `l_um` can only be metres, and were converted to µm.",
            );
        }
        let in_um = |size: f64, in_metres| if in_metres { tidy(size * 1e6) } else { size };
        (in_um(width, width_in_metres), in_um(length, length_in_metres))
    }
}

struct Cells<'a>([&'a Cell; LABELS]);

impl Cells<'_> {
    fn wrong(&self, field: Field, due: &str) -> String {
        let found = self.0[field as usize].name().unwrap_or_default();
        format!("`{}` is `{}`; it must be {due}", field.name(), excerpt(&found))
    }

    fn number(
        &self,
        field: Field,
        due: &str,
        fits: fn(f64) -> bool,
    ) -> Result<Option<f64>, String> {
        match self.0[field as usize] {
            Cell::Null => Ok(None),
            cell => match cell.value().filter(|&value| value.abs() < 1e12 && fits(value)) {
                Some(value) => Ok(Some(if value.fract() == 0.0 { value } else { tidy(value) })),
                None => Err(self.wrong(field, due)),
            },
        }
    }

    fn whole(&self, field: Field) -> Result<Option<i32>, String> {
        let is_whole = |value: f64| f64::from(value as i32) == value;
        Ok(self.number(field, "a whole number", is_whole)?.map(|value| value as i32))
    }

    fn size(&self, field: Field) -> Result<f64, String> {
        self.number(field, "a positive size in µm, under a metre", |size| {
            (1e-9..=1e6).contains(&size)
        })?
        .ok_or_else(|| {
            format!(
                "`{}` is null; give it in the file, in `devices` or in `defaults`",
                field.name()
            )
        })
    }

    fn word<T>(
        &self,
        field: Field,
        due: &str,
        read: fn(&Cell) -> Option<T>,
    ) -> Result<Option<T>, String> {
        match self.0[field as usize] {
            Cell::Null => Ok(None),
            cell => read(cell).map(Some).ok_or_else(|| self.wrong(field, due)),
        }
    }
}
