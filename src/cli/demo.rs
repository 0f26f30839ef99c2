//! `waferfit demo`.

use std::path::PathBuf;

use super::exit::say;
use super::{Exit, Failure};
use crate::run::{Job, Outputs};
use crate::synth::{self, Recipe};
use crate::{pipeline, tables};

const PIPELINE: &str = include_str!("../../pipelines/full.yaml");

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the results; the lot goes into DIR/lot
    #[arg(long, value_name = "DIR", default_value = "waferfit-demo")]
    out: PathBuf,
}

pub fn execute(Args { out }: Args) -> Result<Exit, Failure> {
    let (lot, copy) = (out.join("lot"), out.join("pipeline.yaml"));
    say(&format!("writing a synthetic lot to {}", lot.display()));
    synth::write_lot(&Recipe { wafers: 2, dies: 21, ..Recipe::default() }, &lot, true)?;
    let text = format!("{PIPELINE}\ninput:\n  path: lot\n");
    // A copy to start from; one that is already there may hold the user's edits.
    if !copy.exists() {
        tables::write_atomically(&copy, |file| std::io::Write::write_all(file, text.as_bytes()))
            .map_err(|error| {
                Failure::failed(format!("cannot write {}: {error}", copy.display()))
            })?;
    }
    let outputs = Outputs { report: true, ..Outputs::default() };
    let job = Job {
        pipeline: pipeline::parse(&text, &copy)?,
        batches: None,
        out,
        outputs,
        use_cache: true,
        rehash: false,
    };
    let exit = super::run::whole(&job)?;
    let (out, copy) = (job.out.display(), copy.display());
    say(&format!(
        "\nMany suspect rows doubt only a few columns, which `doubted` names: an Ioff under the noise,\n\
         or an l_μ that this lot, like most silicon, does not pin down. Their other values can be trusted.\n\
         Next: `waferfit show {out} vt`, or edit {copy} and `waferfit run {copy} --out {out}`."
    ));
    Ok(exit)
}
