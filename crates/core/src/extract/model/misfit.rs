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

/// The device that a model misses by most.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Worst {
    pub l_um: f64,
    pub rms: f64,
}

impl Worst {
    /// Of devices given by their length and misfit.
    pub fn of(devices: impl IntoIterator<Item = (f64, Misfit)>) -> Option<Self> {
        let all =
            devices.into_iter().filter_map(|(l_um, own)| Some(Self { l_um, rms: own.rms()? }));
        all.max_by(|a, b| a.rms.total_cmp(&b.rms))
    }
}
