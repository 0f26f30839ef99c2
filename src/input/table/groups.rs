//! Curves that sit side by side: numbered columns, a column for each bias, or repeated blocks.

use std::ops::Range;

use super::rules::Rules;
use crate::input::terms::{Fact, Field, Tag, Tagged, excerpt, recognise};

/// The columns of one curve.
pub struct Group {
    /// As many as the table has: without their tags, and empty where they are another curve's.
    pub names: Vec<String>,
    /// What the columns' names say of it.
    pub facts: Vec<Fact>,
    /// Which step of the instrument it is, counted from 0.
    pub step: u32,
    /// Its measured column, for messages.
    pub label: String,
}

struct Heading<'a> {
    names: &'a [&'a str],
    columns: Vec<Tagged>,
    has_numbers: Vec<bool>,
    /// Whether each is a curve's current or capacitance.
    is_measured: Vec<bool>,
    blocks: Vec<Range<usize>>,
}

/// `None` for a table of one curve's columns, as nearly all are.
pub fn split(
    names: &[&str],
    has_numbers: impl Fn(usize) -> bool,
    rules: &Rules,
) -> Option<Vec<Group>> {
    let tagged =
        |name: &&str| Tagged::new(if rules.ignores(name) { "" } else { name }, &rules.vocabulary);
    let columns: Vec<Tagged> = names.iter().map(tagged).collect();
    let is_chosen = |(name, column): (&&str, &Tagged)| {
        let measured = ["ids", "cgc"].iter().filter_map(|ours| rules.vocabulary.columns.get(*ours));
        column.tag != Tag::None && measured.into_iter().any(|theirs| theirs == name.trim())
    };
    if names.iter().zip(&columns).any(is_chosen) {
        return None;
    }
    let has_numbers = (0..names.len()).map(has_numbers).collect();
    let mut heading =
        Heading { names, columns, has_numbers, is_measured: Vec::new(), blocks: Vec::new() };
    heading.name_biased_columns();
    heading.find_measured(rules);
    heading.find_blocks();
    heading.is_side_by_side().then(|| heading.groups())
}

impl Heading<'_> {
    /// The stretches between columns with no name.
    fn stretches(&self) -> Vec<Range<usize>> {
        let columns: Vec<usize> = (0..self.names.len()).collect();
        let stretches = columns.split(|&column| self.names[column].trim().is_empty());
        stretches.filter_map(|stretch| Some(*stretch.first()?..stretch.last()? + 1)).collect()
    }

    /// A column named only by its bias holds what a caption beside it names, or else the drain current.
    fn name_biased_columns(&mut self) {
        let holds_measured = |column: &Tagged| column.field.is_some_and(Field::is_measured);
        let is_caption = |at: usize| !self.has_numbers[at] && holds_measured(&self.columns[at]);
        let has_captions = (0..self.names.len()).any(is_caption);
        for stretch in self.stretches() {
            let own = |at: &usize| holds_measured(&self.columns[*at]);
            if stretch.clone().filter(own).any(|at| self.has_numbers[at]) {
                continue;
            }
            let (stem, field) = match stretch.clone().rfind(own) {
                Some(caption) => (self.columns[caption].stem.clone(), self.columns[caption].field),
                None if has_captions => continue,
                None => ("ids".to_owned(), Some(Field::Ids)),
            };
            for at in stretch.filter(|&at| self.has_numbers[at]) {
                if self.columns[at].stem.is_empty() && self.columns[at].tag != Tag::None {
                    (self.columns[at].stem, self.columns[at].field) = (stem.clone(), field);
                }
            }
        }
    }

    /// Of several names for one field, such as `ids` and `id`, the best is the measurement.
    fn find_measured(&mut self, rules: &Rules) {
        let rank = |at: usize| {
            let column = &self.columns[at];
            let field = column.field.filter(|field| field.is_measured() && self.has_numbers[at])?;
            let is_mapped = rules.vocabulary.mapped(&column.stem).is_some();
            Some((field, if is_mapped { 0 } else { 1 + recognise(&column.stem)?.1 }))
        };
        let ranks: Vec<Option<(Field, usize)>> = (0..self.names.len()).map(rank).collect();
        let best = [Field::Ids, Field::Cgc]
            .map(|field| ranks.iter().flatten().filter(|rank| rank.0 == field).min().copied());
        self.is_measured = ranks.iter().map(|rank| rank.is_some() && best.contains(rank)).collect();
    }

    /// A block ends at a column with no name, and where the names start over.
    fn find_blocks(&mut self) {
        let is_same = |a: usize, b: usize| {
            let [a, b] = [a, b].map(|at| &self.columns[at]);
            a.tag == b.tag && a.stem.eq_ignore_ascii_case(&b.stem)
        };
        let mut blocks = Vec::new();
        for stretch in self.stretches() {
            let mut start = stretch.start;
            for at in stretch.clone().filter(|&at| self.is_measured[at]) {
                let Some(twin) = (start..at).find(|&earlier| is_same(earlier, at)) else {
                    continue;
                };
                let is_voltage = |at: usize| self.columns[at].field.is_some_and(Field::is_voltage);
                let leads = |&column: &usize| {
                    (start..twin).any(|first| {
                        is_same(first, column) || (is_voltage(first) && is_voltage(column))
                    })
                };
                let next = at - (twin + 1..at).rev().take_while(leads).take(twin - start).count();
                blocks.push(start..next);
                start = next;
            }
            blocks.push(start..stretch.end);
        }
        self.blocks = blocks;
    }

    fn measured(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&at| self.is_measured[at])
    }

    fn is_side_by_side(&self) -> bool {
        let block_of = |at: usize| self.blocks.iter().position(|block| block.contains(&at));
        let first_of = |field| self.measured().find(|&at| self.columns[at].field == field);
        let is_repeat = |at: usize| {
            first_of(self.columns[at].field).is_some_and(|first| block_of(first) != block_of(at))
        };
        self.measured().any(|at| self.columns[at].tag != Tag::None || is_repeat(at))
    }

    fn groups(&self) -> Vec<Group> {
        let mut groups = Vec::new();
        for block in &self.blocks {
            let mut tags: Vec<&Tag> = Vec::new();
            for at in block.clone().filter(|&at| self.is_measured[at]) {
                if !tags.contains(&&self.columns[at].tag) {
                    tags.push(&self.columns[at].tag);
                    groups.push(self.group(block, at));
                }
            }
        }
        groups
    }

    fn group(&self, block: &Range<usize>, measured: usize) -> Group {
        let tag = &self.columns[measured].tag;
        let captions =
            block.clone().filter(|&at| !self.has_numbers[at] && self.columns[at].stem.is_empty());
        let facts = captions.chain([measured]).flat_map(|at| match &self.columns[at].tag {
            Tag::Facts(facts) => facts.clone(),
            _ => Vec::new(),
        });
        let is_swept = |at: usize| matches!(self.columns[at].field, Some(Field::Vgs | Field::Vds));
        let has_own_sweep = block
            .clone()
            .any(|at| is_swept(at) && [tag, &Tag::None].contains(&&self.columns[at].tag));
        let is_shared: Vec<bool> = (self.blocks.iter())
            .map(|block| block.clone().all(|at| !self.is_measured[at] && !self.is_biased(at)))
            .collect();
        // How far a column is from being this curve's own; none if it cannot be.
        let distance = |at: usize| {
            let column = &self.columns[at];
            let is_shared = self
                .blocks
                .iter()
                .zip(&is_shared)
                .any(|(block, shared)| *shared && block.contains(&at));
            match (&column.tag, block.contains(&at)) {
                _ if column.stem.is_empty() => None,
                _ if column.field.is_some_and(Field::is_measured) && !self.is_measured[at] => None,
                (own, true) if own == tag => Some(0),
                (Tag::Number(_), false) if column.tag == *tag && !self.is_measured[at] => Some(1),
                (Tag::None, _) if self.is_measured[at] || column.field == Some(Field::Ig) => None,
                // Beside `VD2`, `VD` is the first curve's alone.
                (Tag::None, _) if *tag != Tag::None && self.has_numbered_twin(at) => None,
                (Tag::None, true) => Some(2),
                (Tag::None, false) if is_shared => Some(3),
                (Tag::None, false)
                    if at < block.start
                        && column.field.is_some_and(|field| field.is_label() || !has_own_sweep) =>
                {
                    Some(4 + block.start - at)
                }
                _ => None,
            }
        };
        let distances: Vec<Option<usize>> = (0..self.names.len()).map(distance).collect();
        let own: Vec<(usize, usize)> = distances
            .iter()
            .enumerate()
            .filter_map(|(at, distance)| Some((at, (*distance)?)))
            .collect();
        let mut names = vec![String::new(); self.names.len()];
        for &(at, distance) in &own {
            let field = self.columns[at].field;
            let is_nearer = |&(other, nearer): &(usize, usize)| {
                nearer < distance && self.columns[other].field == field
            };
            if field.is_none() || !own.iter().any(is_nearer) {
                names[at].clone_from(&self.columns[at].stem);
            }
        }
        let step = if let Tag::Number(number) = tag { number.saturating_sub(1) } else { 0 };
        let is_repeated =
            self.names.iter().filter(|name| **name == self.names[measured]).nth(1).is_some();
        let label = if is_repeated {
            (measured + 1).to_string()
        } else {
            excerpt(self.names[measured].trim())
        };
        Group { names, facts: facts.collect(), step, label: format!("column {label}") }
    }

    fn is_biased(&self, at: usize) -> bool {
        self.has_numbers[at] && matches!(self.columns[at].tag, Tag::Facts(_))
    }

    fn has_numbered_twin(&self, at: usize) -> bool {
        let field = self.columns[at].field;
        field.is_some()
            && self
                .columns
                .iter()
                .any(|other| other.field == field && matches!(other.tag, Tag::Number(_)))
    }
}
