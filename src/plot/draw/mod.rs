//! Pictures as SVG. Nothing here knows of transistors.

mod number;
mod page;
mod panel;
mod scale;
mod svg;
mod words;

pub use number::{quantity, short, significant, with_error};
pub use page::{Picture, document};
pub use panel::{Axis, Form, Marker, Panel, Point, Reach, Stroke};
pub use words::Words;

pub type Colour = &'static str;

// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub const INK: Colour = "#1c2430";
pub const FAINT: Colour = "#667085";
pub const PALE: Colour = "#b9c0ca";
pub const BLUE: Colour = "#0072b2";
pub const RED: Colour = "#d55e00";
pub const GREEN: Colour = "#008a64";
pub const ORANGE: Colour = "#e69f00";
pub const PURPLE: Colour = "#b8599a";
pub const SKY: Colour = "#56b4e9";
/// For the text of a failure.
pub const CRIMSON: Colour = "#c0152f";
/// For the text of a doubt.
pub const AMBER: Colour = "#a86400";

/// The colour of a series.
pub fn nth_colour(index: usize) -> Colour {
    const SERIES: [Colour; 10] =
        [BLUE, GREEN, ORANGE, PURPLE, SKY, "#7a4b22", "#332288", "#999933", "#882255", "#44aa99"];
    SERIES[index % SERIES.len()]
}
