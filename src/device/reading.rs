//! What was found while a curve was put together from rows.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// Rows that the input held for this curve.
    pub points_read: u32,
}
