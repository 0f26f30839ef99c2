//! The parts of `trend`'s options.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::stats::control::ControlLimits;
use crate::steps::Select;

/// One parameter's control limits, written for an n-channel device.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GivenLimits {
    /// `column` or `step.column`.
    pub parameter: String,
    /// The lower limit of a lot's mean.
    lcl: f64,
    /// The upper limit. The run rules take a sixth of the way between the two as σ.
    ucl: f64,
    /// By default, halfway between them.
    centre: Option<f64>,
    /// The upper limit of a lot's σ. By default, the baseline's.
    #[schemars(range(min = 0.0))]
    pub sigma_ucl: Option<f64>,
    /// The devices that these limits are for.
    #[serde(default)]
    pub select: Select,
}

impl GivenLimits {
    pub fn problem(&self) -> Option<String> {
        let ControlLimits { lcl, centre, ucl, .. } = self.signed(false);
        (lcl >= centre || centre >= ucl).then(|| {
            format!("`{}` needs `lcl` below `ucl`, and any `centre` between them", self.parameter)
        })
    }

    pub fn signed(&self, is_mirrored: bool) -> ControlLimits {
        let centre = self.centre.unwrap_or(0.5 * (self.lcl + self.ucl));
        match is_mirrored {
            true => ControlLimits { lcl: -self.ucl, centre: -centre, ucl: -self.lcl, lots: None },
            false => ControlLimits { lcl: self.lcl, centre, ucl: self.ucl, lots: None },
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Gate {
    /// How many of the newest lots are judged.
    #[schemars(range(min = 1))]
    pub lots: usize,
    /// The most steady lots, in percent, that may have a strong signal on any chart.
    #[schemars(range(min = 0.0, max = 100.0))]
    pub false_alarm_pct: f64,
}

impl Default for Gate {
    fn default() -> Self {
        Self { lots: 1, false_alarm_pct: 5.0 }
    }
}
