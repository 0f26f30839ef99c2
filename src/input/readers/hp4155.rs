//! The HP 4155 and 4156's spreadsheet files. A title row for each of VAR1 and VAR2 comes before the
//! table, and VAR2 is seldom a column (4155C/4156C User's Guide, volume 1, chapter 4).

use super::delimited;
use super::sheet::{Emit, Held, Reader};
use crate::input::terms::number::quantity;
use crate::input::terms::{Refusal, Vocabulary, excerpt, truncated};

pub const READER: Reader = Reader::Text(|text| !ranges(text).is_empty(), read);

/// `"VB=",0,"to",-1,"in",-0.5,"step"`
struct Range {
    name: String,
    start: f64,
    stop: f64,
    /// None in a logarithmic sweep.
    step: Option<f64>,
}

impl Range {
    fn parse(line: &str) -> Option<Self> {
        let is_semicolon_file = line.contains(';');
        let between = |letter| "\"';\t".contains(letter) || (letter == ',' && !is_semicolon_file);
        let line = line.replace(between, " ");
        let (name, rest) = line.split_once('=')?;
        let rest = rest.to_owned() + " ";
        let word = |text: &str, word: &str| {
            let at = text.to_ascii_lowercase().find(word)?;
            Some((text[..at].trim().to_owned(), text[at + word.len()..].to_owned()))
        };
        let (start, rest) = word(&rest, " to ")?;
        let (stop, rest) = word(&rest, " in ")?;
        let (step, _) = word(&rest, " step ")?;
        let number = |text: &str| Some(quantity(text, "V").or_else(|| quantity(text, "A"))?.value);
        let (start, stop) = (number(&start)?, number(&stop)?);
        let step = number(&step).map(|step| step.copysign(stop - start));
        Some(Self { name: name.trim().to_owned(), start, stop, step })
    }

    fn points(&self) -> Option<usize> {
        let steps =
            if self.start == self.stop { 0.0 } else { (self.stop - self.start) / self.step? };
        (steps < 1e6).then(|| (steps + 1e-6) as usize + 1)
    }
}

fn ranges(text: &str) -> Vec<Range> {
    let lines = text.lines().filter(|line| line.contains(char::is_alphanumeric));
    lines.take(8).filter(|line| line.contains('=')).filter_map(Range::parse).collect()
}

fn read(text: &str, vocabulary: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    // Strings may be marked with either kind of quote.
    let (ranges, text) = (ranges(text), text.replace('\'', "\""));
    let sheets = delimited::sheets(&text, vocabulary)?;
    let is_alone = sheets.len() == 1;
    for mut sheet in sheets {
        let is_column = |name: &str| {
            let field = vocabulary.field_of(name);
            sheet.names.iter().any(|own| {
                crate::input::terms::same_name(own, name)
                    || (field.is_some() && vocabulary.field_of(own) == field)
            })
        };
        if let [swept, stepped, ..] = &ranges[..]
            && !is_column(&stepped.name)
            && is_alone
        {
            let is_point = |row: &super::text::Row| {
                row.numbers() > 1 && !row.is_summary() && !row.is_comment()
            };
            let rows = (sheet.rows)().filter(|row| row.as_ref().is_ok_and(is_point)).count();
            let curves = stepped.points().unwrap_or(0);
            let points = rows / curves.max(1);
            let is_whole = rows == points * curves
                && swept.points().is_none_or(|once| [once, 2 * once].contains(&points));
            if !is_whole {
                let name = excerpt(&stepped.name);
                let detail = format!(
                    "its {rows} rows are not the {curves} whole sweeps that the steps of `{name}` make"
                );
                return Err(truncated(&format!("line {}", text.lines().count()), &detail).into());
            }
            sheet.held.push(Held::stepped(
                &stepped.name,
                stepped.start,
                stepped.step.unwrap_or(0.0),
                points,
            ));
            sheet.conditions.extend((curves > 1).then(|| stepped.name.clone()));
        }
        sheet.titles.retain(|fact| ranges.iter().all(|range| range.name != fact.name));
        emit(sheet.into())?;
    }
    Ok(())
}
