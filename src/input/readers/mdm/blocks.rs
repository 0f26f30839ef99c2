//! An MDM file's blocks, joined into one table.

use super::header::{Header, Input, Line, Sweep, is, parameter};
use crate::input::readers::sheet::{BLOCK_COLUMN, MOST_COLUMNS};
use crate::input::readers::text::Row;
use crate::input::terms::number::quantity;
use crate::input::terms::{Cell, Field, Vocabulary, channel, recognise, truncated};

/// All blocks as one table, with each block's variables as further columns.
#[derive(Default)]
pub struct Blocks {
    pub names: Vec<String>,
    pub rows: Vec<Row>,
    pub count: usize,
}

impl Blocks {
    /// Reads from after `BEGIN_DB` to `END_DB`; `end` is the number of the file's last line.
    pub fn read<'a>(
        &mut self,
        lines: &mut impl Iterator<Item = Line<'a>>,
        header: &Header,
        end: usize,
    ) -> Result<(), String> {
        let cut = |line: usize, detail: String| Err(truncated(&format!("line {line}"), &detail));
        let number = (self.count + 1).to_string();
        let (mut names, mut values) = (vec![BLOCK_COLUMN], vec![number.as_str()]);
        // For each of the table's columns, its place in this block; known once its names are.
        let mut places: Option<Vec<usize>> = None;
        let start = self.rows.len();
        for (line, words) in lines {
            let count = self.rows.len() - start;
            if is(words[0], "END_DB") {
                if count < header.rows() {
                    return cut(
                        line,
                        format!(
                            "the block has {count} of the {} rows that the header declares",
                            header.rows()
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
                let has_swept = header.swept().is_some_and(|swept| {
                    columns.first().is_some_and(|first| is(first, &swept.name))
                });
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

    pub fn places(&mut self, names: &[&str]) -> Option<Vec<usize>> {
        if self.names.is_empty() {
            self.names = names.iter().map(|&name| name.to_owned()).collect();
        }
        let place =
            |known: &String| names.iter().take(MOST_COLUMNS).position(|name| is(name, known));
        self.names.iter().map(place).collect()
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| is(own, name))
    }

    /// An input's value in each row, as it was forced.
    pub fn forced(&self, input: &Input, header: &Header) -> Option<Vec<f64>> {
        let stated = |input: &Input| match (self.column(&input.name), &input.sweep) {
            (Some(column), _) => {
                let read =
                    |row: &Row| quantity(row.cell(column), "V").map_or(f64::NAN, |read| read.value);
                Some(self.rows.iter().map(read).collect())
            }
            (None, &Sweep::Constant(volts)) => Some(vec![volts; self.rows.len()]),
            _ => None,
        };
        stated(input).or_else(|| {
            let Sweep::Synchronised { ratio, offset, master } = &input.sweep else { return None };
            let master: Vec<f64> = stated(header.named(master)?)?;
            Some(master.iter().map(|volts| ratio * volts + offset).collect())
        })
    }

    /// The same against ground: a source whose minus node is driven stands on that node's source.
    pub fn against_ground(&self, input: &Input, header: &Header) -> Option<Vec<f64>> {
        let mut volts = self.forced(input, header)?;
        let chain = std::iter::successors(header.below(input), |input| header.below(input));
        for below in chain.take(header.inputs.len()) {
            volts.iter_mut().zip(self.forced(below, header)?).for_each(|(own, more)| *own += more);
        }
        Some(volts)
    }

    pub fn set_column(&mut self, name: &str, values: impl Iterator<Item = String>) {
        let column = self.column(name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        for (row, value) in self.rows.iter_mut().zip(values) {
            let cells =
                (0..self.names.len()).map(|at| if at == column { &value } else { row.cell(at) });
            *row = Row::new(row.line, cells);
        }
    }

    /// Adds the voltages that follow others, and refers those that are named as terminals to ground.
    pub fn complete_voltages(&mut self, header: &Header, vocabulary: &Vocabulary) {
        let completed = |input: &Input| {
            let is_relative = recognise(&input.name)
                .is_some_and(|(meaning, _)| meaning.field != Field::Source && !meaning.terminal);
            // An unknown name that is mapped to `vgs` is against the source already.
            let is_mapped = vocabulary
                .mapped(&input.name)
                .is_some_and(|ours| ["vgs", "vds", "vbs"].contains(&ours));
            let is_unlisted = matches!(input.sweep, Sweep::Synchronised { .. })
                && self.column(&input.name).is_none();
            let is_known = recognise(&input.name).is_some() || channel(&input.name).is_some();
            let volts =
                match header.below(input).is_some() && !is_relative && (is_known || !is_mapped) {
                    true => self.against_ground(input, header),
                    false => self.forced(input, header).filter(|_| is_unlisted),
                };
            Some((input.name.clone(), volts?))
        };
        let is_plain = |input: &&Input| {
            header.below(input).is_none() && !matches!(input.sweep, Sweep::Synchronised { .. })
        };
        let inputs = header.inputs.iter().filter(|input| !is_plain(input));
        for (name, volts) in inputs.filter_map(completed).collect::<Vec<_>>() {
            self.set_column(&name, volts.iter().map(f64::to_string));
        }
    }

    /// Turns the columns of parameters that we know, such as a stepped `MAIN.L`, into ours.
    pub fn name_parameters(&mut self, header: &Header) {
        for input in &header.inputs {
            let (Some(name), Some(column)) = (&input.parameter, self.column(&input.name)) else {
                continue;
            };
            let read =
                self.rows.iter().map(|row| parameter(name, row.cell(column).trim_matches('"')));
            let Some(read) = read.collect::<Option<Vec<_>>>() else { continue };
            let Some(&(field, _)) = read.first() else { continue };
            self.names[column] = field.name().to_owned();
            let text = |(_, cell): (Field, Cell)| cell.name().unwrap_or_default().to_string();
            self.set_column(field.name(), read.into_iter().map(text));
        }
    }
}
