//! What the rows above, between and below tables say.

use super::row::{Row, is_number};
use crate::input::terms::{Fact, Meaning, assignments, recognise};

/// The name under which a line of free text is a fact.
pub const TITLE: &str = "title";

/// From `Device ID, M12`, `# W (um) = 10`, `Vd, 50, mV` or `W=10um, L=1um`.
pub fn facts(row: &Row) -> Vec<Fact> {
    let cells: Vec<&str> = row.iter().filter(|cell| !cell.is_empty()).collect();
    let name = |cell: &str| {
        cell.trim_start_matches(['#', '!', '%', '*', ' '])
            .trim_end_matches(['=', ':', ' '])
            .to_owned()
    };
    let is_label = |cell: &str| cell.ends_with(['=', ':']);
    let is_name = |cell: &&str| is_label(cell) || recognise(cell).is_some();
    let is_unit = |label: &str, unit| {
        recognise(&name(label))
            .is_some_and(|(meaning, _)| Meaning::in_unit(meaning, unit).is_some())
    };
    let facts = match cells[..] {
        [label, "=" | ":", value] => vec![Fact::new(&name(label), value)],
        _ if cells.iter().any(|cell| cell.contains('=') && !is_label(cell)) => {
            cells.iter().flat_map(|cell| assignments(cell).1).collect()
        }
        [only] => match only.split_once(':') {
            Some((label, value)) => vec![Fact::new(&name(label), value)],
            None => vec![Fact::new(TITLE, &name(only))],
        },
        [label, value] => vec![Fact::new(&name(label), value)],
        [label, value, unit] if is_number(value) && is_unit(label, unit) => {
            vec![Fact::new(&format!("{} ({unit})", name(label)), value)]
        }
        _ if cells.len().is_multiple_of(2)
            && cells.iter().step_by(2).all(|cell| !is_number(cell))
            && cells.iter().step_by(2).any(is_name)
            && !cells.contains(&"to") =>
        {
            cells.chunks(2).map(|pair| Fact::new(&name(pair[0]), pair[1])).collect()
        }
        _ => Vec::new(),
    };
    let says_something = |fact: &Fact| {
        fact.name.contains(char::is_alphabetic) && fact.value.contains(char::is_alphanumeric)
    };
    facts.into_iter().filter(says_something).collect()
}

/// The same for all the rows above a table, of which two may be a row of names and one of values.
pub fn of_rows(mut rows: &[Row]) -> Vec<Fact> {
    let is_label =
        |cell: &str| recognise(cell).is_some_and(|(meaning, _)| meaning.field.is_label());
    let mut all = Vec::new();
    while let [row, rest @ ..] = rows {
        let is_names = row.numbers() == 0 && row.iter().skip(1).step_by(2).any(is_label);
        match rest.first().filter(|values| is_names && values.width() == row.width()) {
            Some(values) => {
                update(
                    &mut all,
                    row.iter().zip(values.iter()).map(|(name, value)| Fact::new(name, value)),
                );
                rows = &rest[1..];
            }
            None => {
                update(&mut all, facts(row));
                rows = rest;
            }
        }
    }
    all
}

/// Adds facts, each in place of any of its name.
pub fn update(known: &mut Vec<Fact>, later: impl IntoIterator<Item = Fact>) {
    for fact in later {
        known.retain(|other| other.name != fact.name);
        known.push(fact);
    }
}
