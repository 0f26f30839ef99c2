//! `waferfit export`.

use std::io::Write;
use std::path::PathBuf;

use super::exit::say;
use super::report::lot_named;
use super::{Exit, Failure};
use crate::report::spice::{self, Variable};
use crate::run::history::lot_results;
use crate::stats::MAX_CORRELATED;
use crate::steps::suggest;
use crate::tables::{Results, write_atomically};

/// Write nominal values, correlated Gaussian parameters and corners for a circuit simulator.
#[derive(clap::Args)]
pub struct Args {
    /// The result folder of a run with a `statistics` step.
    dir: PathBuf,
    /// The file of `.param` lines to write.
    #[arg(long, value_name = "FILE")]
    spice: PathBuf,
    /// Which `statistics` step, if the run has several.
    #[arg(long, value_name = "ID")]
    step: Option<String>,
    /// Export only the variables of this name, in which `*` stands for any text. May be repeated.
    #[arg(long, value_name = "PATTERN")]
    only: Vec<glob::Pattern>,
    /// In a partitioned folder, export this lot alone instead of all dies of all lots.
    #[arg(long, value_name = "NAME")]
    lot: Option<String>,
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let mut results = Results::open(&args.dir).map_err(Failure::failed)?;
    if let Some(lot) = &args.lot {
        results = lot_results(&results, Some(lot_named(&results, lot)?))?;
    }
    let step = choose_step(&results, args.step.as_deref()).map_err(Failure::usage)?;
    let mut variables = spice::variables(&results, step).map_err(Failure::failed)?;
    let available = variables.len();
    choose_variables(&mut variables, &args.only).map_err(Failure::usage)?;
    let text = spice::deck(&results, step, &variables).map_err(Failure::failed)?;
    write_atomically(&args.spice, |out| out.write_all(text.as_bytes()))
        .map_err(|error| Failure::failed(format!("{}: {error}", args.spice.display())))?;

    let random = variables.iter().filter(|variable| variable.varies()).count();
    let (path, count) = (args.spice.display(), variables.len());
    say(&format!("wrote {path}: {count} variables, {random} of them with a spread"));
    if args.only.is_empty() && count < available {
        say(&format!(
            "note: {} more are beyond `max_correlated`; name them with --only",
            available - count
        ));
    }
    let widened = variables.iter().filter(|variable| variable.has_outliers()).count();
    if widened > 0 {
        say(&format!(
            "note: outliers widen the sigma of {widened}; `outlier_sigmas: 6` in step `{step}` leaves them out"
        ));
    }
    let biased = variables.iter().filter(|variable| variable.caveat.is_some()).count();
    if biased > 0 {
        say(&format!("note: the statistics of {biased} are suspect; the file says why above each"));
    }
    if random == 0 {
        say("note: a spread needs at least 3 dies that differ, so there are only nominal values");
    }
    Ok(Exit::Done)
}

fn choose_step<'a>(results: &'a Results, wanted: Option<&str>) -> Result<&'a str, String> {
    let steps = results.manifest.steps.iter().filter(|step| step.uses == "statistics");
    let ids: Vec<&str> = steps.map(|step| step.id.as_str()).collect();
    match (wanted, ids.as_slice()) {
        (_, []) => Err("the run has no `statistics` step; add one to the pipeline, such as \
                        `stats: {uses: statistics, needs: {of: [vt]}}`, and run it again"
            .to_owned()),
        (None, [only]) => Ok(only),
        (None, _) => Err(format!("choose a `statistics` step with --step: {}", ids.join(", "))),
        (Some(wanted), _) => ids.iter().copied().find(|id| *id == wanted).ok_or_else(|| {
            format!(
                "no `statistics` step is called `{wanted}`; {}",
                suggest(wanted, ids.iter().copied())
            )
        }),
    }
}

fn choose_variables(variables: &mut Vec<Variable>, only: &[glob::Pattern]) -> Result<(), String> {
    let names = || variables.iter().map(|variable| variable.name.as_str());
    if let Some(idle) = only.iter().find(|pattern| !names().any(|name| pattern.matches(name))) {
        return Err(format!(
            "--only `{idle}` matches no variable; {}",
            suggest(idle.as_str(), names())
        ));
    }
    variables.retain(|variable| match only {
        [] => variable.correlated || !variable.varies(),
        _ => only.iter().any(|pattern| pattern.matches(&variable.name)),
    });
    match variables.iter().filter(|variable| variable.varies()).count() {
        0..=MAX_CORRELATED => Ok(()),
        count => Err(format!(
            "{count} variables are too many to correlate; choose at most {MAX_CORRELATED}"
        )),
    }
}
