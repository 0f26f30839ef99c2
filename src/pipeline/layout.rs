//! How die coordinates lie on the wafer, for maps.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How wafer maps are drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WaferMap {
    /// The side that the notch is on. Without it, none is drawn.
    pub notch: Option<Side>,
    /// Where `die_x` increases.
    pub x: Horizontal,
    /// Where `die_y` increases.
    pub y: Vertical,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Down,
    Up,
    Left,
    Right,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Horizontal {
    #[default]
    Right,
    Left,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Vertical {
    #[default]
    Up,
    Down,
}
