//! What each column of a table of finished parameters is for.

use crate::input::readers::text::Row;
use crate::input::table::Rules;
use crate::input::terms::{Field, Meaning, channel, same_name};

/// Names in lower case and without punctuation. Where several columns fit, the earlier name wins.
const SITE: &str = "site siteid siteno sitenum sitenumber sitename siteindex die dieid dieno chip";
const NAME: &str =
    "parameter parametername param paramname testname testitem item test name variable";
const VALUE: &str =
    "value result measuredvalue measvalue testvalue testresult reading measured val";
const UNIT: &str = "unit units uom";
const X: &str = "x sitex xpos posx col column";
const Y: &str = "y sitey ypos posy row";
/// Numbers that are no measurements.
const BOOKKEEPING: &str = "index idx no nr id unnamed0 slot slotno slotid bin hardbin softbin row";

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Label(Meaning),
    Site,
    Name,
    Unit,
    /// Tells values of one name apart, as a bias or a structure does.
    Condition,
    /// Values: of the parameter that it names, or else of the row's.
    Values,
    /// The values of the row's parameter at one site.
    ValuesAt(String),
    Unread,
}

pub struct Layout {
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    /// Whether it has the columns of a sweep.
    pub looks_swept: bool,
}

/// A name in lower case and without punctuation.
pub fn bare(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `VTN (V)` or `VTN [V]`, as its name and unit.
pub fn name_and_unit(name: &str) -> (&str, &str) {
    let split =
        name.strip_suffix([')', ']', '）']).and_then(|name| name.rsplit_once(['(', '[', '（']));
    // What is in the brackets of `Vt (10/0.18)` or `Id (Vd=1)` is a part of the name.
    let is_unit = |unit: &str| {
        !unit.contains('=') && (unit.starts_with("1/") || !unit.starts_with(char::is_numeric))
    };
    let split = split.filter(|(stem, unit)| !stem.trim().is_empty() && is_unit(unit));
    split.map_or((name, ""), |(stem, unit)| (stem.trim(), unit.trim()))
}

impl Layout {
    /// `None` unless the row is of names, among them a lot's, a wafer's, a site's or a position's.
    pub fn of(row: &Row, rules: &Rules) -> Option<Self> {
        let numbers = row.iter().filter(|cell| cell.parse::<f64>().is_ok()).count();
        let has_name = || row.iter().any(|cell| NAME.split(' ').any(|name| name == bare(cell)));
        if row.width() < 2 || (numbers > 0 && !has_name()) {
            return None;
        }
        let names: Vec<String> =
            row.iter().map(|name| name.trim_start_matches('#').trim().to_owned()).collect();
        let fields: Vec<_> = names.iter().map(|name| rules.vocabulary.field_of(name)).collect();
        let has = |field| fields.contains(&Some(field));
        let looks_swept = ((has(Field::Vgs) || has(Field::Vds))
            && (has(Field::Ids) || has(Field::Cgc)))
            || names.iter().filter(|name| channel(name).is_some()).count() >= 2;
        let roles = names.iter().map(|name| first_role(name, rules)).collect();
        let mut layout = Self { names, roles, looks_swept };
        layout.find_places(rules);
        layout.find_long_form(rules);
        let has_values = layout.roles.iter().any(Role::has_values);
        (has_values && layout.merit().0 > 0).then_some(layout)
    }

    /// How much the row looks like a table's names, and not like a title.
    pub fn merit(&self) -> (usize, usize) {
        let is_telling = |role: &&Role| role.is_place() || matches!(role, Role::ValuesAt(_));
        (self.roles.iter().filter(is_telling).count(), self.names.len())
    }

    pub fn column(&self, role: &Role) -> Option<usize> {
        self.roles.iter().position(|own| own == role)
    }

    pub fn label(&self, field: Field) -> Option<(usize, Meaning)> {
        self.roles.iter().enumerate().find_map(|(at, role)| match role {
            Role::Label(meaning) if meaning.field == field => Some((at, *meaning)),
            _ => None,
        })
    }

    /// The free column that the user names, or else the one with the first of the `usual` names.
    fn find(&self, given: Option<&String>, usual: &str) -> Option<usize> {
        let free = || (0..self.names.len()).filter(|&at| self.roles[at] == Role::Values);
        let usual = || {
            let is = |at: &usize, name: &str| bare(name_and_unit(&self.names[*at]).0) == name;
            usual.split(' ').find_map(|name| free().find(|at| is(at, name)))
        };
        given.and_then(|given| free().find(|&at| same_name(&self.names[at], given))).or_else(usual)
    }

    fn find_places(&mut self, rules: &Rules) {
        let given = rules.options.parameter_tables.as_ref().and_then(|tables| tables.site.as_ref());
        if let Some(site) = self.find(given, SITE) {
            self.roles[site] = Role::Site;
        }
        let is_placed = self.label(Field::DieX).or(self.label(Field::DieY)).is_some();
        if let (Some(x), Some(y), false) = (self.find(None, X), self.find(None, Y), is_placed) {
            self.roles[x] = Role::Label(Meaning::plain(Field::DieX));
            self.roles[y] = Role::Label(Meaning::plain(Field::DieY));
        }
    }

    fn find_long_form(&mut self, rules: &Rules) {
        let given = rules.options.parameter_tables.clone().unwrap_or_default();
        let site_of = |name: &str| {
            let name = bare(name);
            let number = ["site", "s", ""].iter().find_map(|word| name.strip_prefix(word))?;
            number.parse::<u32>().ok().map(|number| number.to_string())
        };
        let (name, value) =
            (self.find(given.name.as_ref(), NAME), self.find(given.value.as_ref(), VALUE));
        let unit = self.find(given.unit.as_ref(), UNIT);
        let has_sites = self.names.iter().any(|name| site_of(name).is_some());
        let is_long = name.is_some() && (value.is_some() || has_sites);
        for (at, role) in
            self.roles.iter_mut().enumerate().filter(|(_, role)| **role == Role::Values)
        {
            let own = &self.names[at];
            let is_bias = || rules.vocabulary.field_of(own).is_some_and(Field::is_voltage);
            *role = match site_of(own) {
                _ if !is_long && BOOKKEEPING.split(' ').any(|name| name == bare(own)) => {
                    Role::Unread
                }
                _ if !is_long || Some(at) == value => Role::Values,
                _ if Some(at) == name => Role::Name,
                _ if Some(at) == unit => Role::Unit,
                Some(site) if value.is_none() => Role::ValuesAt(site),
                _ if is_bias() => Role::Condition,
                _ => Role::Unread,
            };
        }
    }
}

fn first_role(name: &str, rules: &Rules) -> Role {
    use Field::{
        Device, DieX, DieY, Family, Length, Lot, Polarity, Temperature, TestedAt, Wafer, Width,
    };
    match rules.vocabulary.meaning_of(name).map(|meaning| (meaning.field, meaning)) {
        _ if name.is_empty() || rules.ignores(name) => Role::Unread,
        _ if rules.distinguishes(name) => Role::Condition,
        // Without sizes, nothing says that two devices are alike, so they are not pooled.
        Some((Device | Polarity, _)) => Role::Condition,
        Some((
            Lot | Wafer | DieX | DieY | Family | Width | Length | Temperature | TestedAt,
            meaning,
        )) => Role::Label(meaning),
        _ => Role::Values,
    }
}

impl Role {
    pub fn has_values(&self) -> bool {
        matches!(self, Self::Values | Self::ValuesAt(_))
    }

    /// Whether the column says where a row was measured.
    pub fn is_place(&self) -> bool {
        let places = [Field::Lot, Field::Wafer, Field::DieX, Field::DieY];
        matches!(self, Self::Label(meaning) if places.contains(&meaning.field))
            || *self == Self::Site
    }
}
