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
            && cells.iter().step_by(2).all(|cell| is_label(cell)) =>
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

/// Adds facts, each in place of any of its name.
pub fn update(known: &mut Vec<Fact>, later: impl IntoIterator<Item = Fact>) {
    for fact in later {
        known.retain(|other| other.name != fact.name);
        known.push(fact);
    }
}
