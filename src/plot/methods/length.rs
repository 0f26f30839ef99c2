//! The steps that compare a die's devices. Their resistances come from the step's own preparation of the group.

use super::{Case, Drawing};
use crate::device::{Curve, Group, Grouping, Sweep, same_bias};
use crate::extract::curve::regime::LEAST_VDS;
use crate::extract::length::crossing;
use crate::extract::length::group::Prepared;
use crate::extract::length::inverse_overdrive::{self, InverseOverdrive, WidthOffset};
use crate::numeric::regression::Line;
use crate::plot::draw::{
    AMBER, Axis, BLUE, Colour, Form, GREEN, INK, Marker, Panel, Point, RED, Reach, Stroke,
    nth_colour, short, with_error,
};
use crate::plot::measured::{Measured, Named, bias_name, colours, volts};
use crate::steps::{Work, prepare};
use crate::tables::{RowView, Scope, grade::is_trusted};

impl<'a> Case<'a> {
    fn grouping(&self) -> Grouping {
        if self.step.entry.scope() == Scope::WidthGroup {
            Grouping::Widths
        } else {
            Grouping::Lengths
        }
    }

    pub(super) fn group(&self, wanted: fn(&Curve) -> bool) -> Option<Group<'a>> {
        let (by, groups) = (self.grouping(), self.context.groups(self.grouping(), wanted));
        groups.into_iter().find(|group| by.order(group.key, self.key).is_eq())
    }

    /// The rows of a further table that are about the group, or about its devices.
    pub(super) fn of_group(&self, table: &str) -> Vec<RowView<'a>> {
        let mut rows = self.further(table);
        rows.retain(|row| self.grouping().order(row.curve().key, self.key).is_eq());
        rows
    }

    pub(super) fn size_name(&self, curve: &Curve) -> String {
        match self.grouping() {
            Grouping::Lengths => format!("L {} µm", short(curve.key.l_um)),
            Grouping::Widths => format!("W {} µm", short(curve.key.w_um)),
        }
    }

    /// Each device's Id-Vg curve at the bias of `like`, or else at the body bias nearest zero and the lowest Vds.
    pub(super) fn one_of_each(
        &self,
        group: Option<&Group<'a>>,
        like: Option<&Curve>,
    ) -> Vec<Named<'a>> {
        let rank = |curve: &&Curve| {
            let is_like = like.is_some_and(|like| {
                same_bias(like.bias.vds, curve.bias.vds) && same_bias(like.bias.vbs, curve.bias.vbs)
            });
            (!is_like, curve.bias.vds < LEAST_VDS, curve.bias.vbs.abs(), curve.bias.vds)
        };
        let members = group.into_iter().flat_map(|group| &group.members);
        let curves = members.filter_map(|member| {
            let transfer = member.curves.iter().filter(|curve| curve.sweep == Sweep::IdVg);
            transfer.reduce(|a, b| if rank(&b) < rank(&a) { b } else { a })
        });
        let name = |curve: &Curve| match curve.screening.fault.or(curve.screening.doubt) {
            Some(reason) => format!("{} ({})", self.size_name(curve), reason.code()),
            None => self.size_name(curve),
        };
        curves.map(|curve| (*curve, name(curve))).collect()
    }

    pub(super) fn group_curves(&self, curves: &[Named]) -> Measured {
        let mut measured = Measured::new(self.wafer, self.key, Sweep::IdVg, curves);
        if let Some((curve, _)) = curves.first() {
            for panel in measured.both() {
                panel.title = format!("{}, at {}", panel.title, bias_name(curve));
            }
        }
        measured
    }
}

/// A prepared group, whose devices have the colours of their measured curves.
struct Resistances<'c, 'a> {
    case: &'c Case<'a>,
    prepared: &'c Prepared<'a>,
    shown: &'c [Named<'a>],
}

pub fn draw(case: &Case) -> Drawing {
    let group = case.group(|curve| curve.sweep == Sweep::IdVg);
    let preparation =
        if let Work::Wafer(work) = &case.step.work { work.preparation() } else { None };
    let prepared = preparation
        .zip(group.as_ref())
        .and_then(|(how, group)| prepare(&case.context, &how, group).ok());
    let shown = case.one_of_each(
        group.as_ref(),
        prepared.as_ref().and_then(|prepared| prepared.curves.first()),
    );
    let mut measured = case.group_curves(&shown);
    let uses = case.step.entry.name;
    let own = match prepared.as_ref().map(|prepared| Resistances { case, prepared, shown: &shown })
    {
        _ if uses == "length_agreement" => agreement(case),
        Some(found) => {
            found.mark_readings(&mut measured.linear);
            match uses {
                "rm_vs_overdrive" => found.against_overdrive(),
                "shift_and_ratio" => found.shifted(),
                "delta_w" => found.against_width(),
                "locus" if case.row.float("delta_l_um").is_some() => locus(case),
                _ => found.against_length(),
            }
        }
        None => Vec::new(),
    };
    let measured = if shown.is_empty() { Vec::new() } else { measured.panels() };
    Drawing::from([measured, own].concat())
}

/// A line from the axis, or from `start` if that is further left, to `end`.
fn drawn(line: &Line, start: f64, end: f64) -> [Point; 2] {
    [start.min(0.0), end].map(|x| [x, line.at(x)])
}

fn marker(is_used: bool) -> Marker {
    if is_used { Marker::Dot } else { Marker::Cross }
}

impl Resistances<'_, '_> {
    fn colour(&self, device: usize) -> Colour {
        let subject = self.prepared.curves[device].subject;
        let mut coloured = self.shown.iter().zip(colours(self.shown));
        coloured.find(|((curve, _), _)| curve.subject == subject).map_or(INK, |(_, colour)| colour)
    }

    fn name(&self, device: usize, is_used: bool) -> String {
        let name = self.case.size_name(&self.prepared.curves[device]);
        if is_used { name } else { format!("{name}, an outlier") }
    }

    fn largest_um(&self) -> f64 {
        self.prepared.table.sizes_um.iter().copied().fold(0.0, f64::max)
    }

    /// The stored value of a column, for a legend.
    fn stated(&self, symbol: &str, column: &str, unit: &str) -> String {
        let found = self.case.row.estimate(column);
        found.map_or(String::new(), |found| {
            format!("{symbol} {}", with_error(found.value, Some(found.se), unit))
        })
    }

    /// A close-up of a panel with a line against size.
    fn near_root(&self, whole: &Panel, line: &Line) -> Panel {
        let mut near = Panel { title: "Where that line meets zero".to_owned(), ..whole.clone() };
        let ends = drawn(line, line.root(0.0).value, 2.5 * self.prepared.table.smallest_um());
        [near.x.range, near.y.range] = [0, 1].map(|axis| Some(ends.map(|end| end[axis])));
        near
    }

    fn mark_readings(&self, panel: &mut Panel) {
        let Prepared { table, traces, .. } = self.prepared;
        let readings = table.used.iter().flat_map(|&device| {
            let cells = table.overdrives.iter().zip(table.cells(device));
            cells.map(move |(&overdrive, cell)| {
                [traces[device].gate_at(overdrive), traces[device].vds / cell.ohm]
            })
        });
        panel.marks(Marker::Ring, readings, INK, "where R_m is read");
    }

    fn against_length(&self) -> Vec<Panel> {
        let (table, row) = (&self.prepared.table, &self.case.row);
        let meeting = row
            .float("delta_l_um")
            .zip(row.float("rsd_ohm_um"))
            .map(|(l_um, rsd)| [l_um, rsd / self.case.key.w_um]);
        let shortest = table.smallest_um();
        let start = meeting.map_or(0.0, |[l_um, _]| l_um.min(0.0)) - 0.6 * shortest;
        let mut whole =
            Panel::new("R_m against L", Axis::new("drawn L", "µm"), Axis::new("R_m = Vds/Id", "Ω"));
        for (index, &overdrive) in table.overdrives.iter().enumerate() {
            let (colour, name) = (
                nth_colour(index),
                format!("overdrive {} V", short(self.case.key.polarity.mirror(overdrive))),
            );
            for (device, is_used) in self.prepared.measured() {
                let (colour, name) = if is_used { (colour, &*name) } else { (RED, "outlier") };
                whole.marks(
                    marker(is_used),
                    [[table.sizes_um[device], table.cell(device, index).ohm]],
                    colour,
                    name,
                );
            }
            if let Some(line) = crossing::line(table, &table.used, index) {
                whole.line(Stroke::Thin, drawn(&line, start, self.largest_um()), colour, "");
            }
        }
        let label = format!(
            "{}, {}",
            self.stated("ΔL", "delta_l_um", "um"),
            self.stated("Rsd·W", "rsd_ohm_um", "ohm*um")
        );
        whole.marks(Marker::Diamond, meeting, RED, label);

        let mut near = Panel { title: "Where the lines cross".to_owned(), ..whole.clone() };
        let end = meeting.map_or(0.0, |[l_um, _]| l_um).max(shortest) + 0.4 * shortest;
        let lines = (0..table.overdrives.len())
            .filter_map(|index| crossing::line(table, &table.used, index));
        let heights = lines.flat_map(|line| [start, end].map(|x| line.at(x)));
        near.x.range = Some([start, end]);
        near.y.range = heights.map(|ohm| [ohm; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        vec![whole, near]
    }

    fn against_overdrive(&self) -> Vec<Panel> {
        let table = &self.prepared.table;
        let mut each = Panel::new(
            "R_m against 1/overdrive",
            Axis::new("1/|Vgs − Vt − Vds/2|", "1/V"),
            Axis::new("R_m = Vds/Id", "Ω"),
        );
        let mut slopes = Panel::new(
            "The slopes give ΔL and μ0",
            Axis::new("drawn L", "µm"),
            Axis::new("slope", "Ω·V"),
        );
        let mut intercepts = Panel::new(
            "The intercepts give Rsd and θ0",
            Axis::new("slope", "Ω·V"),
            Axis::new("intercept", "Ω"),
        );
        let mut steepest: f64 = 0.0;
        for (device, is_used) in self.prepared.measured() {
            let (colour, name) = (self.colour(device), self.name(device, is_used));
            let cells = table.overdrives.iter().zip(table.cells(device));
            each.marks(
                marker(is_used),
                cells.map(|(overdrive, cell)| [1.0 / overdrive, cell.ohm]),
                colour,
                &name,
            );
            let Some(line) = inverse_overdrive::line(table, device, table.whole().lines) else {
                continue;
            };
            each.line(Stroke::Thin, drawn(&line, 0.0, 1.0 / table.overdrives[0]), colour, "");
            slopes.marks(marker(is_used), [[table.sizes_um[device], line.slope]], colour, "");
            intercepts.marks(marker(is_used), [[line.slope, line.at(0.0)]], colour, "");
            steepest = steepest.max(line.slope);
        }
        let fit = InverseOverdrive::fit(table, &table.whole());
        if let Some([by_length, by_slope]) = fit {
            slopes.line(
                Stroke::Thin,
                drawn(&by_length, by_length.root(0.0).value, self.largest_um()),
                RED,
                "fitted line",
            );
            intercepts.line(Stroke::Thin, drawn(&by_slope, 0.0, steepest), RED, "fitted line");
        }
        let row = &self.case.row;
        slopes.marks(
            Marker::Diamond,
            row.float("delta_l_um").map(|l_um| [l_um, 0.0]),
            RED,
            self.stated("ΔL", "delta_l_um", "um"),
        );
        let rsd = row.float("rsd_ohm_um").map(|rsd| [0.0, rsd / self.case.key.w_um]);
        intercepts.marks(Marker::Diamond, rsd, RED, self.stated("Rsd·W", "rsd_ohm_um", "ohm*um"));
        let near = fit.map(|[line, _]| self.near_root(&slopes, &line));
        [Some(each), Some(slopes), near, Some(intercepts)].into_iter().flatten().collect()
    }

    fn against_width(&self) -> Vec<Panel> {
        let table = &self.prepared.table;
        let mut whole = Panel::new(
            "Gain against W",
            Axis::new("drawn W", "µm"),
            Axis::new("β, free of Rsd", "A/V²"),
        );
        for (device, is_used) in self.prepared.measured() {
            let point = [table.sizes_um[device], inverse_overdrive::beta(table, device).value];
            whole.marks(marker(is_used), [point], self.colour(device), self.name(device, is_used));
        }
        let root = self.case.row.float("delta_w_um");
        whole.marks(
            Marker::Diamond,
            root.map(|w_um| [w_um, 0.0]),
            RED,
            self.stated("ΔW", "delta_w_um", "um"),
        );
        let Some((_, line)) = WidthOffset::fit(table, &table.whole()) else { return vec![whole] };
        whole.line(
            Stroke::Thin,
            drawn(&line, root.unwrap_or(0.0), self.largest_um()),
            RED,
            "fitted line",
        );
        let near = self.near_root(&whole, &line);
        vec![whole, near]
    }

    fn shifted(&self) -> Vec<Panel> {
        let Prepared { table, traces, curves, .. } = self.prepared;
        let Some(&longest) = table.used.last() else { return Vec::new() };
        let [from, to] = self.prepared.overdrive_range();
        let window = |device: usize| {
            (0..=24).map(move |step| {
                traces[device].gate_at(from + (to - from) * f64::from(step) / 24.0)
            })
        };
        let title = "Each R_m, and the longest's shifted and scaled onto it";
        let mut aligned =
            Panel::new(title, volts("Vgs", self.case.key), Axis::new("R_m = Vds/Id", "Ω").log());
        let mut offsets = Panel::new(
            "ΔL from each pair",
            Axis::new("drawn L", "µm").log(),
            Axis::new("ΔL", "µm"),
        );
        let pairs = self.case.of_group("pairs");
        for (device, is_used) in self.prepared.measured() {
            let (trace, colour) = (&traces[device], self.colour(device));
            let inside = trace
                .vgs
                .iter()
                .zip(trace.ids)
                .filter(|(vgs, _)| (trace.gate_at(from)..=trace.gate_at(to)).contains(vgs));
            aligned.marks(
                marker(is_used),
                inside.map(|(&vgs, ids)| [vgs, trace.vds / ids]),
                colour,
                self.name(device, is_used),
            );
            let Some(pair) = pairs
                .iter()
                .find(|pair| pair.curve().subject.device == curves[device].subject.device)
            else {
                continue;
            };
            let [Some(shift), Some(ratio), Some(rsd)] =
                ["shift", "ratio", "rsd_ohm_um"].map(|name| pair.float(name))
            else {
                continue;
            };
            let fitted = window(device).filter_map(|vgs| {
                let (long, _) = traces[longest].resistance(vgs - shift)?;
                Some([vgs, rsd / self.case.key.w_um * (1.0 - 1.0 / ratio) + long / ratio])
            });
            aligned.line(Stroke::Thin, fitted, RED, "the longest, shifted and scaled");
            if let Some(offset) = pair.estimate("delta_l_um") {
                let name = pair
                    .text("reason")
                    .map_or(String::new(), |why| format!("{} ({why})", self.name(device, true)));
                offsets.with_bar([trace.size_um, offset.value], offset.se, colour, &name);
            }
        }
        if let Some(offset) = self.case.row.float("delta_l_um") {
            offsets.add(
                Form::Level(offset),
                RED,
                self.stated("weighted mean,", "delta_l_um", "um"),
            );
        }
        [aligned, offsets].into_iter().filter(|panel| !panel.items.is_empty()).collect()
    }
}

fn locus(case: &Case) -> Vec<Panel> {
    let (crossings, curve) = (case.of_group("points"), case.of_group("curve"));
    let against = |rows: &[RowView], column: &str| -> Vec<Point> {
        rows.iter().filter_map(|row| Some([row.float("overdrive")?, row.float(column)?])).collect()
    };
    let panel = |(name, unit, column, fitted): (&str, &'static str, &str, &str)| {
        let mut panel = Panel::new(
            format!("{name} against the gate"),
            volts("Vgs − Vt − Vds/2", case.key),
            Axis::new(name, unit),
        );
        for (overdrive, found) in
            crossings.iter().filter_map(|row| row.float("overdrive").zip(row.estimate(column)))
        {
            panel.with_bar(
                [overdrive, found.value],
                found.se,
                BLUE,
                "where neighbouring R_m lines cross",
            );
        }
        panel
            .line(Stroke::Dashed, against(&crossings, fitted), BLUE, "where the fit's lines cross")
            .reach = Reach::Always;
        panel.line(Stroke::Solid, against(&curve, column), RED, format!("fitted {name}")).reach =
            Reach::Always;
        for sign in [-1.0, 1.0] {
            let edge = curve.iter().filter_map(|row| {
                let found = row.estimate(column)?;
                Some([row.float("overdrive")?, found.value + sign * found.se])
            });
            panel.line(Stroke::Dashed, edge, RED, "its standard error");
        }
        panel
    };
    [
        ("ΔL", "µm", "delta_l_um", "delta_l_fit_um"),
        ("Rsd·W", "Ω·µm", "rsd_ohm_um", "rsd_fit_ohm_um"),
    ]
    .map(panel)
    .into()
}

fn agreement(case: &Case) -> Vec<Panel> {
    let methods = case.of_group("methods");
    let panel = |(name, unit, column): (&str, &'static str, &str)| {
        let categories =
            methods.iter().map(|row| row.text("step").unwrap_or_default().to_owned()).collect();
        let steps = Axis {
            categories,
            range: Some([-0.5, methods.len() as f64 - 0.5]),
            ..Axis::new("step", "")
        };
        let mut panel = Panel::new(format!("{name} by each step"), steps, Axis::new(name, unit));
        for (at, row) in methods.iter().enumerate() {
            let Some(found) = row.estimate(column) else { continue };
            let status = row.text("step_status").and_then(crate::device::Status::parse);
            let (colour, label) = match status
                .is_some_and(|status| is_trusted(status, row.text("step_doubted"), column))
            {
                true => (GREEN, "trusted".to_owned()),
                false => (
                    AMBER,
                    format!(
                        "{}: {}",
                        row.text("step").unwrap_or_default(),
                        row.text("step_reason").unwrap_or("doubted")
                    ),
                ),
            };
            panel.with_bar([at as f64, found.value], found.se, colour, &label);
        }
        panel.items.iter_mut().for_each(|item| item.reach = Reach::Always);
        if let Some(median) = case.row.float(column) {
            panel.add(Form::Level(median), INK, "median");
        }
        Some(panel).filter(|panel| !panel.items.is_empty())
    };
    [("ΔL", "µm", "delta_l_um"), ("Rsd·W", "Ω·µm", "rsd_ohm_um")]
        .into_iter()
        .filter_map(panel)
        .collect()
}
