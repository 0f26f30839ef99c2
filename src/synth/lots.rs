//! What differs from lot to lot: scatter, and a planted shift, drift and signature.

use std::f64::consts::TAU;

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Signature {
    /// A bump that has fallen to 1/e at 0.4 of the radius.
    Centre,
    /// The dies beyond 0.8 of the radius.
    EdgeRing,
    /// A plane, whose direction differs from wafer to wafer.
    Gradient,
    /// A patch of 0.3 of the radius, 0.55 of the way out in a direction that differs likewise.
    Cluster,
}

impl Signature {
    /// Its share of the full size at `[x, y]`, where the outermost die is at 1. `turn` is from 0 to 1.
    pub fn at(self, [x, y]: [f64; 2], turn: f64) -> f64 {
        let (sin, cos) = libm::sincos(TAU * turn);
        match self {
            Self::Centre => libm::exp(-(x * x + y * y) / 0.16),
            Self::EdgeRing => f64::from(x.hypot(y) > 0.8),
            Self::Gradient => 0.5 * (x * cos + y * sin),
            Self::Cluster => f64::from((x - 0.55 * cos).hypot(y - 0.55 * sin) < 0.3),
        }
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Several lots")]
pub struct Lots {
    /// Lots to make. Several are numbered after --lot, and tested a day apart.
    #[arg(long = "lots", value_name = "N", default_value_t = 1)]
    pub count: u32,
    /// σ of Vt between lots, if there are several.
    #[arg(long, value_name = "MV", default_value_t = 5.0, conflicts_with = "nominal")]
    pub lot_sigma_mv: f64,
    /// A lasting rise of |Vt|.
    #[arg(long, value_name = "MV", default_value_t = 0.0)]
    pub shift_mv: f64,
    /// A rise of |Vt| that grows by this with each lot.
    #[arg(long, value_name = "MV", default_value_t = 0.0)]
    pub drift_mv_per_lot: f64,
    /// A pattern in |Vt| on each wafer.
    #[arg(long)]
    pub signature: Option<Signature>,
    /// The pattern's size.
    #[arg(long, value_name = "MV", default_value_t = 30.0, requires = "signature")]
    pub signature_mv: f64,
    /// The first lot with the shift, drift and signature, counted from 1 [default: two thirds of the way through]
    #[arg(long, value_name = "N")]
    pub from_lot: Option<u32>,
}

impl Lots {
    pub fn first_changed(&self) -> u32 {
        self.from_lot.unwrap_or(self.count - self.count.div_ceil(3).saturating_sub(1))
    }

    /// The shift and drift of this lot, in volts.
    pub fn planted(&self, lot: u32) -> f64 {
        let since = lot.checked_sub(self.first_changed());
        since.map_or(0.0, |since| {
            1e-3 * (self.shift_mv + self.drift_mv_per_lot * f64::from(since + 1))
        })
    }

    pub fn signature_of(&self, lot: u32) -> Option<Signature> {
        self.signature.filter(|_| lot >= self.first_changed())
    }
}
