//! Steps that run once, across wafers.

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![]
}
