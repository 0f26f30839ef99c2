//! Finds the row of column names among titles.

use std::collections::BTreeSet;

use super::row::Row;
use crate::input::terms::number::quantity;
use crate::input::terms::{
    Field, Meaning, Tag, Tagged, Vocabulary, assignments, channel, is_incidental,
};

/// How far down the names are looked for.
pub const MOST_TITLE_ROWS: usize = 1000;

/// More rows of numbers than this, one after another, are data.
const MOST_NUMERIC_TITLES: usize = 60;

/// How much a row looks like the names of a measurement's columns; 0 if not at all.
pub fn score(row: &Row, vocabulary: &Vocabulary) -> usize {
    let is_statement = row.iter().any(|cell| cell == "=" || cell == ":");
    if row.width() < 2 || 2 * row.numbers() >= row.width() || is_statement {
        return 0;
    }
    let is_word = |cell: &&str| {
        cell.len() <= 100 && cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err()
    };
    let names = row.iter().filter(is_word).take(200);
    let names: Vec<Tagged> = names.map(|name| Tagged::new(name, vocabulary)).collect();
    let mut fields: BTreeSet<Field> = names.iter().filter_map(|name| name.field).collect();
    fields.remove(&Field::TestedAt);
    // Beside a swept voltage, a column named only by its bias holds a current.
    let is_bias = |name: &Tagged| name.stem.is_empty() && matches!(name.tag, Tag::Facts(_));
    if fields.iter().any(|field| field.is_voltage()) && names.iter().any(is_bias) {
        fields.insert(Field::Ids);
    }
    let is_channel = |name: &&Tagged| name.field.is_none() && channel(&name.stem).is_some();
    let channels = names.iter().filter(is_channel).count();
    let is_measurement = channels > 0 || fields.iter().any(|field| !field.is_label());
    if is_measurement { channels + fields.len() } else { 0 }
}

/// Whether a table with no names could start with this row.
pub fn is_numbers(row: &Row) -> bool {
    row.numbers() >= 2 && 3 * row.numbers() >= 2 * row.width() && !row.is_comment()
}

/// The names of a table whose first row is numbers, and how many rows they take. They are `1`, `2`
/// and so on, unless that row is a voltage's name and then a bias for each curve.
pub fn of_numbers(first: &Row, vocabulary: &Vocabulary) -> (Vec<String>, usize) {
    if !matches!(vocabulary.field_of(first.cell(0)), Some(Field::Vgs | Field::Vds)) {
        return ((1..=first.width()).map(|position| position.to_string()).collect(), 0);
    }
    let named = |bias: &str| {
        quantity(bias, "V").map_or(String::new(), |bias| format!("Id_{}V", bias.value))
    };
    ([first.cell(0).to_owned()].into_iter().chain(first.iter().skip(1).map(named)).collect(), 1)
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
        // The first way of splitting that finds two names wins, since a name may hold spaces.
        let scored = splits.into_iter().rev().map(|(split, row)| (score(&row), split, row));
        match scored.max_by_key(|(score, _, row)| (*score.min(&2), row.width().min(2))) {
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

fn unit(cell: &str) -> &str {
    cell.trim_matches(['(', ')', '[', ']', ' ', '-'])
}

pub fn is_units(row: &Row) -> bool {
    let is_unit = |cell: &str| {
        let fits = |&field: &Field| Meaning::plain(field).in_unit(unit(cell)).is_some();
        !unit(cell).is_empty() && [Field::Vgs, Field::Ids, Field::Cgc].iter().any(fits)
    };
    row.numbers() == 0 && row.iter().any(is_unit)
}

/// Whether a row gives a bias or the like for each of several columns.
fn is_conditions(row: &Row) -> bool {
    let keys: Vec<String> =
        row.iter().filter_map(|cell| Some(assignments(cell).1.first()?.name.clone())).collect();
    keys.len() >= 2 && keys.iter().all(|key| *key == keys[0])
}

/// The names, with the units below them and the biases above or below them, if those rows hold such.
/// Also says how many of the rows below were taken.
pub fn names(
    above: Option<&Row>,
    heading: &Row,
    below: &[&Row],
    vocabulary: &Vocabulary,
) -> (Vec<String>, usize) {
    let mut names: Vec<String> =
        heading.iter().map(|name| name.trim_start_matches('#').trim().to_owned()).collect();
    let is_taken = |row: &&&Row| is_units(row) || (row.numbers() == 0 && is_conditions(row));
    let taken = &below[..below.iter().take(2).take_while(is_taken).count()];
    if let Some(units) = taken.iter().find(|row| is_units(row)) {
        add_units(&mut names, units, vocabulary);
    }
    if let Some(conditions) = taken.iter().copied().chain(above).find(|row| is_conditions(row)) {
        // A title over merged cells holds for the columns up to the next.
        let mut title = "";
        for (column, name) in names.iter_mut().enumerate() {
            title = Some(conditions.cell(column)).filter(|cell| !cell.is_empty()).unwrap_or(title);
            if title.contains('=') && !name.is_empty() {
                *name = format!("{name} @ {title}");
            }
        }
    }
    (names, taken.len())
}

fn add_units(names: &mut [String], units: &Row, vocabulary: &Vocabulary) {
    // Between spaces, the empty unit of a row's number cannot be seen.
    let is_shifted = units.width() + 1 == names.len()
        && is_incidental(&names[0])
        && !unit(units.cell(0)).is_empty();
    for (name, cell) in names.iter_mut().skip(usize::from(is_shifted)).zip(units.iter()) {
        let has_unit =
            vocabulary.field_of(name).is_none_or(|field| !["", "1"].contains(&field.unit()));
        if has_unit && !unit(cell).is_empty() && !name.ends_with([')', ']']) {
            *name = format!("{name} ({})", unit(cell));
        }
    }
}
