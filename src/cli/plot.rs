//! `waferfit plot`.

use std::io::Write;
use std::path::PathBuf;

use super::exit::say;
use super::{Exit, Failure};
use crate::plot::{Input, Plot, PlotError, Plotter, Request, Tables};
use crate::tables::{Results, write_atomically};

const EXAMPLES: &str = "Examples:
  waferfit plot results vt --where wafer=03 die_x=0 die_y=2 l_um=0.13 --out vt.svg
  waferfit plot results quality --where status=failed --rows 10 --out dead.svg";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A result folder
    dir: PathBuf,
    /// A step's id; `quality` draws any curve as it was measured
    step: String,
    /// Draw the rows with these values in any columns; A,B takes either
    #[arg(long = "where", value_name = "KEY=VALUE", num_args = 1..)]
    conditions: Vec<String>,
    /// The file to write [default: STEP.svg]
    #[arg(long, value_name = "FILE.svg")]
    out: Option<PathBuf>,
    /// Draw the first N rows that match. Without it, more than 24 are an error
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    rows: Option<u16>,
    /// Where the run's data is now, if it has moved
    #[arg(long, value_name = "PATH")]
    input: Option<PathBuf>,
}

impl From<PlotError> for Failure {
    fn from(error: PlotError) -> Self {
        match error {
            PlotError::Usage(_) => Self::usage(error),
            PlotError::Data(_) | PlotError::Results(_) => Self::failed(error),
        }
    }
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let out = args.out.unwrap_or_else(|| format!("{}.svg", args.step).into());
    // This also keeps a slip from overwriting a table or a measurement.
    if !out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(Failure::usage(format!(
            "plots are SVG files, so `--out {}` must end in .svg",
            out.display()
        )));
    }
    let mut request = Request::new(&args.step);
    request.first = args.rows.map(usize::from);
    request.input = args.input.map_or(Input::AsRecorded, Input::Path);
    for text in &args.conditions {
        let is_list = text.split(',').all(|part| part.contains('='));
        for pair in text.split(|letter| is_list && letter == ',') {
            let wrong = || format!("`{pair}` is no condition; write KEY=VALUE, as in die_x=3");
            let (column, value) = pair.split_once('=').ok_or_else(wrong).map_err(Failure::usage)?;
            request.allow(column, value);
        }
    }
    let results = Results::open(&args.dir).map_err(Failure::failed)?;
    let plotter = Plotter::new(&results.manifest, Tables::Folder(&results.dir))?;
    let Plot { svg, rows, matching, notes } = plotter.plot(&request)?;
    write_atomically(&out, |file| file.write_all(svg.as_bytes()))
        .map_err(|error| Failure::failed(format!("cannot write {}: {error}", out.display())))?;
    notes.iter().for_each(|note| say(&format!("note: {note}")));
    let drawn = match rows {
        _ if rows < matching => format!("the first {rows} of {matching} rows"),
        1 => "1 row".to_owned(),
        _ => format!("{rows} rows"),
    };
    say(&format!("wrote {}: {drawn}", out.display()));
    Ok(Exit::Done)
}
