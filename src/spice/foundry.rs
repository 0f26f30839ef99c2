//! Finds a device in a foundry's library, following its sections and includes.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::Transistor;
use crate::device::Polarity;
use crate::extract::card::Card;
use crate::input::decode_text;

/// Deeper includes are taken to be a cycle.
const MOST_DEPTH: usize = 20;
/// ngspice's numbers for BSIM3 and BSIM4.
const BSIM_LEVELS: [f64; 4] = [8.0, 49.0, 14.0, 54.0];
/// A model's settings, which are copied as they stand.
const SETTINGS: [&str; 3] = ["level", "version", "binunit"];

/// The definitions that a library, or one section of it, makes outside any subcircuit.
pub struct Foundry {
    /// The line that reads it.
    include: String,
    /// `.model` and `.subckt` lines, as words in lower case.
    definitions: Vec<Vec<String>>,
    /// Of all the files that were read.
    pub hash: String,
}

#[derive(Default)]
struct Reader {
    files: HashMap<PathBuf, Rc<Vec<String>>>,
    definitions: Vec<Vec<String>>,
    hasher: blake3::Hasher,
    subcircuits_open: usize,
}

/// A file's lines, without comments and with continuations joined.
fn statements(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for line in text.lines().map(str::trim) {
        let code = [";", " $", "\t$"]
            .iter()
            .fold(line, |code, mark| code.split(mark).next().unwrap_or(code));
        match (code.strip_prefix('+'), lines.last_mut()) {
            (Some(more), Some(last)) => *last += &format!(" {more}"),
            _ if code.is_empty() || code.starts_with(['*', '$']) => {}
            _ => lines.push(code.to_owned()),
        }
    }
    lines
}

/// The path that begins `text`, quoted or not, and what follows it.
fn split_path(text: &str) -> (&str, &str) {
    let split = match text.chars().next() {
        Some(quote @ ('"' | '\'')) => text[1..].split_once(quote),
        _ => text.split_once(char::is_whitespace),
    };
    split.map_or((text, ""), |(path, rest)| (path, rest.trim()))
}

/// A number with one of SPICE's suffixes, such as `7.8n`.
fn number(text: &str) -> Option<f64> {
    let suffixes = [
        ("", 0),
        ("t", 12),
        ("g", 9),
        ("meg", 6),
        ("k", 3),
        ("m", -3),
        ("u", -6),
        ("n", -9),
        ("p", -12),
        ("f", -15),
    ];
    let scaled = |(suffix, power): (&str, i32)| {
        let value =
            text.strip_suffix(suffix)?.parse().ok().filter(|value: &f64| value.is_finite())?;
        Some(crate::numeric::decimal::scaled(value, power))
    };
    suffixes.into_iter().find_map(scaled)
}

impl Reader {
    fn statements(&mut self, path: &Path) -> Result<Rc<Vec<String>>, String> {
        if !self.files.contains_key(path) {
            let bytes = fs::read(path)
                .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            let text = decode_text(&bytes).map_err(|why| format!("{}: {why}", path.display()))?;
            self.hasher.update(&bytes);
            self.files.insert(path.to_owned(), statements(&text).into());
        }
        Ok(self.files[path].clone())
    }

    fn read(&mut self, path: &Path, wanted: Option<&str>, depth: usize) -> Result<(), String> {
        if depth > MOST_DEPTH {
            return Err(format!("{} includes itself", path.display()));
        }
        let wanted = wanted.map(str::to_ascii_lowercase);
        let (mut section, mut sections) = (None, Vec::new());
        for line in self.statements(path)?.iter() {
            let (command, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
            let (first, second) = split_path(rest.trim());
            let beside = || path.with_file_name("").join(first);
            match command.to_ascii_lowercase().as_str() {
                ".lib" if second.is_empty() => {
                    section = Some(sections.push_mut(first.to_ascii_lowercase()).clone());
                }
                ".endl" => section = None,
                _ if section != wanted => {}
                ".lib" => self.read(&beside(), Some(second), depth + 1)?,
                ".inc" | ".include" => self.read(&beside(), None, depth + 1)?,
                ".ends" => self.subcircuits_open = self.subcircuits_open.saturating_sub(1),
                command @ (".model" | ".subckt") => {
                    if self.subcircuits_open == 0 {
                        let spaced = line.to_ascii_lowercase().replace(['=', '(', ')', ','], " ");
                        self.definitions
                            .push(spaced.split_whitespace().map(str::to_owned).collect());
                    }
                    self.subcircuits_open += usize::from(command == ".subckt");
                }
                _ => {}
            }
        }
        match wanted {
            Some(name) if !sections.contains(&name) => Err(format!(
                "{} has no section `{name}`; it has: {}",
                path.display(),
                sections.join(", ")
            )),
            None if depth == 0 && self.definitions.is_empty() && !sections.is_empty() => {
                Err(format!("choose a `section` of {}: {}", path.display(), sections.join(", ")))
            }
            _ => Ok(()),
        }
    }
}

impl Foundry {
    pub fn read(path: &Path, section: Option<&str>) -> Result<Self, String> {
        let mut reader = Reader::default();
        reader.read(path, section, 0)?;
        let file =
            path.to_str().filter(|text| !text.contains(|c: char| c.is_control() || c == '"'));
        let file = file.ok_or("a netlist cannot name a path with a quote or a line break in it")?;
        let include = match section {
            Some(section) => format!(".lib \"{file}\" {section}"),
            None => format!(".include \"{file}\""),
        };
        let hash = reader.hasher.finalize().to_hex().to_string();
        Ok(Self { include, definitions: reader.definitions, hash })
    }

    /// The devices that it defines. A binned model's name comes once for each bin.
    pub fn devices(&self) -> impl Iterator<Item = &str> + Clone {
        self.definitions.iter().filter_map(|words| device_of(words))
    }

    /// The device, and its card before re-centring. A plain BSIM model is copied, so that its own
    /// parameters can move. Any other device is wrapped.
    pub fn device(
        &self,
        name: &str,
        polarity: Polarity,
        unit_um: f64,
    ) -> Option<(Transistor, Card)> {
        let name = name.to_ascii_lowercase();
        let words = self.definitions.iter().find(|words| device_of(words) == Some(&name))?;
        let is_model = words[0] == ".model";
        if is_model && words.get(2) != Some(&format!("{}mos", polarity.name())) {
            return None;
        }
        let copied =
            (is_model && words[1] == name).then(|| copied(&words[3..], polarity)).flatten();
        let (include, letter) = (self.include.clone(), if is_model { 'm' } else { 'x' });
        let wrapped = Transistor::Wrapped { polarity, include, device: name, letter, unit_um };
        Some(copied.unwrap_or((wrapped, Transistor::unshifted())))
    }
}

fn device_of(words: &[String]) -> Option<&str> {
    let name = words.get(1)?;
    let unbinned = name.rsplit_once('.').filter(|(_, bin)| bin.parse::<u32>().is_ok());
    Some(unbinned.map_or(name, |(device, _)| device))
}

/// `None` unless these names and values are a BSIM card of plain numbers, with `vth0` and `u0`.
fn copied(words: &[String], polarity: Polarity) -> Option<(Transistor, Card)> {
    let (pairs, []) = words.as_chunks::<2>() else { return None };
    let setting = |wanted: &str| {
        pairs.iter().find(|[name, _]| name == wanted).and_then(|[_, text]| number(text))
    };
    let (settings, parameters): (Vec<_>, Vec<_>) =
        pairs.iter().partition(|[name, _]| SETTINGS.contains(&name.as_str()));
    let header: Vec<String> = settings.iter().map(|pair| pair.join("=")).collect();
    let transistor = Transistor::Model { polarity, header: header.join(" ") };
    let entry = |[name, text]: &[String; 2]| {
        let name = if name == "vtho" { "vth0" } else { name };
        Some((name.to_owned(), transistor.sign(name) * number(text)?))
    };
    let mut card: Card = parameters.into_iter().map(entry).collect::<Option<_>>()?;
    let is_in_um = setting("binunit").is_none_or(|unit| unit == 1.0);
    if !is_in_um && card.contains_key("lvth0") {
        return None;
    }
    for name in ["lint", "wint"].into_iter().chain(is_in_um.then_some("lvth0")) {
        card.entry(name.to_owned()).or_insert(0.0);
    }
    let is_bsim = BSIM_LEVELS.contains(&setting("level")?);
    (is_bsim && card.contains_key("vth0") && card.contains_key("u0")).then_some((transistor, card))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_models_are_copied_and_others_wrapped_through_sections_and_includes() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
        write(
            "top.lib",
            ".LIB TT\n.lib 'top.lib' core\n.ENDL\n.lib core\n.inc \"a b.sp\"\n.endl\n.lib loop\n.lib top.lib loop\n.endl",
        );
        write(
            "a b.sp",
            "\u{feff}* cards\r\n.MODEL Pch PMOS (LEVEL = 54 $ BSIM4\r\n* more\r\n+ VTH0=-450m, u0=80 toxe=3n)\r\n\
             .model nch.1 nmos level=54 vth0=0.4 u0=300\n.model worked nmos level=54 vth0='a+b' u0=300\n\
             .subckt fet d g s b\n.model inner nmos\n.ends",
        );
        let read = |section| Foundry::read(&folder.path().join("top.lib"), section);
        let foundry = read(Some("tt")).unwrap();
        assert_eq!(foundry.devices().collect::<Vec<_>>(), ["pch", "nch", "worked", "fet"]);
        let (_, card) = foundry.device("PCH", Polarity::P, 1e6).unwrap();
        assert_eq!([card["vth0"], card["u0"], card["toxe"]], [0.45, 80.0, 3e-9]);
        assert!(foundry.device("pch", Polarity::N, 1e6).is_none());
        for (name, expected) in [("nch", 'm'), ("worked", 'm'), ("fet", 'x')] {
            let (found, _) = foundry.device(name, Polarity::N, 1e6).unwrap();
            assert!(matches!(found, Transistor::Wrapped { letter, .. } if letter == expected));
        }
        for (section, error) in
            [(None, "choose a `section`"), (Some("ff"), "tt, core"), (Some("loop"), "itself")]
        {
            assert!(read(section).err().unwrap().contains(error));
        }
    }
}
