//! What the two model steps do alike.

use rayon::prelude::*;

use crate::cancel::is_cancelled;
use crate::device::{Group, Outcome, Reason, Subject};
use crate::extract::model::verdict::SUSPECT_INPUT;
use crate::extract::model::{Map, Scored};
use crate::steps::{Grid, OptionError};
use crate::tables::{Row, Rows};

/// [`Map::search`], with the cells in parallel.
pub fn search<const D: usize, T: Scored + Send>(
    axes: [&[f64]; D],
    refinements: u32,
    fit: impl Fn([f64; D]) -> Option<T> + Sync,
) -> Map<D, T> {
    let fit = |&cell: &[f64; D]| if is_cancelled() { None } else { fit(cell) };
    Map::search(axes, refinements, |cells| cells.par_iter().map(fit).collect())
}

/// A design from the `ok` inputs; failing that, from the `suspect` ones too, with that doubt.
/// `design` is told whether to take the `suspect` ones.
pub fn preferring_ok<T>(
    design: impl Fn(bool) -> Result<T, Reason>,
) -> Result<(T, Option<Reason>), Reason> {
    design(false).map(|ok| (ok, None)).or_else(|_| Ok((design(true)?, Some(SUSPECT_INPUT))))
}

pub fn check_range(
    name: &'static str,
    grid: &Option<Grid>,
    [low, high]: [f64; 2],
) -> Option<OptionError> {
    let outside =
        grid.as_ref()?.values().into_iter().find(|value| !(low..=high).contains(value))?;
    Some((name, format!("{outside} is not between {low} and {high}")))
}

/// A group's rows in the tables after the main one.
pub struct Details<P, const N: usize> {
    /// For each table that is about the group.
    pub of_group: [Rows; N],
    /// For the table that is about its curves.
    pub of_curves: Vec<(Subject, P)>,
}

/// Fits the groups in parallel. Gives the main table, the table about curves, and the `N` tables
/// about groups, which start as `empty`.
pub fn tables<R: Row, P: Row, const N: usize>(
    groups: &[Group],
    empty: [Rows; N],
    fit: impl Fn(&Group, &mut Details<P, N>) -> Outcome<R> + Sync,
) -> Vec<Rows> {
    let fit = |group| {
        let mut details = Details { of_group: empty.clone(), of_curves: Vec::new() };
        (fit(group, &mut details), details)
    };
    let answers: Vec<_> = groups.par_iter().filter(|_| !is_cancelled()).map(fit).collect();
    let (mut main, mut of_groups, mut of_curves) = (Rows::new::<R>(), empty, Vec::new());
    for (group, (outcome, details)) in groups.iter().zip(answers) {
        main.push(group.subject, outcome);
        of_groups.iter_mut().zip(details.of_group).for_each(|(all, more)| all.extend(more));
        of_curves.extend(details.of_curves);
    }
    // Devices sort by name, so a die's groups interleave.
    of_curves.sort_by_key(|(subject, _)| *subject);
    let mut residuals = Rows::new::<P>();
    of_curves.into_iter().for_each(|(subject, row)| residuals.add(subject, row));
    [main, residuals].into_iter().chain(of_groups).collect()
}
