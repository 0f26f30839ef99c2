//! Measured curves on linear and logarithmic axes, with the points that were left out.

use std::collections::BTreeMap;

use super::draw::{
    Axis, Colour, FAINT, Form, GREEN, INK, Marker, ORANGE, PALE, PURPLE, Panel, Point, RED, Reach,
    SKY, Stroke, nth_colour, quantity, short,
};
use crate::device::{Cause, Curve, DeviceKey, Polarity, Sweep, Wafer};

/// A curve, and its name in the legend.
pub type Named<'a> = (Curve<'a>, String);

pub fn is_p(key: &DeviceKey) -> bool {
    key.polarity == Polarity::P
}

/// An axis of a voltage, with the device's measured sign.
pub fn volts(name: &str, key: &DeviceKey) -> Axis {
    Axis::new(name, "V").mirrored(is_p(key))
}

pub fn points<'a>(curve: &Curve<'a>) -> impl Iterator<Item = Point> + Clone + use<'a> {
    curve.x.iter().zip(curve.y).map(|(&x, &y)| [x, y])
}

/// The voltages held, as measured.
pub fn bias_name(curve: &Curve) -> String {
    let signed = |volts| short(curve.key.polarity.mirror(volts));
    let held = match curve.sweep {
        Sweep::IdVd => format!("Vgs {} V", signed(curve.bias.vgs)),
        _ => format!("Vds {} V", signed(curve.bias.vds)),
    };
    if curve.bias.vbs == 0.0 { held } else { format!("{held}, Vbs {} V", signed(curve.bias.vbs)) }
}

pub fn by_bias<'a>(curves: impl IntoIterator<Item = Curve<'a>>) -> Vec<Named<'a>> {
    curves.into_iter().map(|curve| (curve, bias_name(&curve))).collect()
}

/// Curves of one name, as repeats of one size are, share a colour.
pub fn colours(curves: &[Named]) -> Vec<Colour> {
    let mut names: BTreeMap<&str, usize> = BTreeMap::new();
    let numbered = curves.iter().map(|(_, name)| {
        let next = names.len();
        *names.entry(name).or_insert(next)
    });
    numbered.map(nth_colour).collect()
}

/// Curves of one kind of sweep.
pub struct Measured {
    pub linear: Panel,
    pub log: Panel,
}

impl Measured {
    pub fn new(wafer: &Wafer, key: &DeviceKey, sweep: Sweep, curves: &[Named]) -> Self {
        let (title, swept, value, unit) = match sweep {
            Sweep::IdVg => ("Id-Vg", "Vgs", "Id", "A"),
            Sweep::IdVd => ("Id-Vd", "Vds", "Id", "A"),
            Sweep::Cgc => ("C-V", "Vgs", "Cgc", "F"),
        };
        let linear = Axis::new(value, unit).mirrored(is_p(key) && sweep != Sweep::Cgc);
        let log = Axis::new(&format!("|{value}|"), unit).log();
        let mut both = Self {
            linear: Panel::new(format!("{title}, linear"), volts(swept, key), linear),
            log: Panel::new(format!("{title}, logarithmic"), volts(swept, key), log),
        };
        for ((curve, name), colour) in curves.iter().zip(colours(curves)) {
            both.linear.marks(Marker::Dot, points(curve), colour, name);
            both.log.marks(Marker::Dot, points(curve).filter(|[_, y]| *y > 0.0), colour, name);
        }
        for ((curve, _), colour) in curves.iter().zip(colours(curves)) {
            // An output curve's first point is at no bias, where its sign means nothing.
            let reversed =
                points(curve).filter(|[x, y]| *y < 0.0 && (sweep != Sweep::IdVd || *x > 0.0));
            both.log.marks(Marker::Ring, reversed, colour, "of the opposite sign");
        }
        let origin = curves.first().and_then(|(curve, _)| Some([*curve.x.first()?, 0.0]));
        both.linear.line(Stroke::Thin, origin, PALE, "").reach = Reach::Always;
        both.add_left_out(wafer, curves);
        both.add_floors(curves);
        both
    }

    pub fn both(&mut self) -> [&mut Panel; 2] {
        [&mut self.linear, &mut self.log]
    }

    pub fn panels(self) -> Vec<Panel> {
        vec![self.linear, self.log]
    }

    /// Adds curves in the background, for comparison.
    pub fn add_others<'a>(&mut self, others: impl Iterator<Item = Curve<'a>>, name: &str) {
        for curve in others {
            self.linear.line(Stroke::Thin, points(&curve), PALE, name).reach = Reach::Never;
            self.log.line(Stroke::Thin, points(&curve), PALE, name);
        }
    }

    fn add_left_out(&mut self, wafer: &Wafer, curves: &[Named]) {
        let mut by_cause: BTreeMap<Cause, Vec<Point>> = BTreeMap::new();
        for (curve, _) in curves {
            let all = &wafer.devices()[curve.subject.device as usize].left_out;
            for some in all.iter().filter(|some| some.is_of(curve)) {
                by_cause.entry(some.cause).or_default().extend(&some.points);
            }
        }
        for (cause, mut points) in by_cause {
            let (why, marker, colour) = look(cause);
            let label = format!("{why} ({})", points.len());
            if cause == Cause::Marker {
                points.iter_mut().for_each(|[_, y]| *y = f64::NAN);
            }
            for panel in self.both() {
                // The whole sweep shows, however little of it was kept.
                panel
                    .line(Stroke::Thin, points.iter().map(|&[x, _]| [x, f64::NAN]), colour, "")
                    .reach = Reach::Always;
                let reach = if marker == Marker::Cross { Reach::IfNear } else { Reach::Always };
                panel.marks(marker, points.iter().copied(), colour, &label).reach = reach;
            }
        }
    }

    fn add_floors(&mut self, curves: &[Named]) {
        let floor = curves.iter().map(|(curve, _)| curve.screening.noise_floor).fold(0.0, f64::max);
        if floor > 0.0 {
            let which = if curves.len() > 1 { "highest noise floor" } else { "noise floor" };
            let label = format!("{which}, {} rms", rough(floor, self.log.y.unit));
            self.log.add(Form::Floor(floor), FAINT, label);
        }
        let [(curve, _)] = curves else { return };
        let found = &curve.screening;
        if found.off_current > floor {
            let kind = if found.is_offset { "meter's offset" } else { "steady off-current" };
            self.log.add(
                Form::Level(found.off_current),
                FAINT,
                format!("{kind}, {}", rough(found.off_current, "A")),
            );
        }
        if let Some(stray) = found.stray {
            let label =
                format!("stray current ({}), {}", stray.reason.code(), rough(stray.current, "A"));
            self.log.add(Form::Level(stray.current), ORANGE, label);
        }
        if curve.ig.iter().any(|ig| ig.is_normal()) {
            let gate = curve.x.iter().zip(curve.ig).map(|(&x, &ig)| [x, ig]);
            self.log.line(Stroke::Thin, gate, PURPLE, "gate current");
        }
    }
}

fn rough(value: f64, unit: &str) -> String {
    quantity(format!("{value:.1e}").parse().unwrap_or(value), unit)
}

fn look(cause: Cause) -> (String, Marker, Colour) {
    let left_out = |why: &str, colour| (format!("left out: {why}"), Marker::Cross, colour);
    match cause {
        Cause::Retest(index) => {
            let colour = [FAINT, PURPLE, ORANGE, SKY][index % 4];
            (format!("discarded retest, measurement {}", index + 1), Marker::Ring, colour)
        }
        Cause::OtherDirection => ("unused: the other direction".to_owned(), Marker::Ring, GREEN),
        Cause::Repeat => ("repeats, merged by their median".to_owned(), Marker::Ring, SKY),
        Cause::Missing => left_out("no value", FAINT),
        Cause::Marker => left_out("instrument's marker", INK),
        Cause::Flagged => left_out("flagged by the instrument", PURPLE),
        Cause::Zero => left_out("exactly zero", SKY),
        Cause::Stuck => left_out("stuck reading", GREEN),
        Cause::BelowCliff => left_out("under the meter's range", FAINT),
        Cause::Compliance => left_out("at a current limit", ORANGE),
        Cause::Spike => left_out("spike", RED),
    }
}
