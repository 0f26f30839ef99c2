//! What was assumed or passed over: each thing said once, with the files that it holds for.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::wording::counted;

const MOST_NAMED: usize = 3;

/// Joining notes gives the same in any order, so wafers and shards can each keep their own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notes(BTreeMap<String, Extent>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    files: BTreeSet<String>,
    example: Option<String>,
    /// How many of a thing, by its name.
    counts: BTreeMap<String, u64>,
}

impl Extent {
    pub fn file(&mut self, name: &str) -> &mut Self {
        if !self.files.contains(name) {
            self.files.insert(name.to_owned());
        }
        self
    }

    pub fn example(&mut self, example: String) -> &mut Self {
        self.example = self.example.take().into_iter().chain([example]).min();
        self
    }

    pub fn count(&mut self, count: usize, thing: &str) -> &mut Self {
        *self.counts.entry(thing.to_owned()).or_default() += count as u64;
        self
    }

    fn describe(&self) -> String {
        let counts = self.counts.iter().map(|(thing, &count)| counted(count, thing));
        let mut parts: Vec<String> = counts.chain(self.example.clone()).collect();
        let named: Vec<&str> = self.files.iter().take(MOST_NAMED).map(String::as_str).collect();
        match self.files.len() {
            0 => {}
            1..=MOST_NAMED => parts.push(named.join(", ")),
            all => parts.push(format!("{all} files: {}, …", named.join(", "))),
        }
        if parts.is_empty() { String::new() } else { format!(" ({})", parts.join("; ")) }
    }
}

impl Notes {
    /// The note with this text. Its first line has no full stop, and later lines may be YAML.
    pub fn say(&mut self, text: impl Into<String>) -> &mut Extent {
        self.0.entry(text.into()).or_default()
    }

    pub fn extend(&mut self, other: Self) {
        for (text, more) in other.0 {
            let extent = self.say(text);
            extent.files.extend(more.files);
            more.example.into_iter().for_each(|example| _ = extent.example(example));
            more.counts.iter().for_each(|(thing, &count)| _ = extent.count(count as usize, thing));
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let line = |(text, extent): (&String, &Extent)| {
            let (first, rest) = text.split_at(text.find('\n').unwrap_or(text.len()));
            format!("{first}{}.{rest}", extent.describe())
        };
        self.0.iter().map(line).collect()
    }
}
