//! One pair of axes, and what is on it.

use super::Colour;

pub type Point = [f64; 2];

#[derive(Clone, Default)]
pub struct Axis {
    pub name: String,
    pub unit: &'static str,
    /// Whether it shows magnitudes, by their logarithm.
    pub is_log: bool,
    /// Whether values are negated, as a p-channel device's are.
    pub is_mirrored: bool,
    /// What it spans, where that is not left to the items.
    pub range: Option<[f64; 2]>,
    /// Labels for 0, 1, 2 and so on, in place of numbers.
    pub categories: Vec<String>,
}

impl Axis {
    pub fn new(name: &str, unit: &'static str) -> Self {
        Self { name: name.to_owned(), unit, ..Self::default() }
    }

    pub fn log(self) -> Self {
        Self { is_log: true, ..self }
    }

    pub fn mirrored(self, is_mirrored: bool) -> Self {
        Self { is_mirrored, ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Marker {
    Dot,
    Ring,
    Cross,
    /// For a point that a result is read at.
    Diamond,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Solid,
    Thin,
    Dashed,
}

#[derive(Clone)]
pub enum Form {
    Marks(Marker, Vec<Point>),
    Line(Stroke, Vec<Point>),
    Level(f64),
    Upright(f64),
    /// A shaded range of x.
    Span([f64; 2]),
    /// Shades all below this y.
    Floor(f64),
}

/// Whether the axes stretch to hold an item. A mark that lies beyond them is drawn on their edge.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Always,
    /// Unless that would squeeze the others too much.
    IfNear,
    Never,
}

#[derive(Clone)]
pub struct Item {
    pub form: Form,
    pub colour: Colour,
    /// For the legend, which lists each label once; empty for none.
    pub label: String,
    pub reach: Reach,
}

#[derive(Clone)]
pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub items: Vec<Item>,
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, items: Vec::new() }
    }

    pub fn add(&mut self, form: Form, colour: Colour, label: impl Into<String>) -> &mut Item {
        let reach = if matches!(form, Form::Marks(..)) { Reach::Always } else { Reach::IfNear };
        self.items.push_mut(Item { form, colour, label: label.into(), reach })
    }

    pub fn marks(
        &mut self,
        marker: Marker,
        points: impl IntoIterator<Item = Point>,
        colour: Colour,
        label: impl Into<String>,
    ) -> &mut Item {
        self.add(Form::Marks(marker, Vec::from_iter(points)), colour, label)
    }

    pub fn line(
        &mut self,
        stroke: Stroke,
        points: impl IntoIterator<Item = Point>,
        colour: Colour,
        label: impl Into<String>,
    ) -> &mut Item {
        self.add(Form::Line(stroke, Vec::from_iter(points)), colour, label)
    }

    /// A point, with a bar of one error each way.
    pub fn with_bar(&mut self, [x, y]: Point, error: f64, colour: Colour, label: &str) {
        self.line(Stroke::Thin, [[x, y - error], [x, y + error]], colour, "");
        self.marks(Marker::Dot, [[x, y]], colour, label);
    }
}

impl Item {
    /// Its values along x, for 0, or y, for 1.
    pub(super) fn along(&self, axis: usize) -> Vec<f64> {
        match (&self.form, axis) {
            (Form::Marks(_, points) | Form::Line(_, points), _) => {
                points.iter().map(|point| point[axis]).collect()
            }
            (Form::Level(value) | Form::Floor(value), 1) | (Form::Upright(value), 0) => {
                vec![*value]
            }
            (Form::Span(ends), 0) => ends.to_vec(),
            _ => Vec::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!(&self.form, Form::Marks(_, points) | Form::Line(_, points) if points.is_empty())
    }
}
