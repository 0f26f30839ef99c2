//! Keysight EasyEXPERT's tagged CSV, in which each line starts with what it holds.

use std::collections::HashMap;

use super::delimited::Delimited;
use super::heading::MOST_TITLE_ROWS;
use super::row::{Row, truncated};
use super::sheet::{Held, MOST_HELD, Output, Sheet};
use crate::input::field::Field;
use crate::input::number::quantity;
use crate::input::table::Cell;
use crate::input::{Refusal, excerpt};

/// The text from its first tag on, if it is in this format.
pub fn tagged(text: &str) -> Option<Delimited<'_>> {
    let mut start = 0;
    text.split_inclusive('\n').zip(1..).take(MOST_TITLE_ROWS).find_map(|(own, line)| {
        start += own.len();
        let (tag, rest) = own.split_at(own.find([',', ';', '\t'])?);
        let tag = tag.trim().trim_matches('"');
        let is_tag = ["SetupTitle", "TestParameter", "DataName"]
            .iter()
            .any(|known| tag.eq_ignore_ascii_case(known));
        is_tag.then(|| Delimited {
            text: &text[start - own.len()..],
            line,
            separator: rest.as_bytes()[0],
        })
    })
}

/// One measurement of the file.
#[derive(Default)]
struct Record {
    /// By name in lower case: the values of `TestParameter`, `MetaData` and `Dimension` lines.
    settings: HashMap<String, Vec<String>>,
    names: Vec<String>,
    rows: Vec<Row>,
    last_line: usize,
}

impl Record {
    fn setting(&self, name: &str) -> &[String] {
        self.settings.get(name).map_or(&[], Vec::as_slice)
    }

    fn number(&self, name: &str, index: usize) -> Option<f64> {
        Some(quantity(self.setting(name).get(index)?, "V")?.value)
    }

    /// The longest column's points in a sweep (`dimension1`), or its sweeps (`dimension2`).
    fn dimension(&self, name: &str) -> Option<usize> {
        let sizes = (0..self.setting(name).len()).filter_map(|index| self.number(name, index));
        sizes.map(|size| size as usize).max().filter(|&size| size > 0)
    }

    /// A swept or stepped channel's voltage, from the settings.
    fn ramp(&self, name: &str, function: &str) -> Option<Held> {
        let points = self.dimension("dimension1")?;
        let sweep = if function == "VAR2" { "secondary" } else { "primary" };
        let number = |name| self.number(&format!("measurement.{sweep}.{name}"), 0);
        let is = |name: &str, word: &str| {
            self.setting(name).first().is_some_and(|value| value.eq_ignore_ascii_case(word))
        };
        let (start, step) = (number("start")?, number("step")?);
        match function {
            "VAR2" => Some(Held::new(name, move |_, row| start + step * (row / points) as f64)),
            "VAR1" if is("measurement.primary.scale", "linear") => {
                let step = step.copysign(number("stop")? - start);
                let is_double = is("measurement.primary.locus", "double");
                let steps = move |point: usize| {
                    if is_double { point.min(points - 1 - point) } else { point }
                };
                Some(Held::new(name, move |_, row| start + step * steps(row % points) as f64))
            }
            _ => None,
        }
    }

    fn into_sheet(mut self) -> Result<Sheet<'static>, Refusal> {
        let cut = |detail: &str| truncated(&format!("line {}", self.last_line), detail);
        let declared = self
            .dimension("dimension1")
            .unwrap_or(1)
            .saturating_mul(self.dimension("dimension2").unwrap_or(1));
        if self.names.is_empty() {
            return Err(cut("the record has no DataName line").into());
        } else if self.rows.len() < declared {
            return Err(cut(&format!(
                "the record has {} of the {declared} rows that it declares",
                self.rows.len()
            ))
            .into());
        }
        // A column that was not measured is named, and left empty.
        for (column, name) in self.names.iter_mut().enumerate() {
            if self.rows.iter().all(|row| row.cell(column).is_empty()) {
                name.clear();
            }
        }
        let upper = |name| -> Vec<String> {
            self.setting(name).iter().map(|word| word.to_uppercase()).collect()
        };
        let (functions, modes, channels) =
            (upper("channel.func"), upper("channel.mode"), self.setting("channel.vname").to_vec());
        let (mut held, mut swept, mut constants) = (Vec::new(), None, 0);
        for (index, (name, function)) in channels.iter().zip(&functions).enumerate().take(MOST_HELD)
        {
            // The sources are listed for every channel, or for the constant ones alone.
            let is_listed = self.setting("measurement.bias.source").len() >= channels.len();
            let source =
                self.number("measurement.bias.source", if is_listed { index } else { constants });
            constants += usize::from(function == "CONST");
            let hold = |volts| Held::new(name, move |_, _| volts);
            let is_column = self.names.iter().any(|known| known.eq_ignore_ascii_case(name));
            match (modes.get(index).map_or("V", String::as_str), function.as_str()) {
                ("COMMON", _) => held.push(hold(0.0)),
                ("V" | "VPULSE", "CONST") => held.extend(source.map(hold)),
                ("V" | "VPULSE", function) if !is_column => held.push(self.ramp(name, function).ok_or_else(|| {
format!("`{}` varies, but is no column, and the settings do not give its values; export it too", excerpt(name))
})?),
                _ => {}
            }
            if function == "VAR1" {
                swept = Some(name.clone());
            }
        }
        let device = self.setting("testrecord.testtarget").first().map(|name| Cell::text(name));
        let mut sheet = Sheet { held, swept, ..Sheet::from_rows(self.names, self.rows) };
        sheet.header.set(Field::Device, device.unwrap_or_default());
        Ok(sheet)
    }
}

pub fn read(text: Delimited, output: &mut Output) -> Result<(), Refusal> {
    let (mut records, mut record) = (Vec::new(), Record::default());
    for row in text.rows() {
        let row = row?;
        let tag = row.cell(0).to_lowercase();
        let values =
            |first: usize| row.iter().take(row.width()).skip(first).map(str::to_owned).collect();
        let is_setting =
            matches!(tag.as_str(), "setuptitle" | "testparameter" | "dimension1" | "dataname");
        let is_cut_title = row.open_ended && "setuptitle".starts_with(&tag);
        if (is_setting || is_cut_title) && !record.names.is_empty() {
            records.push(std::mem::take(&mut record));
        }
        record.last_line = row.line;
        match tag.as_str() {
            "testparameter" | "metadata" => {
                drop(record.settings.insert(row.cell(1).to_lowercase(), values(2)))
            }
            "dimension1" | "dimension2" => drop(record.settings.insert(tag, values(1))),
            "dataname" => record.names = values(1),
            "datavalue" => {
                record.rows.push(Row { cells: row.cells.iter().skip(1).collect(), ..row })
            }
            _ => {}
        }
    }
    records.push(record);
    output.read_all(records.into_iter().map(Record::into_sheet))
}
