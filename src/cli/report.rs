//! `waferfit report`.

use std::path::PathBuf;

use super::exit::say;
use super::{Exit, Failure};
use crate::report::page::{self, DEFAULT_MEGABYTES, DieName, Options};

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
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let options = Options { megabytes: args.max_mb, dies: args.die };
    let path = page::write(&args.dir, &options).map_err(Failure::failed)?;
    say(&format!("wrote {}", path.display()));
    Ok(Exit::Done)
}
