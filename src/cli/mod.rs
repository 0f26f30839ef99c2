//! Arguments, progress and exit codes.

mod compare;
mod exit;
mod export;
mod import;
mod report;
mod synth;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use exit::{Exit, Failure};

/// Turns wafers of MOSFET measurements into device parameters.
#[derive(Parser)]
#[command(name = "waferfit", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Synth(synth::Args),
    Import(import::Args),
    Report(report::Args),
    Compare(compare::Args),
    Export(export::Args),
}

/// Runs the `waferfit` command on this process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Synth(args) => synth::execute(args),
        Command::Import(args) => import::execute(args),
        Command::Report(args) => report::execute(args),
        Command::Compare(args) => compare::execute(args),
        Command::Export(args) => export::execute(args),
    };
    let exit = outcome.unwrap_or_else(|failure| {
        exit::say(&format!("error: {}", failure.message));
        failure.exit
    });
    ExitCode::from(exit as u8)
}
