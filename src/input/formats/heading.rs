//! Finds the row of column names among titles, and what the titles say.

use std::collections::BTreeSet;

use super::row::Row;
use super::sheet::numbered;
use crate::input::context::Context;
use crate::input::field::Field;
use crate::input::table::{Facts, Meaning, channel, recognise};

/// How far down the names are looked for.
pub const MOST_TITLE_ROWS: usize = 1000;

/// More rows of numbers than this, one after another, are data.
const MOST_NUMERIC_TITLES: usize = 60;

/// How much a row looks like the names of a measurement's columns; 0 if not at all.
pub fn score(row: &Row, context: &Context) -> usize {
    let is_word = |cell: &&str| {
        cell.len() <= 100 && cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err()
    };
    let names = row
        .iter()
        .filter(is_word)
        .take(200)
        .map(|name| numbered(name).map_or(name, |(stem, _)| stem));
    let fields: BTreeSet<Field> = names.clone().filter_map(|name| context.field_of(name)).collect();
    let channels =
        names.filter(|name| channel(name).is_some() && context.field_of(name).is_none()).count();
    let measured = channels + fields.iter().filter(|field| !field.is_label()).count();
    if measured > 0 && row.width() > 1 && 2 * row.numbers() < row.width() {
        channels + fields.len()
    } else {
        0
    }
}

/// The likeliest row of names, given each row's ways of being split. Without known names, it is the
/// last row before the numbers.
pub fn find<T: Copy>(
    rows: impl Iterator<Item = Vec<(T, Row)>>,
    score: impl Fn(&Row) -> usize,
) -> Option<(T, Row)> {
    let (mut best, mut best_score) = (None, 0);
    let (mut has_seen_numbers, mut data_rows) = (false, 0);
    for splits in rows.take(MOST_TITLE_ROWS) {
        let is_data = splits.iter().any(|(_, row)| row.numbers() >= 2);
        data_rows = if is_data { data_rows + 1 } else { 0 };
        if (is_data && best_score >= 3) || data_rows > MOST_NUMERIC_TITLES {
            break;
        }
        has_seen_numbers |= is_data;
        // The first way of splitting wins a tie.
        let scored = splits.into_iter().rev().map(|(split, row)| (score(&row), split, row));
        match scored.max_by_key(|(score, _, row)| (*score, row.width().min(2))) {
            Some((score, split, row)) if score > best_score => {
                (best, best_score) = (Some((split, row)), score)
            }
            Some((_, split, row)) if best_score == 0 && !has_seen_numbers && row.width() > 1 => {
                best = Some((split, row))
            }
            _ => {}
        }
    }
    best
}

/// The names, with the units of the row below them if that is what it holds. Also says if it did.
pub fn names(heading: &Row, below: Option<&Row>, context: &Context) -> (Vec<String>, bool) {
    let mut names: Vec<String> =
        heading.iter().map(|name| name.trim_start_matches('#').trim().to_owned()).collect();
    let is_unit = |cell: &str| {
        let unit = cell.trim_matches(['(', ')', '[', ']', ' ']);
        [Field::Vgs, Field::Ids, Field::Cgc]
            .iter()
            .any(|&field| !unit.is_empty() && Meaning::plain(field).in_unit(unit).is_some())
    };
    let Some(units) = below.filter(|row| row.numbers() == 0 && row.iter().any(is_unit)) else {
        return (names, false);
    };
    for (name, unit) in names.iter_mut().zip(units.iter()) {
        let unit = unit.trim_matches(['(', ')', '[', ']', ' ', '-']);
        let has_unit =
            context.field_of(name).is_none_or(|field| !["", "1"].contains(&field.unit()));
        if has_unit && !unit.is_empty() && !name.ends_with([')', ']']) {
            *name = format!("{name} ({unit})");
        }
    }
    (names, true)
}

/// What title rows such as `Device ID, M12` or `# W (um) = 10` say.
pub fn facts<'a>(titles: impl Iterator<Item = &'a Row>) -> Facts {
    let mut facts = Facts::default();
    for row in titles {
        let pair = match row.width() {
            1 => row.cell(0).split_once(['=', ':']),
            2 => Some((row.cell(0).trim_end_matches(['=', ':']), row.cell(1))),
            _ => None,
        };
        let Some((name, value)) = pair else { continue };
        let Some((meaning, _)) = recognise(name.trim_start_matches(['#', '!', ' '])) else {
            continue;
        };
        // Under `Sweep` or `Polarity`, an instrument's settings mean something else.
        let is_plain = !matches!(meaning.field, Field::Sweep | Field::Polarity | Field::Record);
        if let Some(cell) = meaning
            .cell(value)
            .filter(|_| is_plain && (meaning.field < Field::Ids || meaning.field == Field::Source))
        {
            facts.set(meaning.field, cell);
        }
    }
    facts
}
