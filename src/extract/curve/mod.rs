//! Methods that work on one curve or one device.

pub mod screen;

/// Buffers and derivatives that the methods share while they work on one curve.
#[derive(Default)]
pub struct Workspace {}

impl Workspace {
    /// Forgets the previous curve.
    pub fn begin(&mut self) {}
}
