//! What a doubt comes to in a result with a given set of values.

use std::cmp::Reverse;

use super::{Reason, reasons};

reasons! {
    /// The calculation gave no finite number.
    NOT_FINITE = "not_finite";
}

impl Reason {
    /// The result's `reason`, which is the ground that touches most of `values`, and its `doubted`,
    /// which is `None` for all. `None` if no value is touched.
    pub fn among<'a>(self, values: &[&'a str]) -> Option<(Self, Option<Vec<&'a str>>)> {
        if self.touches_all() {
            return Some((self, None));
        }
        let touched = |doubt: Self| values.iter().copied().filter(move |name| doubt.touches(name));
        let widest = self.parts().min_by_key(|&part| Reverse(touched(part).count()))?;
        let names: Vec<&str> = touched(self).collect();
        (!names.is_empty()).then_some((widest, Some(names)))
    }
}
