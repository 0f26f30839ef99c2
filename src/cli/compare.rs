//! `waferfit compare`.

use std::path::PathBuf;

use super::exit::answer;
use super::{Exit, Failure};
use crate::pipeline::read_yaml;
use crate::report::compare::{Tolerances, columns, compare};
use crate::tables::Results;

/// Compare two runs within tolerances; a difference ends with status 4.
#[derive(clap::Args)]
pub struct Args {
    /// The result folder to compare against.
    a: PathBuf,
    /// The new result folder.
    b: PathBuf,
    /// A YAML file that overrides the default tolerances.
    #[arg(long, value_name = "FILE")]
    tolerances: Option<PathBuf>,
    /// Answer in JSON.
    #[arg(long)]
    json: bool,
    /// How many of the worst differences to list. All are counted.
    #[arg(long, value_name = "N", default_value_t = 20)]
    limit: usize,
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let open = |dir| Results::open(dir).map_err(Failure::failed);
    let runs = [&open(&args.a)?, &open(&args.b)?];
    let mut tolerances = Tolerances::default();
    if let Some(path) = &args.tolerances {
        tolerances = read_yaml(path).map_err(Failure::usage)?;
        let problems = tolerances.problems(&columns(runs).map_err(Failure::failed)?);
        if !problems.is_empty() {
            let located = problems.iter().map(|problem| format!("{}: {problem}", path.display()));
            return Err(Failure::usage(located.collect::<Vec<_>>().join("\n")));
        }
    }
    let found = compare(runs, &tolerances, args.limit).map_err(Failure::failed)?;
    match args.json {
        true => answer(&serde_json::to_string_pretty(&found).map_err(Failure::failed)?),
        false => answer(&found.to_string()),
    }
    Ok(if found.same { Exit::Done } else { Exit::GateFailed })
}
