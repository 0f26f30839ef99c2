//! Steps that compare the devices of a die.

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![]
}
