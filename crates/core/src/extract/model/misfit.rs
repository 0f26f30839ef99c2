//! A root mean square, gathered in parts.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Misfit {
    pub squares: f64,
    pub points: usize,
}

impl Misfit {
    pub fn rms(self) -> Option<f64> {
        (self.points > 0).then(|| (self.squares / self.points as f64).sqrt())
    }
}

impl std::ops::AddAssign for Misfit {
    fn add_assign(&mut self, other: Self) {
        self.squares += other.squares;
        self.points += other.points;
    }
}

impl std::iter::Sum for Misfit {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut all = Self::default();
        parts.for_each(|part| all += part);
        all
    }
}
