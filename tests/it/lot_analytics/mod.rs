//! Lot statistics, the report, `export` and `compare`.

mod compare;
mod export;
mod limits;
mod mismatch;
mod planted;
pub mod report;
mod samples;
mod statistics;
mod stored;

use crate::support::{Point, Scratch, write_points};

/// One transistor with a known constant-current threshold.
#[derive(Clone, Debug)]
struct Transistor {
    /// Its keys and drain bias.
    at: Point,
    /// As for an n-channel device; NaN is an open circuit.
    vt: f64,
}

impl Transistor {
    fn new(wafer: &str, die: (i32, i32), vt: f64) -> Self {
        Self { at: Point { wafer: wafer.to_owned(), die, ..Point::default() }, vt }
    }

    fn with(mut self, change: impl FnOnce(&mut Point)) -> Self {
        change(&mut self.at);
        self
    }

    fn pmos(self) -> Self {
        self.with(|at| (at.polarity, at.family) = ("p", "pmos".to_owned()))
    }

    /// Exponential until far above 100 nA a square, so that the crossing is `vt` to a few microvolts.
    fn points(&self) -> impl Iterator<Item = Point> {
        (0..=48).map(|step| {
            let vgs = 0.025 * f64::from(step);
            let per_square = 1e-4 * (1e-3 * ((vgs - self.vt) / 0.04).exp()).ln_1p();
            let amperes = per_square * self.at.multiplier * self.at.w_um / self.at.l_um;
            let value = if self.vt.is_nan() { 1e-13 * f64::from(step % 3 - 1) } else { amperes };
            let point = Point { vgs, value, ..self.at.clone() };
            if self.at.polarity == "p" { point.mirrored() } else { point }
        })
    }
}

/// A folder whose `lot.parquet` holds these transistors.
fn measured(transistors: &[Transistor]) -> Scratch {
    let scratch = Scratch::new();
    let points: Vec<Point> = transistors.iter().flat_map(Transistor::points).collect();
    write_points(scratch.path("lot.parquet"), &points);
    scratch
}

/// A pipeline with the step `vt` and one lot step, `it`, whose further keys are `rest`.
fn pipeline(uses: &str, rest: &str) -> String {
    format!(
        "steps:\n  vt: {{uses: constant_current}}\n  it: {{uses: {uses}, needs: {{of: [vt]}}, {rest}}}\n"
    )
}

/// A 5 by 5 wafer whose thresholds rise by 1 mV a die from `first`.
fn ramp(wafer: &str, first: f64) -> Vec<Transistor> {
    let die = |index: i32| {
        Transistor::new(wafer, (index / 5 - 2, index % 5 - 2), first + 1e-3 * f64::from(index))
    };
    (0..25).map(die).collect()
}

/// A folder whose `lot` was made by `synth` with these arguments.
fn synthesised(arguments: &str) -> Scratch {
    let scratch = Scratch::new();
    let arguments: Vec<&str> = "synth --out lot".split(' ').chain(arguments.split(' ')).collect();
    scratch.waferfit(&arguments).with_status(0);
    scratch
}
