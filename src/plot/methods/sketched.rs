//! The per-curve steps and `figures`. Each is run again on its one curve or device, and marks its own construction.

use std::collections::BTreeMap;

use super::{Case, Drawing, device};
use crate::device::{Curve, DeviceKey, Sweep};
use crate::extract::curve::Workspace;
use crate::extract::curve::sketch::{Mark, Plane, Shape, Sketch};
use crate::plot::draw::{
    Axis, BLUE, FAINT, Form, GREEN, INK, Marker, ORANGE, PURPLE, Panel, RED, Reach, Stroke,
    quantity, with_error,
};
use crate::plot::measured::{Measured, bias_name, by_bias, is_p, volts};
use crate::steps::curve::AnyCurveStep;
use crate::tables::{Cell, KeyColumns, Rows, Scope};

pub fn draw(case: &Case, step: &dyn AnyCurveStep) -> Drawing {
    let (curves, is_per_curve) = (case.selected(), case.step.entry.scope() == Scope::Curve);
    let (mut work, mut rows) = (Workspace::default(), step.empty());
    work.sketch = Sketch::wanted();
    let process = case.context.process(case.key);
    step.choose(&curves, &case.step.select, &mut |at| {
        if !is_per_curve || curves[at].subject == case.subject {
            step.append(&curves, at, &process, &mut work, &mut rows);
        }
    });
    let marks = work.sketch.into_marks();

    let mut drawing = Drawing::default();
    let mut panels = match is_per_curve {
        true => {
            let Measured { linear, log } = device::one_curve(case, &mut drawing);
            BTreeMap::from([(Plane::Ids, linear), (Plane::LogIds, log)])
        }
        false => curves_of_figures(case, &curves, &marks, &mut drawing),
    };
    let mut names: BTreeMap<(Plane, bool), Vec<&str>> = BTreeMap::new();
    for mark in marks.iter().filter(|mark| !matches!(mark.shape, Shape::Curve)) {
        let panel = panels.entry(mark.plane).or_insert_with(|| empty_panel(mark.plane, case.key));
        // Marks of one name share a colour.
        let known = names.entry((mark.plane, matches!(mark.shape, Shape::Level(_)))).or_default();
        if !known.contains(&mark.name) && matches!(mark.shape, Shape::Points(_) | Shape::Level(_)) {
            known.push(mark.name);
        }
        let nth = known.iter().position(|name| *name == mark.name).unwrap_or(0);
        let curve = case.wafer.curve(mark.curve);
        let is_one_of_several =
            !is_per_curve && mark.plane == Plane::LogIds && matches!(mark.shape, Shape::Fit(_));
        add_mark(panel, mark, nth, is_one_of_several.then(|| bias_name(&curve)));
    }
    if is_per_curve {
        // The differences cover strong inversion alone, and are not stretched down to threshold.
        let reaching = panels.iter_mut().filter(|(plane, _)| **plane != Plane::Difference);
        reaching.for_each(|(_, panel)| add_threshold(case, panel));
    }
    compare(case, rows, &mut drawing);
    drawing.panels.splice(0..0, panels.into_values());
    drawing
}

/// The curves that a figure was read from or, if none was, all that were selected.
fn curves_of_figures(
    case: &Case,
    curves: &[Curve],
    marks: &[Mark],
    drawing: &mut Drawing,
) -> BTreeMap<Plane, Panel> {
    let is_used = |curve: &Curve| {
        let on_curves = marks.iter().filter(|mark| mark.plane != Plane::BodyEffect);
        marks.is_empty() || on_curves.map(|mark| mark.curve).any(|used| used == curve.subject)
    };
    let [transfer, output] = [Sweep::IdVg, Sweep::IdVd].map(|sweep| {
        let all = curves.iter().copied().filter(|curve| curve.sweep == sweep);
        let used = by_bias(all.clone().filter(is_used));
        let mut measured = Measured::new(case.wafer, case.key, sweep, &used);
        if device::rests_on_other_curves(case) {
            measured.add_others(all.filter(|curve| !is_used(curve)), device::OTHER_CURVES);
        }
        (!used.is_empty()).then_some(measured)
    });
    let mut panels = BTreeMap::new();
    if let Some(Measured { linear, log }) = output {
        panels.insert(Plane::Output, linear);
        drawing.panels.extend(transfer.is_none().then_some(log));
    }
    if let Some(Measured { linear, log }) = transfer {
        panels.extend([(Plane::Ids, linear), (Plane::LogIds, log)]);
    }
    panels
}

fn empty_panel(plane: Plane, key: &DeviceKey) -> Panel {
    let (title, y) = match plane {
        Plane::RootIds => ("Square root of the current", Axis::new("√|Id|", "√A")),
        Plane::Gm => ("Transconductance", Axis::new("gm", "S")),
        Plane::GmSlope => ("Slope of the transconductance", Axis::new("dgm/d|Vgs|", "S/V")),
        Plane::Efficiency => ("Transconductance efficiency", Axis::new("gm/|Id|", "1/V")),
        Plane::EfficiencyFall => ("Fall of gm/Id", Axis::new("−d(gm/|Id|)/d|Vgs|", "1/V²")),
        Plane::Difference => {
            ("Current less each chord", Axis::new("Id − (K·Vgs + b)", "A").mirrored(is_p(key)))
        }
        Plane::Y => ("Y-function", Axis::new("|Id|/√gm", "A/√S")),
        Plane::BodyEffect => {
            return Panel::new("Body effect", Axis::new("√(2φF − Vbs)", "√V"), volts("Vt", key));
        }
        Plane::Ids | Plane::LogIds | Plane::Output => ("Current", Axis::new("Id", "A")),
    };
    Panel::new(title, volts("Vgs", key), y)
}

fn add_mark(
    panel: &mut Panel,
    Mark { plane, name, shape, .. }: &Mark,
    nth: usize,
    on: Option<String>,
) {
    let is_on_measured = matches!(plane, Plane::Ids | Plane::LogIds | Plane::Output);
    let name = on.map_or((*name).to_owned(), |curve| format!("{name}, at {curve}"));
    let colour = [RED, PURPLE, INK][nth % 3];
    match shape {
        Shape::Signal(points) if is_on_measured => {
            panel.line(Stroke::Thin, points.clone(), INK, name);
        }
        Shape::Signal(points) => {
            panel.line(Stroke::Thin, points.clone(), BLUE, "");
            panel.marks(Marker::Dot, points.clone(), BLUE, name);
        }
        Shape::Fit(points) => {
            panel.line(Stroke::Solid, points.clone(), RED, name).reach = Reach::Never;
            // Where a line meets the axis is what it is drawn for.
            let foot = points.first().copied().filter(|[_, y]| *y == 0.0);
            let reach = if *plane == Plane::Y { Reach::Always } else { Reach::IfNear };
            panel.line(Stroke::Thin, foot, RED, "").reach = reach;
        }
        Shape::Points(points) => {
            panel.marks(Marker::Diamond, points.clone(), colour, name);
        }
        Shape::Level(level) => {
            let label = format!("{name}, {}", quantity(*level, panel.y.unit));
            panel.add(Form::Level(*level), colour, label).reach = Reach::Always;
        }
        Shape::Span(ends) => {
            panel.add(Form::Span(*ends), if *plane == Plane::Ids { GREEN } else { ORANGE }, name);
        }
        Shape::Curve => {}
    }
}

fn add_threshold(case: &Case, panel: &mut Panel) {
    let Some(vt) = case.row.estimate("vt") else { return };
    let mut label =
        format!("Vt {}", with_error(case.key.polarity.mirror(vt.value), Some(vt.se), "V"));
    if case.step.options["half_vds"] == true {
        label += ", the intercept less Vds/2";
    }
    panel.add(Form::Span([vt.value - vt.se, vt.value + vt.se]), FAINT, "").reach = Reach::Never;
    panel.add(Form::Upright(vt.value), INK, label);
}

/// Says so where the method does not now find what is stored, as in an earlier version's results.
fn compare(case: &Case, rows: Rows, drawing: &mut Drawing) {
    let spec = &case.step.entry.tables[0];
    let Ok(table) = rows.finish(spec, &KeyColumns::new(case.wafer)) else { return };
    let is_stored = |name: &str| case.stored.batch().column_by_name(name).is_some();
    let columns = spec.own.iter().filter(|column| !column.is_error() && is_stored(&column.name));
    let differing = columns.filter_map(|column| {
        let now = (table.batch.num_rows() > 0).then(|| Cell::named(&table.batch, &column.name, 0));
        match (case.stored.cell(&column.name).number(), now.and_then(Cell::number)) {
            (Some(then), Some(now)) if (now - then).abs() <= 1e-4 * then.abs() => None,
            (_, Some(now)) => {
                Some(format!("{} = {}", column.name, quantity(now, column.unit.symbol)))
            }
            (Some(_), None) => Some(format!("no {}", column.name)),
            (None, None) => None,
        }
    });
    let differing: Vec<String> = differing.collect();
    if !differing.is_empty() {
        drawing.warn(&format!(
            "The construction below gives {}, which is not what is stored: waferfit or the data has changed since the run. Run the pipeline again.",
            differing.join(", ")
        ));
    }
}
