//! IC-CAP's MDM: a header that declares the sweeps, then a block for each curve.

use super::row::{Row, truncated};
use super::sheet::{Held, Output, Sheet};
use crate::input::field::Field;
use crate::input::number::{quantity, scaled};
use crate::input::table::{Cell, Facts, channel, mappable};
use crate::input::{Refusal, excerpt};

/// A line that is neither blank nor a comment: its number and its words.
type Line<'a> = (usize, Vec<&'a str>);

fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let words = |line| {
        Iterator::take_while(str::split_whitespace(line), |word| !word.starts_with('!')).collect()
    };
    (1..).zip(text.lines().map(words)).filter(|(_, words): &Line| !words.is_empty())
}

fn is(word: &str, keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword)
}

pub fn is_mdm(text: &str) -> bool {
    lines(text).take(20).any(|(_, words)| is(words[0], "BEGIN_HEADER"))
}

#[derive(Default)]
struct Header {
    facts: Facts,
    held: Vec<Held>,
    /// The innermost sweep's name.
    swept: Option<String>,
    /// How many rows a block has, and how many blocks there are, at least.
    rows: usize,
    blocks: usize,
    /// Inputs that follow another.
    synchronised: Vec<String>,
}

impl Header {
    /// `name mode nodes… unit compliance KIND options…`, or for a user's input, `name KIND options…`.
    fn input(&mut self, words: &[&str], is_users: bool) {
        let kinds = ["LIN", "LOG", "LIST", "CON", "SYNC", "SEG"];
        let Some(at) = (1..words.len()).find(|&at| kinds.iter().any(|kind| is(words[at], kind)))
        else {
            return;
        };
        let option = |index: usize| Some(quantity(words.get(at + index)?, "V")?.value);
        let name = words[0].to_owned();
        let points = match words[at].to_uppercase().as_str() {
            "CON" => {
                return self
                    .held
                    .extend(option(1).map(|volts| Held::new(&name, move |_, _| volts)));
            }
            "SYNC" => return self.synchronised.push(name),
            "LIN" => option(4),
            "LIST" => option(2),
            _ => None,
        };
        let points = points.map_or(1, |points| points as usize);
        if option(1) == Some(1.0) && !is_users {
            (self.swept, self.rows) = (Some(name), points);
        } else {
            self.blocks = self.blocks.saturating_mul(points);
        }
    }

    /// `NAME "value"`
    fn value(&mut self, words: &[&str]) {
        let name = words[0].to_uppercase();
        let ours = match name.strip_prefix("MAIN.").unwrap_or(&name) {
            "W" => "w_um",
            "L" => "l_um",
            "M" => "multiplier",
            "TEMP" => "temp_c",
            "TYPE" => "polarity",
            _ => return,
        };
        let text = words[1..].concat().replace('"', "");
        let Some(meaning) = mappable(ours) else { return };
        let cell = match meaning.field {
            Field::Polarity => match quantity(&text, "").map(|read| read.value) {
                Some(1.0) => Cell::text("n"),
                Some(-1.0) => Cell::text("p"),
                _ => Cell::Null,
            },
            // As in SPICE, `8m` is eight millimetres.
            Field::Width | Field::Length => match quantity(&text, "")
                .or_else(|| quantity(&text, "m"))
            {
                Some(size) => Cell::number(scaled(size.value, if size.absolute { 6 } else { 0 })),
                None => Cell::Null,
            },
            _ => meaning.cell(&text).unwrap_or_default(),
        };
        self.facts.set(meaning.field, cell);
    }

    fn read<'a>(lines: &mut impl Iterator<Item = Line<'a>>) -> Option<Self> {
        let mut header = Self { blocks: 1, ..Self::default() };
        let mut section = String::new();
        for (_, words) in lines {
            match (words.len(), section.as_str()) {
                _ if is(words[0], "END_HEADER") => return Some(header),
                (1, _) if words[0].contains('_') && words[0].len() > 9 => {
                    section = words[0].to_uppercase()
                }
                (_, "ICCAP_INPUTS") => header.input(&words, false),
                (_, "USER_INPUTS") => header.input(&words, true),
                (_, "ICCAP_VALUES") => header.value(&words),
                _ => {}
            }
        }
        None
    }
}

/// All blocks as one table, with each block's variables as further columns.
#[derive(Default)]
struct Blocks {
    names: Vec<String>,
    rows: Vec<Row>,
    count: usize,
}

impl Blocks {
    /// Reads from after `BEGIN_DB` to `END_DB`; `end` is the number of the file's last line.
    fn read<'a>(
        &mut self,
        lines: &mut impl Iterator<Item = Line<'a>>,
        header: &Header,
        end: usize,
    ) -> Result<(), String> {
        let cut = |line: usize, detail: String| Err(truncated(&format!("line {line}"), &detail));
        let (mut names, mut values): (Vec<&str>, Vec<&str>) = Default::default();
        // For each of the table's columns, its place in this block; known once its names are.
        let mut places: Option<Vec<usize>> = None;
        let start = self.rows.len();
        for (line, words) in lines {
            let count = self.rows.len() - start;
            if is(words[0], "END_DB") {
                if count < header.rows {
                    return cut(
                        line,
                        format!(
                            "the block has {count} of the {} rows that the header declares",
                            header.rows
                        ),
                    );
                }
                self.count += 1;
                return Ok(());
            } else if is(words[0], "BEGIN_DB") {
                return cut(line, "the block before it has no END_DB".to_owned());
            } else if is(words[0], "ICCAP_VAR") || is(words[0], "USER_VAR") {
                let (&[_, name, value, ..], 0) = (&words[..], count) else {
                    return cut(line, "a variable is misplaced or has no value".to_owned());
                };
                names.insert(values.len(), name);
                values.push(value);
            } else if words[0].starts_with('#') {
                // Of several lines of `#`, the one that starts with the swept variable has the names.
                let columns: Vec<&str> = words
                    .iter()
                    .map(|word| word.trim_start_matches('#'))
                    .filter(|word| !word.is_empty())
                    .collect();
                let has_swept = header
                    .swept
                    .as_ref()
                    .is_some_and(|swept| columns.first().is_some_and(|first| is(first, swept)));
                if count == 0 && (has_swept || names.len() == values.len()) {
                    names.truncate(values.len());
                    names.extend(columns);
                }
            } else {
                let columns = names.len() - values.len();
                if words.len() < columns {
                    return cut(line, format!("it has {} of {columns} values", words.len()));
                } else if words.len() > columns {
                    return Err(format!(
                        "line {line} has {} values under {columns} names",
                        words.len()
                    ));
                }
                let places = match &mut places {
                    Some(places) => places,
                    unknown => unknown.insert(self.places(&names).ok_or_else(|| {
                        format!("line {line}: this block has other columns than the first")
                    })?),
                };
                let cell = |&place: &usize| {
                    values.get(place).unwrap_or_else(|| &words[place - values.len()])
                };
                self.rows.push(Row::new(line, places.iter().map(cell)));
            }
        }
        cut(end, "the last block has no END_DB".to_owned())
    }

    fn places(&mut self, names: &[&str]) -> Option<Vec<usize>> {
        if self.names.is_empty() {
            self.names = names.iter().map(|&name| name.to_owned()).collect();
        }
        let place = |known: &String| {
            names.iter().take(super::sheet::MOST_COLUMNS).position(|name| is(name, known))
        };
        self.names.iter().map(place).collect()
    }
}

pub fn read(text: &str, output: &mut Output) -> Result<(), Refusal> {
    let end = text.lines().count();
    let at_end = |detail: &str| Refusal::Unreadable(truncated(&format!("line {end}"), detail));
    let mut lines = lines(text);
    let header = Header::read(&mut lines).ok_or_else(|| at_end("the header has no END_HEADER"))?;
    let mut blocks = Blocks::default();
    while let Some((line, words)) = lines.next() {
        if is(words[0], "BEGIN_DB") {
            blocks.read(&mut lines, &header, end)?;
        } else if line == end && "BEGIN_DB".starts_with(words[0]) {
            return Err(at_end("it breaks off"));
        } else if !words[0].starts_with('#') {
            return Err(format!(
                "line {line}: `{}` is outside any BEGIN_DB and END_DB",
                excerpt(words[0])
            )
            .into());
        }
    }
    if blocks.count < header.blocks {
        return Err(at_end(&format!(
            "it has {} of the {} blocks that the header declares",
            blocks.count, header.blocks
        )));
    }
    let context = output.context;
    let has =
        |names: &[String], field| names.iter().any(|name| context.field_of(name) == Some(field));
    if has(&header.synchronised, Field::Vds) || has(&header.synchronised, Field::Vgs) {
        return Err(Refusal::Foreign(
            "it sweeps the gate or the drain together with another terminal".to_owned(),
        ));
    }
    let mut names = blocks.names.clone();
    names.extend(header.held.iter().map(|held| held.name.clone()));
    let is_transistor = (has(&names, Field::Vgs)
        && (has(&names, Field::Ids) || has(&names, Field::Cgc)))
        || names.iter().any(|name| channel(name).is_some());
    let sheet = Sheet {
        header: header.facts,
        held: header.held,
        swept: header.swept,
        ..Sheet::from_rows(blocks.names, blocks.rows)
    };
    // A device's folder also holds its diodes, junction capacitances and gate leakage.
    sheet.read(output).map_err(|refusal| {
        if is_transistor { refusal } else { Refusal::Foreign(refusal.into_problem()) }
    })
}
