//! `waferfit report`.

use std::path::PathBuf;

use super::exit::say;
use super::{Exit, Failure};
use crate::report::page::{DEFAULT_MEGABYTES, DieName, Options};
use crate::report::{self, history};
use crate::steps::suggest;
use crate::tables::Results;

/// Write DIR/report.html: one page of maps, distributions and fits that needs no network.
#[derive(clap::Args)]
pub struct Args {
    /// A result folder.
    dir: PathBuf,
    /// The page's size in megabytes, beyond which maps, fits and measured curves are left out.
    #[arg(long, value_name = "MB", default_value_t = DEFAULT_MEGABYTES, value_parser = clap::value_parser!(u16).range(1..=400))]
    max_mb: u16,
    /// A die whose fits and measured curves must be on the page, such as 03:-2,5. May be repeated.
    #[arg(long, value_name = "[WAFER:]X,Y", allow_hyphen_values = true)]
    die: Vec<DieName>,
    /// In a partitioned folder, write this lot's page alone.
    #[arg(long, value_name = "NAME")]
    lot: Option<String>,
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let options = Options { megabytes: args.max_mb, dies: args.die };
    let results = Results::open(&args.dir).map_err(Failure::failed)?;
    let is_usual = options.megabytes == DEFAULT_MEGABYTES && options.dies.is_empty();
    let written = match &args.lot {
        Some(lot) => history::write_lot(&results, Some(lot_named(&results, lot)?), &options),
        None if results.manifest.lots().nth(1).is_some()
            && results.manifest.is_partitioned()
            && !options.dies.is_empty() =>
        {
            return Err(Failure::usage("say with --lot in which lot that die is"));
        }
        None => report::write_with(&results, (!is_usual).then_some(&options)),
    };
    let path = written.map_err(Failure::failed)?;
    say(&format!("wrote {}", path.display()));
    Ok(Exit::Done)
}

/// Checks the value of `--lot`.
pub fn lot_named<'a>(results: &Results, name: &'a str) -> Result<&'a str, Failure> {
    let (dir, lots) = (results.dir.display(), || results.manifest.lots().flatten());
    if !results.manifest.is_partitioned() {
        return Err(Failure::usage(format!("--lot is for partitioned results, and {dir} is not")));
    }
    match lots().any(|lot| lot == name) {
        true => Ok(name),
        false => {
            Err(Failure::usage(format!("{dir} has no lot `{name}`; {}", suggest(name, lots()))))
        }
    }
}
