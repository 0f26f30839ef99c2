//! How a command ends, and its two output streams.

use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

use crate::pipeline::PipelineError;
use crate::run::RunError;

pub const STATUSES: &str = "Exit status:
  0  done (bad devices are rows, not errors)
  1  failed; nothing was published
  2  wrong call or pipeline
  3  done, but some input files could not be read
  4  a gate failed (compare, limits)";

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

    pub fn report(self) -> Exit {
        let event = json!({"event": "error", "status": self.exit as u8, "message": self.message});
        log(&format!("error: {}", self.message), event);
        self.exit
    }
}

impl From<PipelineError> for Failure {
    fn from(error: PipelineError) -> Self {
        Self::usage(error)
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Usage(_) => Self::usage(error),
            RunError::Input(_) | RunError::Failed(_) | RunError::Cancelled => Self::failed(error),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Log {
    #[default]
    Text,
    /// One JSON object on each line
    Json,
}

static JSON_LOG: AtomicBool = AtomicBool::new(false);

impl Log {
    pub fn install(self) {
        JSON_LOG.store(self == Self::Json, Ordering::Relaxed);
    }

    pub fn current() -> Self {
        if JSON_LOG.load(Ordering::Relaxed) { Self::Json } else { Self::Text }
    }
}

/// Writes `text` or `event` to stderr, as `--log` asks. Unlike `eprintln!`, a closed pipe is no panic.
pub fn log(text: &str, mut event: Value) {
    let line = match Log::current() {
        Log::Text if text.is_empty() => return,
        Log::Text => format!("{text}\n"),
        Log::Json => {
            let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
            event["time"] = json!(now.as_millis() as f64 / 1e3);
            format!("{event}\n")
        }
    };
    let _ = std::io::stderr().write_all(line.as_bytes());
}

pub fn say(message: &str) {
    log(message, json!({"event": "message", "message": message}));
}

/// Writes a command's answer to stdout. Unlike `println!`, a closed pipe is no panic.
pub fn answer(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
}
