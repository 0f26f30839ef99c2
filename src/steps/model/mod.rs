//! Steps that fit the compact model.

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![]
}
