//! The public API: what the command does, with no effect on the process that calls it.

mod error;
mod pipeline;
mod progress;
mod results;
mod run;

pub use error::{Error, ErrorKind};
pub use pipeline::Pipeline;
pub use progress::Progress;
pub use results::{Results, plot};
pub use run::Run;
