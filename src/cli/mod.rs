//! Arguments, progress and exit codes.

mod check;
mod compare;
mod completions;
mod demo;
mod exit;
mod export;
mod fitted;
mod grid;
mod import;
mod init;
mod plot;
mod progress;
#[cfg(test)]
mod reference;
mod report;
mod run;
mod show;
mod signals;
mod steps;
mod submit;
mod summary;
mod synth;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use exit::{Exit, Failure, Log};
pub use progress::Bar;
pub use summary::summary;

/// Turns wafers of MOSFET measurements into device parameters.
#[derive(Parser)]
#[command(name = "waferfit", version, after_help = exit::STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", display_order = 100, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The form of messages on stderr
    #[arg(long, global = true, value_enum, display_order = 101, default_value_t)]
    log: Log,
}

#[derive(Subcommand)]
enum Command {
    /// Make a small synthetic lot and run the full pipeline on it
    Demo(demo::Args),
    /// Look at measurements, and write a pipeline that suits them
    Init(init::Args),
    /// Run a pipeline
    Run(run::Args),
    /// Validate a pipeline, and show its steps and what its input holds
    Check(check::Args),
    /// List the steps, or describe one
    Steps(steps::Args),
    /// Write a synthetic lot and its true parameters
    Synth(synth::Args),
    /// Print a run's summary, or one of its tables
    Show(show::Args),
    /// Draw the measured curves behind rows, with the method's construction, as SVG
    Plot(plot::Args),
    /// Write a pipeline's input as one Parquet measurement table
    Import(import::Args),
    /// Write a run's report.html
    Report(report::Args),
    /// Compare two runs within tolerances
    Compare(compare::Args),
    /// Write statistical parameters and corners for a circuit simulator
    Export(export::Args),
    /// Run a pipeline's shards as a Slurm job array, then merge them
    Submit(submit::Args),
    /// Join a folder's shards and run the lot-level steps
    Merge(run::MergeArgs),
    /// Print a script that completes commands and options in a shell
    Completions(completions::Args),
}

/// Runs the `waferfit` command on this process's arguments.
///
/// Unlike the rest of the library, it takes the process over: it prints, sets up rayon's global
/// pool, installs a panic hook and signal handlers, and exits on a signal. Call it from `main` alone.
pub fn main() -> ExitCode {
    silence_caught_panics();
    ExitCode::from(command(Vec::new(), std::env::args_os().skip(1).collect()))
}

/// Installs a panic hook that passes over a decoder's panic on a corrupt file, which is reported as
/// that file's error.
pub fn silence_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if !crate::input::is_panic_caught() {
            report(info);
        }
    }));
}

/// Runs the command, and returns its exit status. `launcher` has the words with which a Slurm job
/// starts it again, unless that is this process's executable.
pub fn command(launcher: Vec<OsString>, args: Vec<OsString>) -> u8 {
    let cli = match Cli::try_parse_from(["waferfit".into()].into_iter().chain(args)) {
        Ok(cli) => cli,
        Err(answer) => {
            let _ = answer.print();
            return if answer.use_stderr() { Exit::Usage } else { Exit::Done } as u8;
        }
    };
    cli.log.install();
    let outcome =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| execute(cli, &launcher)));
    let outcome = outcome
        .unwrap_or_else(|_| Err(Failure::failed("a bug in waferfit stopped it; please report it")));
    outcome.unwrap_or_else(Failure::report) as u8
}

fn execute(cli: Cli, launcher: &[OsString]) -> Result<Exit, Failure> {
    let threads = cli.threads.map_or(0, usize::from);
    if threads > 0 {
        // SAFETY: the command has started no thread yet, so nothing else reads the environment.
        #[expect(unsafe_code, reason = "polars takes the size of its pool from nowhere else")]
        unsafe {
            std::env::set_var("POLARS_MAX_THREADS", threads.to_string());
        }
    }
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(Failure::failed)?;
    match cli.command {
        Command::Demo(args) => demo::execute(args),
        Command::Init(args) => init::execute(args),
        Command::Run(args) => run::execute(args),
        Command::Check(args) => check::execute(args),
        Command::Steps(args) => steps::execute(args),
        Command::Synth(args) => synth::execute(args),
        Command::Show(args) => show::execute(args),
        Command::Plot(args) => plot::execute(args),
        Command::Import(args) => import::execute(args),
        Command::Report(args) => report::execute(args),
        Command::Compare(args) => compare::execute(args),
        Command::Export(args) => export::execute(args),
        Command::Submit(args) => submit::execute(args, cli.threads, launcher),
        Command::Merge(args) => run::merge(args),
        Command::Completions(args) => Ok(completions::execute(args)),
    }
}
