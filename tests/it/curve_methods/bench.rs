//! Transistors written out from their equations, and a way to run steps on their curves.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

use crate::support::{Point, Record, Scratch, write_points};

pub const LINEAR_METHODS: [&str; 8] = [
    "max_gm",
    "constant_current",
    "gm_slope",
    "second_derivative",
    "lcdo",
    "y_function",
    "gm_over_id",
    "gm_over_id_peak",
];

pub fn all_methods() -> Vec<&'static str> {
    [&LINEAR_METHODS[..], &["sqrt_id"]].concat()
}

/// A pipeline with a step for each method, named after it.
pub fn pipeline(methods: &[&str]) -> String {
    let steps: String =
        methods.iter().map(|uses| format!("  {uses}: {{uses: {uses}}}\n")).collect();
    format!("steps:\n{steps}")
}

pub fn volts(from: f64, to: f64, step: f64) -> Vec<f64> {
    (0..=((to - from) / step).round() as usize).map(|index| from + step * index as f64).collect()
}

#[derive(Clone, Copy)]
pub struct Transistor {
    pub vt: f64,
    pub n: f64,
    pub beta: f64,
    pub theta: f64,
    pub temp_k: f64,
}

/// For the default size, 10/1.
pub const TYPICAL: Transistor =
    Transistor { vt: 0.45, n: 1.3, beta: 3e-3, theta: 0.3, temp_k: 300.0 };

pub type Model = fn(&Transistor, f64, f64) -> f64;

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

impl Transistor {
    pub fn phi_t(&self) -> f64 {
        8.617_333_262e-5 * self.temp_k
    }

    /// LCDO's own equation, with no current below threshold.
    pub fn law(&self, vgs: f64, vds: f64) -> f64 {
        let overdrive = (vgs - self.vt - 0.5 * vds).max(0.0);
        self.beta * vds * overdrive / (1.0 + self.theta * overdrive)
    }

    /// The same with an exponential foot.
    pub fn rounded_law(&self, vgs: f64, vds: f64) -> f64 {
        let (crossing, width) = (self.vt + 0.5 * vds, self.n * self.phi_t());
        self.law(crossing + width * softplus((vgs - crossing) / width), vds)
    }

    /// The EKV interpolation, which also saturates.
    pub fn ekv(&self, vgs: f64, vds: f64) -> f64 {
        let width = 2.0 * self.n * self.phi_t();
        let [source, drain] = [0.0, vds]
            .map(|terminal| width * softplus((vgs - self.vt - self.n * terminal) / width));
        self.beta * (source * source - drain * drain) / (2.0 * self.n * (1.0 + self.theta * source))
    }

    /// The ACM model, where `vt` is the gate voltage for a source charge of 1.
    pub fn acm(&self, vgs: f64, vds: f64) -> f64 {
        let phi_t = self.phi_t();
        let [source, drain] = [0.0, vds].map(|terminal| {
            // Newton's method for u = ln q in q − 1 + ln q = (Vp − Vx)/φt.
            let potential = ((vgs - self.vt) / self.n - terminal) / phi_t;
            let start = if potential > 1.0 { (potential + 1.0).ln() } else { potential + 1.0 };
            (0..12)
                .fold(start, |u: f64, _| u - (u.exp() - 1.0 + u - potential) / (u.exp() + 1.0))
                .exp()
        });
        let degradation = 1.0 + self.theta * self.n * phi_t * source;
        0.5 * self.beta * self.n * phi_t * phi_t * (source - drain) * (source + drain + 2.0)
            / degradation
    }

    pub fn sweep(&self, model: Model, vgs: &[f64], vds: f64) -> Vec<Point> {
        let point = |&vgs: &f64| Point {
            vgs,
            vds,
            value: model(self, vgs, vds),
            temp_k: self.temp_k,
            ..Point::default()
        };
        vgs.iter().map(point).collect()
    }
}

pub fn changed(points: &[Point], mut change: impl FnMut(&mut Point)) -> Vec<Point> {
    let mut points = points.to_vec();
    points.iter_mut().for_each(&mut change);
    points
}

/// Named devices, to be run together.
pub struct Bench {
    points: Vec<Point>,
    random: Pcg64,
}

impl Bench {
    pub fn new() -> Self {
        Self { points: Vec::new(), random: Pcg64::seed_from_u64(7) }
    }

    pub fn add(&mut self, name: impl ToString, points: &[Point]) {
        self.points.extend(changed(points, |point| point.device = Some(name.to_string())));
    }

    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.random)
    }

    pub fn noisy(&mut self, points: &[Point], relative: f64, floor: f64) -> Vec<Point> {
        changed(points, |point| {
            point.value = point.value * (1.0 + relative * self.normal()) + floor * self.normal()
        })
    }

    pub fn run(&self, pipeline: &str) -> Scratch {
        let scratch = Scratch::new();
        write_points(scratch.path("lot.parquet"), &self.points);
        scratch.run(pipeline, "lot.parquet");
        scratch
    }
}

/// The only row of a table for the named device.
#[track_caller]
pub fn row(scratch: &Scratch, table: &str, device: &str) -> Record {
    scratch.table(table).one(&[("device", device)]).clone()
}

pub const OK: (&str, &str) = ("ok", "");
