//! Text that is safe in SVG, and that wraps.

use std::fmt::Write;

use super::Colour;

/// Longer text from data is cut short.
const MOST_CHARACTERS: usize = 1500;

/// Text as XML, without the characters that XML forbids.
pub fn escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\u{fffe}' | '\u{ffff}' => out.push(' '),
            _ => out.push(if letter.is_control() { ' ' } else { letter }),
        }
    }
    out
}

/// No font is known here, so this is on the wide side of the usual sans-serif ones.
pub fn width(text: &str, size: f64) -> f64 {
    let ems = |letter: char| match letter {
        ' ' | '.' | ',' | ':' | ';' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' | '-' => 0.36,
        'm' | 'w' | 'M' | 'W' => 0.95,
        '\u{2e80}'.. => 1.0,
        _ => 0.63,
    };
    size * text.chars().map(ems).sum::<f64>()
}

struct Phrase {
    text: String,
    colour: Colour,
    is_bold: bool,
}

/// A paragraph. A line breaks within a phrase only if that is long.
pub struct Words {
    size: f64,
    phrases: Vec<Phrase>,
}

impl Words {
    pub fn new(size: f64) -> Self {
        Self { size, phrases: Vec::new() }
    }

    pub fn and(mut self, text: &str, colour: Colour) -> Self {
        let mut kept: String = text.chars().take(MOST_CHARACTERS).collect();
        kept.extend((kept.len() < text.len()).then_some('…'));
        self.phrases.push(Phrase { text: kept, colour, is_bold: false });
        self
    }

    pub fn and_bold(self, text: &str, colour: Colour) -> Self {
        let mut words = self.and(text, colour);
        words.phrases.last_mut().into_iter().for_each(|phrase| phrase.is_bold = true);
        words
    }

    /// Writes it below `top`, and returns where it ends.
    pub(super) fn write(&self, out: &mut String, [left, top]: [f64; 2], room: f64) -> f64 {
        let (mut lines, mut used) = (vec![Vec::<(&Phrase, String)>::new()], 0.0);
        for phrase in &self.phrases {
            let size = self.size * if phrase.is_bold { 1.1 } else { 1.0 };
            for piece in pieces(&phrase.text, size, room) {
                let wide = width(&piece, size);
                if used + wide > room && used > 0.0 {
                    lines.push(Vec::new());
                    used = 0.0;
                }
                used += wide;
                let last = lines.len() - 1;
                match lines[last].last_mut().filter(|(of, _)| std::ptr::eq(*of, phrase)) {
                    Some((_, text)) => text.push_str(&piece),
                    None => lines[last].push((phrase, piece)),
                }
            }
        }
        let mut y = top;
        for line in lines.iter().filter(|line| !line.is_empty()) {
            y += (1.45 * self.size).round();
            let size = self.size;
            let _ =
                write!(out, r#"<text x="{left}" y="{y}" font-size="{size}" xml:space="preserve">"#);
            for (Phrase { colour, is_bold, .. }, text) in line {
                let weight = if *is_bold { r#" font-weight="bold""# } else { "" };
                let _ = write!(out, r#"<tspan fill="{colour}"{weight}>{}</tspan>"#, escaped(text));
            }
            out.push_str("</text>\n");
        }
        y
    }
}

/// The parts between which a line may break.
fn pieces(text: &str, size: f64, room: f64) -> Vec<String> {
    if width(text, size) <= 0.4 * room {
        return vec![text.to_owned()];
    }
    let longest = (room / size) as usize;
    let words = text.split_inclusive(' ').map(|word| word.chars().collect::<Vec<_>>());
    words.flat_map(|word| word.chunks(longest).map(String::from_iter).collect::<Vec<_>>()).collect()
}
