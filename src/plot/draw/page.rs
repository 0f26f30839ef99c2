//! Pictures, one below the other, as an SVG file.

use std::fmt::Write;

use super::words::escaped;
use super::{INK, PALE, Panel, Words, svg};

const WIDTH: f64 = 1140.0;
const MARGIN: f64 = 15.0;

pub struct Picture {
    /// What a screen reader says of it.
    pub title: String,
    pub heading: Vec<Words>,
    pub panels: Vec<Panel>,
}

impl Picture {
    /// Writes it below `top`, and returns where it ends.
    fn write(&self, out: &mut String, top: f64) -> f64 {
        let room = WIDTH - 2.0 * MARGIN;
        let _ = writeln!(out, r#"<g role="img" aria-label="{}">"#, escaped(&self.title));
        let mut y =
            self.heading.iter().fold(top, |y, words| words.write(out, [MARGIN, y], room) + 2.0);
        let columns = if matches!(self.panels.len(), 1 | 2 | 4) { 2 } else { 3 };
        let each = room / columns as f64;
        for row in self.panels.chunks(columns) {
            let mut tallest: f64 = 0.0;
            for (column, panel) in row.iter().enumerate() {
                let x = MARGIN + each * column as f64;
                let _ = write!(out, r#"<g transform="translate({x} {})">"#, y + 6.0);
                tallest = tallest.max(svg::write(out, panel, each));
                out.push_str("</g>\n");
            }
            y += tallest + 6.0;
        }
        out.push_str("</g>\n");
        y + 10.0
    }
}

pub fn document(pictures: &[Picture]) -> String {
    let (mut body, mut height) = (String::new(), 0.0);
    for picture in pictures {
        if height > 0.0 {
            let _ = writeln!(body, r#"<path d="M0 {height}H{WIDTH}" stroke="{PALE}"/>"#);
        }
        height = picture.write(&mut body, height + 6.0);
    }
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="{INK}">
<rect width="{WIDTH}" height="{height}" fill="#fff"/>
{body}</svg>
"##
    )
}
