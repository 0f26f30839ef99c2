//! Text with a separator, as rows.

use super::heading;
use super::row::{Row, Rows};
use crate::input::terms::{Vocabulary, truncated};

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
        heading::find(Self::each_split(text), score)
    }

    /// The text from its first row of numbers on, and that row.
    pub fn from_numbers(text: &'a str) -> Option<(Self, Row)> {
        let mut splits = Self::each_split(text).take(heading::MOST_TITLE_ROWS).flatten();
        splits.find(|(_, row)| heading::is_numbers(row))
    }

    /// For each line, the text from there on and the line's row, by each separator that it has.
    fn each_split(text: &'a str) -> impl Iterator<Item = Vec<(Self, Row)>> {
        let whole = Self { text, line: 1, separator: b' ' };
        whole.lines(0).map(move |((start, line), own)| {
            let split = |&separator: &u8| {
                let row = Self { text: own, line, separator }.only_row()?;
                Some((Self { text: &text[start..], line, separator }, row))
            };
            let separators =
                SEPARATORS.iter().filter(|separator| own.as_bytes().contains(separator));
            separators.filter_map(split).collect()
        })
    }

    /// Each line with its end, after where it starts and its number. The first starts at `start`.
    pub fn lines(self, mut start: usize) -> impl Iterator<Item = ((usize, usize), &'a str)> {
        self.text.split_inclusive('\n').zip(self.line..).map(move |(own, line)| {
            start += own.len();
            ((start - own.len(), line), own)
        })
    }

    /// Whether a single line has two values that start as numbers do. Quick, since every line is asked.
    pub fn is_data(self) -> bool {
        let line = self.text.as_bytes();
        let is_between =
            |byte: &u8| *byte == self.separator || (self.separator == b' ' && *byte == b'\t');
        let is_number = |cell: &&[u8]| {
            let mut letters =
                cell.iter().skip_while(|byte| b" \"'=+-.,\xe2\x88\x92".contains(byte));
            letters.next().is_some_and(u8::is_ascii_digit)
        };
        let is_statement =
            self.text.match_indices('=').any(|(at, _)| line.get(at + 1) != Some(&b'"'));
        let is_comment = line.starts_with(b"# ") || line.starts_with(b"!");
        line.split(is_between).filter(is_number).nth(1).is_some() && !is_statement && !is_comment
    }

    /// The row of a single line that is no part of a table, in which spaces separate nothing.
    pub fn title(self) -> Option<Row> {
        let separator = if self.separator == b' ' { b'\t' } else { self.separator };
        let row = Self { separator, ..self }.only_row()?;
        (row.width() > 0).then_some(Row { open_ended: !self.text.ends_with('\n'), ..row })
    }

    /// The same, unless the line is a row of names or of units.
    pub fn between_tables(self, vocabulary: &Vocabulary) -> Option<Row> {
        let is_names = |row: &Row| heading::score(row, vocabulary) >= 2 || heading::is_units(row);
        self.only_row()
            .filter(|row| self.separator == b' ' && is_names(row))
            .or_else(|| self.title())
    }

    /// The row of a single line. A CSV reader is costly to build, and only quotes need one.
    pub fn only_row(self) -> Option<Row> {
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

/// Splits at white space, but keeps `Id (uA)` and `"50 mV"` together and drops a lone `#`.
fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match words.last_mut() {
            Some(last) if last.starts_with('"') && last.matches('"').count() == 1 => {
                last.extend([" ", word]);
            }
            Some(last) if word.starts_with(['(', '[']) || last == "#" => last.push_str(word),
            _ => words.push(word.to_owned()),
        }
    }
    words
}
