//! How a command ends, and its two output streams.

use std::fmt::Display;
use std::io::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    /// Nothing was published.
    Failed = 1,
    /// The call or the pipeline is wrong.
    Usage = 2,
    /// Done, but some input files could not be read.
    Partial = 3,
    GateFailed = 4,
}

#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn failed(message: impl Display) -> Self {
        Self { exit: Exit::Failed, message: message.to_string() }
    }

    pub fn usage(message: impl Display) -> Self {
        Self { exit: Exit::Usage, message: message.to_string() }
    }
}

/// Writes a message to stderr. Unlike `eprintln!`, a closed pipe is no panic.
pub fn say(message: &str) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

/// Writes a command's answer to stdout. Unlike `println!`, a closed pipe is no panic.
pub fn answer(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
}
