//! The public API. Its types are its own, so that the layers below can change freely; every number
//! and verdict comes from the functions that the pipeline's steps call.

mod assemble;
mod figures;
mod input;
mod length;
#[cfg(test)]
mod tests;
mod threshold;
mod verdict;

pub use figures::{Figures, FiguresOptions, figures};
pub use input::{Curve, Device, Direction, Polarity, Retest, TemperatureUnit};
pub use length::{ChannelLength, LengthMethod, LengthOptions, channel_length};
pub use threshold::{Correction, Threshold, ThresholdMethod, ThresholdOptions, threshold};
pub use verdict::{Estimate, Status, Verdict};

/// A call that cannot be carried out: slices of different lengths, a size that is not positive, or
/// an option that the method lacks. A bad measurement is never one; it gives a [`Verdict`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvalidCall(String);

impl std::fmt::Display for InvalidCall {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for InvalidCall {}

fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), InvalidCall> {
    if holds { Ok(()) } else { Err(InvalidCall(message())) }
}

/// Checks a number, if it was given, against the bounds that a pipeline sets for it.
fn require_within(
    name: &str,
    value: Option<f64>,
    [low, high]: [f64; 2],
) -> Result<(), InvalidCall> {
    value.map_or(Ok(()), |value| {
        require((low..=high).contains(&value), || {
            format!("`{name}` is {value}, and must be from {low:e} to {high:e}")
        })
    })
}

/// Amperes per square.
const CURRENT_RANGE: [f64; 2] = [1e-18, 1.0];

/// The method that a pipeline's `uses` would name.
fn named<T: Copy>(name: &str, all: &[T], name_of: fn(T) -> &'static str) -> Result<T, InvalidCall> {
    let found = all.iter().find(|&&one| name_of(one).eq_ignore_ascii_case(name.trim()));
    found.copied().ok_or_else(|| {
        let names: Vec<&str> = all.iter().map(|&one| name_of(one)).collect();
        InvalidCall(format!("unknown method `{name}`; use one of {}", names.join(", ")))
    })
}
