//! CSV, TSV and other text with a separator, below any number of title rows.

use super::heading;
use super::row::{Row, Rows, truncated};
use super::sheet::{Output, Sheet};
use crate::input::Refusal;

pub const NO_NAMES: &str = "it has no row of column names; add one, such as `vgs,vds,ids`";

/// In order of preference. A space stands for any run of white space.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

/// The text from the start of a line on, and how it is split.
#[derive(Clone, Copy)]
pub struct Delimited<'a> {
    pub text: &'a str,
    /// The number of its first line in the file.
    pub line: usize,
    pub separator: u8,
}

impl<'a> Delimited<'a> {
    /// The text from its likeliest row of names on, and that row.
    pub fn from_heading(text: &'a str, score: impl Fn(&Row) -> usize) -> Option<(Self, Row)> {
        let mut rest = text;
        let lines = text.split_inclusive('\n').zip(1..).map(|(own, line)| {
            let onwards = rest;
            rest = &rest[own.len()..];
            let split = |&separator: &u8| {
                let row = Self { text: own, line, separator }.only_row()?;
                Some((Self { text: onwards, line, separator }, row))
            };
            SEPARATORS
                .iter()
                .filter(|separator| own.as_bytes().contains(separator))
                .filter_map(split)
                .collect()
        });
        heading::find(lines, score)
    }

    /// The row of a single line. A CSV reader is costly to build, and only quotes need one.
    fn only_row(self) -> Option<Row> {
        match self.separator == b' ' || self.text.contains('"') {
            true => self.rows().next()?.ok(),
            false => Some(Row::new(self.line, self.text.split(char::from(self.separator)))),
        }
    }

    /// The rows that are not empty.
    pub fn rows(self) -> Rows<'a> {
        let is_open_ended = !self.text.ends_with('\n');
        if self.separator == b' ' {
            let last = self.line + self.text.lines().count().saturating_sub(1);
            let rows = self.text.lines().zip(self.line..).map(move |(text, line)| Row {
                open_ended: is_open_ended && line == last,
                ..Row::new(line, words(text))
            });
            return Box::new(rows.filter(|row| row.width() > 0).map(Ok));
        }
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(self.separator);
        let mut reader = builder.from_reader(self.text.as_bytes());
        let (mut start, mut line, mut width) = (0, self.line, 0);
        let rows = std::iter::from_fn(move || {
            let mut cells = csv::StringRecord::with_capacity(16 * width, width);
            let has_row = reader.read_record(&mut cells);
            let end = reader.position().byte() as usize;
            let raw = self.text.get(start..end)?;
            let own = raw.trim_start_matches('\n');
            let first_line = line + raw.len() - own.len();
            (start, line, width) = (end, line + raw.matches('\n').count(), cells.len());
            match has_row {
                Ok(false) => None,
                Err(error) => Some(Err(format!("line {first_line}: {error}"))),
                Ok(true)
                    if cells.as_slice().contains('\n') && own.matches('"').count() % 2 == 1 =>
                {
                    Some(Err(truncated(&format!("line {first_line}"), "a quote is never closed")))
                }
                Ok(true) => {
                    let open_ended = is_open_ended && end == self.text.len();
                    Some(Ok(Row { line: first_line, cells, open_ended }))
                }
            }
        });
        Box::new(rows.filter(|row| !row.as_ref().is_ok_and(|row| row.width() == 0)))
    }
}

/// Splits at white space, but keeps `Id (uA)` together and drops a lone `#`.
fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match words.last_mut() {
            Some(last) if word.starts_with(['(', '[']) || last == "#" => last.push_str(word),
            _ => words.push(word.to_owned()),
        }
    }
    words
}

pub fn read(text: &str, output: &mut Output) -> Result<(), Refusal> {
    let context = output.context;
    let (table, heading) = Delimited::from_heading(text, |row| heading::score(row, context))
        .ok_or_else(|| Refusal::Foreign(NO_NAMES.to_owned()))?;
    let below = table.rows().nth(1).transpose()?;
    let (names, has_units) = heading::names(&heading, below.as_ref(), context);
    let mut sheet =
        Sheet::new(names, move || Box::new(table.rows().skip(1 + usize::from(has_units))));
    let separator = if table.separator == b' ' { b'\t' } else { table.separator };
    let titles = text.lines().take(table.line - 1);
    let titles: Vec<Row> =
        titles.filter_map(|text| Delimited { text, line: 1, separator }.only_row()).collect();
    sheet.header = heading::facts(titles.iter());
    sheet.read(output)
}
