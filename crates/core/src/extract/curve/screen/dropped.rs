//! Keeps the points that the screening drops, where a plot asks for them.

use super::Points;
use crate::device::{Cause, CurveHead, LeftOut};

#[derive(Default)]
pub struct Dropped {
    pub is_wanted: bool,
    /// The curve's points when they were last looked at.
    remaining: Vec<[f64; 2]>,
    pub found: Vec<LeftOut>,
}

impl Dropped {
    pub(super) fn begin(&mut self, points: &Points) {
        if self.is_wanted {
            self.remaining = points.x.iter().zip(&*points.y).map(|(&x, &y)| [x, y]).collect();
        }
    }

    /// Puts the points that have gone since the last call down to `cause`.
    #[inline]
    pub(super) fn note(&mut self, cause: Cause, head: &CurveHead, points: &Points) {
        if self.remaining.len() > points.len() {
            let is_gone = |[x, _]: &mut [f64; 2]| {
                points.x.binary_search_by(|kept| kept.total_cmp(x)).is_err()
            };
            let gone = self.remaining.extract_if(.., is_gone).collect();
            self.found.push(LeftOut::new(head, cause, gone));
        }
    }
}
