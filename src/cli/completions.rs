//! `waferfit completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::exit::answer;
use super::{Cli, Exit};

#[derive(clap::Args)]
#[command(after_help = "In ~/.bashrc, for example:\n  source <(waferfit completions bash)")]
pub struct Args {
    shell: Shell,
}

pub fn execute(args: Args) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "waferfit", &mut script);
    answer(&String::from_utf8_lossy(&script));
    Exit::Done
}
