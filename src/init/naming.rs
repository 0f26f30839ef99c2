//! Decides what is to be read from the files' paths: what they say, and the files do not.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use regex::Regex;

use super::clues::{self, Clue, MEASUREMENT, Reading};
use super::pattern::{self, Place, Wanted};
use super::trial::Trial;
use crate::device::Polarity;
use crate::input::{Probe, Stated, column_in_path};

/// A name's `300K` and a header's 27 °C are one temperature, and `77K` and `80K` are two.
const MOST_APART: f64 = 0.01;

pub struct Naming {
    /// Each path as the pattern will see it.
    paths: Vec<(String, Reading)>,
    /// What stands before a file's path below the input: the input folder's name, if that says something.
    prefix: String,
    /// The place in `paths` of each path below the input.
    places: BTreeMap<String, usize>,
    wanted: Wanted,
    /// What was assumed, for the user to check.
    pub checks: Vec<String>,
}

impl Naming {
    pub fn of(probe: &Probe) -> Self {
        let prefix = telling_name(&probe.root).map_or(String::new(), |name| name + "/");
        let read = |name: &String| {
            let path = format!("{prefix}{name}");
            let reading = clues::read(&path);
            (path, reading)
        };
        let paths = probe.files.keys().map(read).collect();
        let places = probe.files.keys().cloned().zip(0..).collect();
        let mut naming =
            Self { paths, prefix, places, wanted: Wanted::default(), checks: Vec::new() };
        let stated: Vec<&Stated> = probe.files.values().collect();
        let groups: BTreeSet<_> = naming.clues().map(|(_, clue)| clue.group).collect();
        for group in groups.into_iter().filter(|group| *group != MEASUREMENT) {
            naming.choose(group, &stated);
        }
        naming.check_assumptions();
        naming
    }

    /// Each clue, with its path's place.
    fn clues(&self) -> impl Iterator<Item = (usize, &Clue)> {
        let paths = self.paths.iter().enumerate();
        paths.flat_map(|(at, (_, reading))| reading.clues.iter().map(move |clue| (at, clue)))
    }

    fn choose(&mut self, group: &'static str, stated: &[&Stated]) {
        let (mut is_lacking, mut pairs) = (false, Vec::new());
        for (at, clue) in self.clues().filter(|(_, clue)| clue.group == group) {
            let Some((column, named)) = column_in_path(group, &clue.value) else { continue };
            let is_default = ["nmos", "pmos"].contains(&&*clue.value.to_lowercase());
            match stated[at].get(column) {
                None => is_lacking |= !is_default,
                Some(own) => {
                    pairs.extend(named.zip(*own).map(|(named, own)| (at, column, named, own)))
                }
            }
        }
        let differs =
            |&&(.., named, own): &&(_, _, f64, f64)| (named - own).abs() > MOST_APART * own.abs();
        let conflict = pairs
            .iter()
            .find(differs)
            .filter(|_| group.ends_with("_um") || group.starts_with("temp"));
        if let Some(&(at, column, named, own)) = conflict {
            // One value in every header, under names that differ, is a template that nobody changed.
            is_lacking |=
                pairs.iter().all(|pair| pair.3 == own) && pairs.iter().any(|pair| pair.2 != named);
            let used = if is_lacking {
                "Paths come before headers, but not before columns"
            } else {
                "The file is believed"
            };
            let path = &self.paths[at].0;
            self.checks.push(format!(
                "The path {path} gives `{column}` as {named}, and the file as {own}. {used}."
            ));
        }
        if is_lacking {
            self.wanted.groups.insert(group);
        }
    }

    fn check_assumptions(&mut self) {
        type Applies = fn(&Clue) -> bool;
        let doubts: [(Applies, &str); 4] = [
            (
                Clue::lacks_unit,
                "Sizes with no unit are read as µm. If they are nm, name the groups `w_nm` and `l_nm`.",
            ),
            (
                |clue| clue.group == "w_um" && clue.lead.is_empty(),
                "A name such as 10x1 is read as width, then length.",
            ),
            (
                |clue| clue.group == "multiplier",
                "The `multiplier` is read as devices in parallel, and divides the currents.",
            ),
            (
                |clue| clue.group == "wafer" && clue.lead.len() == 1,
                "A name such as W03 is read as a wafer.",
            ),
        ];
        for (applies, check) in doubts {
            if self
                .clues()
                .any(|(_, clue)| self.wanted.groups.contains(clue.group) && applies(clue))
            {
                self.checks.push(check.to_owned());
            }
        }
    }

    /// Reads more from the paths where a trial shows the need, and says whether it did.
    pub fn learn_from(&mut self, trial: &Trial) -> bool {
        let before = (self.wanted.device.len(), self.wanted.polarity);
        let mut apart: BTreeSet<Place> = BTreeSet::new();
        for (used, other) in &trial.displaced {
            let Some((used, other)) = self.reading(used).zip(self.reading(other)) else { continue };
            let names = [used.names(), other.names()];
            let differs = |place: &&Place| {
                let [used, other] =
                    names.each_ref().map(|names| names.get(*place).map_or("", |name| name));
                used != other && !is_numbered_again(used, other, **place)
            };
            apart.extend(names.iter().flat_map(BTreeMap::keys).filter(differs));
        }
        self.wanted.device.extend(apart);
        if before.0 == 0 && !self.wanted.device.is_empty() {
            self.checks.push(
                "Files with the same sizes and biases are told apart by the group `device`. If that text \
                 is a wafer's name, rename the group `wafer`; if the files are retests, take the group out."
                    .to_owned(),
            );
        }
        let is_called_p = |place: &str| {
            let mut clues = self.reading(place).into_iter().flat_map(|reading| &reading.clues);
            clues.any(|clue| clue.group == "family" && clue.value.starts_with(['p', 'P']))
        };
        let mut polarities = trial.coverage.polarities.iter();
        if !before.1 && polarities.any(|(place, read)| *read == Polarity::N && is_called_p(place)) {
            self.wanted.polarity = true;
            self.checks.push(
                "Some devices are named p-channel but have positive voltages, which are read as magnitudes. \
                 If their source was at the supply instead, give `vs` and `vb` under `defaults`."
                    .to_owned(),
            );
        }
        before != (self.wanted.device.len(), self.wanted.polarity)
    }

    /// The path of a place such as `a.xls, sheet Run2`.
    fn reading(&self, place: &str) -> Option<&Reading> {
        let mut ends =
            [place.len()].into_iter().chain(place.rmatch_indices(", ").map(|(at, _)| at));
        let at = ends.find_map(|end| self.places.get(&place[..end]))?;
        Some(&self.paths[*at].1)
    }

    pub fn pattern(&self) -> Option<String> {
        pattern::propose(&self.paths, &self.wanted, if self.prefix.is_empty() { "^" } else { "/" })
    }

    /// What the pattern reads from `count` files, spread over all of them.
    pub fn examples(&self, pattern: &str, count: usize) -> Vec<(String, BTreeMap<String, String>)> {
        let Ok(pattern) = Regex::new(pattern) else { return Vec::new() };
        let above = if self.prefix.is_empty() { "" } else { "/" };
        let spread = self.paths.iter().step_by(self.paths.len().div_ceil(count).max(1));
        spread
            .map(|(path, _)| (path.clone(), pattern::captures(&pattern, &format!("{above}{path}"))))
            .collect()
    }
}

/// The input folder's own name, if it gives a temperature or a size, as `77K` does.
fn telling_name(root: &Path) -> Option<String> {
    let root = std::path::absolute(root.join(".")).ok()?;
    let name = root.file_name()?.to_str()?;
    let tells = |clue: &Clue| {
        clue.group.starts_with("temp") || (clue.group.ends_with("_um") && !clue.lead.is_empty())
    };
    clues::read(&format!("{name}/")).clues.iter().any(tells).then(|| name.to_owned())
}

/// Whether two names differ only by an index, as `a` and `a (2)` do. That may be a retest or another
/// device, so it is left for the run to report.
fn is_numbered_again(first: &str, second: &str, place: Place) -> bool {
    let is_index = |text: &str| {
        (1..=2).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let extends = |short: &str, long: &str| {
        let Some(rest) = long.strip_prefix(short) else { return false };
        let index = rest.trim_start_matches(|letter: char| !letter.is_alphanumeric());
        is_index(index) && (short.is_empty() || index.len() < rest.len())
    };
    let follows_the_sweep = place.0 == MEASUREMENT && is_index(first) && is_index(second);
    follows_the_sweep || extends(first, second) || extends(second, first)
}
