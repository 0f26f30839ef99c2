//! `waferfit synth`.

use std::path::PathBuf;

use super::exit::say;
use super::{Exit, Failure};
use crate::synth::{self, Recipe, SynthError, TOX_NM, XJ_NM};

/// Writes a synthetic lot as Parquet, and its true parameters as CSV.
#[derive(clap::Args)]
pub struct Args {
    /// The folder to write into.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the lot that an earlier `synth` wrote there.
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    recipe: Box<Recipe>,
}

impl From<SynthError> for Failure {
    fn from(error: SynthError) -> Self {
        match error {
            SynthError::Write { .. } => Self::failed(error),
            _ => Self::usage(error),
        }
    }
}

pub fn execute(Args { out, replace, recipe }: Args) -> Result<Exit, Failure> {
    let points = synth::write_lot(&recipe, &out, replace)?;
    say(&format!(
        "Wrote {points} points ({} × {} dies) and the true values (truth*.csv) to {}.\n\
         A pipeline needs `families: {{default: {{tox_nm: {TOX_NM}, xj_nm: {XJ_NM}}}}}`.",
        recipe.wafers * recipe.lots.count,
        recipe.dies,
        out.display()
    ));
    Ok(Exit::Done)
}
