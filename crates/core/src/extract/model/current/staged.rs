//! The staged calibration at one cell of the v_sat grid.

use super::design::{Design, Point};
use super::equations::COUNT;
use super::variables::{
    Frame, LN_MU1, M2, M3, N_FACTOR, OFFSET, OFFSET_LENGTH, R1, R2, VARIABLES, VOFF, Values, XI,
    ZETA,
};
use crate::extract::model::Scored;
use crate::numeric::fit::{Prior, Problem, Stop};

const TOLERANCE: f64 = 1e-4;
/// Over the fields of one sweep, m2 trades against μ1 almost freely; this is its expected size.
pub const M2_SPREAD: f64 = 0.3;

/// The relative RMS errors after one iteration.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// Over every point in strong inversion.
    pub rms: f64,
    /// Over the shortest device's Id-Vd at the top Vgs, which ξ is fitted to.
    pub rms_short_output: f64,
}

#[derive(Clone, Debug)]
pub struct Staged {
    pub(super) values: Values,
    /// The worst of the last iteration's.
    pub stop: Stop,
    pub iterations: Vec<Progress>,
}

impl Scored for Staged {
    fn rms(&self) -> f64 {
        self.iterations.last().map_or(f64::NAN, |last| last.rms)
    }
}

struct Stages {
    frame: Frame,
    values: Values,
    stop: Stop,
}

impl Stages {
    /// Fits the variables whose bits are set in `FREE`.
    fn fit<const N: usize, const FREE: u32, const WEAK: bool>(
        &mut self,
        points: &[Point],
        priors: &[Prior<N>],
    ) {
        let mut indices = (0..COUNT).filter(|index| FREE >> index & 1 == 1);
        let free: [usize; N] = std::array::from_fn(|_| indices.next().unwrap_or_default());
        let (frame, held) = (self.frame, self.values);
        let problem = Problem {
            variables: free.map(|index| VARIABLES[index].0),
            priors,
            data: &|at| frame.linearise::<N, FREE, WEAK>(&held, at, points),
        };
        self.stop = self.stop.max(problem.minimise_within(&mut self.values, free, TOLERANCE).stop);
    }
}

impl Design<'_> {
    /// The first iteration starts from an ideal long channel, and adds an effect with each stage;
    /// a later one repeats the stages with all of them in place.
    pub fn staged(&self, vsat_cm_s: f64, iterations: u32) -> Option<Staged> {
        const MOBILITY: u32 = 1 << LN_MU1 | 1 << M2 | 1 << M3 | 1 << OFFSET;
        let frame = Frame::new(self.stack, vsat_cm_s);
        let mut stages = Stages { frame, values: self.start(), stop: Stop::SmallStep };
        let ([long_linear, short_linear], [long_output, short_output]) =
            (&self.linear, &self.output);
        let mut noise = 0.01;
        let mut progress = Vec::new();
        for _ in 0..iterations {
            stages.stop = Stop::SmallStep;
            let m2 = Prior::new(&[(1, 1.0)], 0.0, M2_SPREAD, noise);
            stages.fit::<4, MOBILITY, false>(long_linear, &[m2]);
            noise = frame.misfit(&stages.values, long_linear).rms()?;
            stages.fit::<1, { 1 << ZETA }, false>(long_output, &[]);
            stages.fit::<2, { 1 << R1 | 1 << R2 }, false>(short_linear, &[]);
            stages.fit::<1, { 1 << XI }, false>(short_output, &[]);
            stages.fit::<2, { 1 << VOFF | 1 << N_FACTOR }, true>(&self.subthreshold, &[]);
            progress.push(Progress {
                rms: frame.misfit(&stages.values, &self.strong).rms()?,
                rms_short_output: frame.misfit(&stages.values, short_output).rms()?,
            });
        }
        let staged = Staged { values: stages.values, stop: stages.stop, iterations: progress };
        (staged.stop != Stop::NotFinite && staged.rms().is_finite()).then_some(staged)
    }

    /// An ideal long channel, with the highest mobility that the longest device shows.
    fn start(&self) -> Values {
        let mobility = |Point { channel, vgs, ids, .. }: &Point| {
            let sheet = self.stack.cox * (vgs - channel.vt) * channel.w_um / channel.l_eff_um;
            1e4 * ids / (sheet * channel.vds)
        };
        let mut values = [0.0; COUNT];
        values[LN_MU1] = libm::log(self.linear[0].iter().map(mobility).fold(1.0, f64::max));
        (values[ZETA], values[N_FACTOR], values[VOFF]) = (1.0, 1.0, -0.05);
        values[OFFSET_LENGTH] = 1.0;
        values
    }
}
