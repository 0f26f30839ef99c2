//! `waferfit export`.

use super::{Exit, Failure};

#[derive(clap::Args)]
pub struct Args {}

pub fn execute(_args: Args) -> Result<Exit, Failure> {
    Err(Failure::usage("`export` is not available"))
}
