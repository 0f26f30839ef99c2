//! Names that are safe in a netlist.

use std::fmt;

const LONGEST: usize = 60;
/// Words that ngspice replaces, or reads as something else, where a subcircuit is named.
const RESERVED: [&str; 14] = [
    "gnd", "params", "temp", "temper", "time", "hertz", "d", "g", "s", "b", "w", "l", "m", "agauss",
];

/// An ASCII letter, followed by ASCII letters, digits and underscores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name(String);

impl Name {
    /// As near to `text` as can be. SPICE ignores case, and so does `is_taken`: it gets lower case.
    pub fn new(text: &str, is_taken: impl Fn(&str) -> bool) -> Self {
        let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
        let mut stem: String = text.chars().take(LONGEST).map(plain).collect();
        // Our own parameters and models begin with `wf_`.
        if !stem.starts_with(|first: char| first.is_ascii_alphabetic())
            || stem.to_ascii_lowercase().starts_with("wf_")
        {
            stem.insert_str(0, "f_");
        }
        let is_free = |name: &String| {
            let lower = name.to_ascii_lowercase();
            !RESERVED.contains(&lower.as_str()) && !is_taken(&lower)
        };
        let numbered = (2..).map(|number| format!("{stem}_{number}"));
        Self([stem.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default())
    }

    pub fn is(&self, other: &str) -> bool {
        self.0.eq_ignore_ascii_case(other)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_name_is_kept_and_any_other_is_made_plain_and_distinct() {
        let name = |text| Name::new(text, |lower| lower == "nch").to_string();
        assert_eq!(name("nmos_LV"), "nmos_LV");
        assert_eq!(name("1.8 V\n.end"), "f_1_8_V__end");
        assert_eq!([name("NCH"), name("gnd"), name("")], ["NCH_2", "gnd_2", "f_"]);
    }
}
