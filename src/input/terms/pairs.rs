//! Statements such as `W=10um L=1um`, in titles and in names.

use std::sync::LazyLock;

use regex::Regex;

use super::names::recognise;

/// Something that a file says outside its columns, in the file's own words.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact {
    pub name: String,
    pub value: String,
}

impl Fact {
    pub fn new(name: &str, value: &str) -> Self {
        Self {
            name: name.trim().to_owned(),
            value: value.trim().trim_matches('"').trim().to_owned(),
        }
    }
}

const BETWEEN: [char; 11] = [' ', '\t', ',', ';', '/', '_', '@', '(', ')', '[', ']'];

/// The text before the first `name = value`, and each such pair.
pub fn assignments(text: &str) -> (&str, Vec<Fact>) {
    let mut pieces = text.split('=').peekable();
    let (before, mut name) = last_name(pieces.next().unwrap_or_default());
    let mut facts = Vec::new();
    while let Some(piece) = pieces.next() {
        let (value, next) = match pieces.peek() {
            Some(_) => last_name(piece),
            None => (piece, ""),
        };
        facts.push(Fact::new(name, first_value(value)));
        name = next;
    }
    facts.retain(|fact| fact.name.contains(char::is_alphabetic) && !fact.value.is_empty());
    (if facts.is_empty() { text } else { before }, facts)
}

/// Splits off the longest ending that is a name we know, or else the last word.
fn last_name(text: &str) -> (&str, &str) {
    /// No name that we know is longer.
    const LONGEST: usize = 40;
    let text = text.trim_end();
    let starts = || [0].into_iter().chain(text.match_indices(BETWEEN).map(|(at, _)| at + 1));
    let is_known = |&at: &usize| {
        let name = &text[at..];
        name.len() <= LONGEST && name.starts_with(char::is_alphabetic) && recognise(name).is_some()
    };
    let bare = text.strip_suffix([')', ']']).and_then(|text| text.rfind(['(', '[']));
    let bare = text[..bare.unwrap_or(text.len())].trim_end();
    let last_word = || bare.rfind([' ', '\t', ',', ';', '/', '@', '(', '[']).map_or(0, |at| at + 1);
    text.split_at(starts().find(is_known).unwrap_or_else(last_word))
}

/// The value without the punctuation or the remark that follows it.
fn first_value(text: &str) -> &str {
    static QUANTITY: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let number = r"[-+−]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?";
        Regex::new(&format!(r"^({number}(?: ?[fpnuµμm]?(?:[VmAK]|°?C)?))(?:$|[\s,;_)\]])")).ok()
    });
    let text = text.trim_start();
    let quantity = QUANTITY.as_ref().and_then(|quantity| quantity.captures(text)?.get(1));
    // `0 to 1.5` is a range, and `2024-03-25 14:30` a date.
    let quantity = quantity.filter(|found| !text[found.end()..].trim_start().starts_with("to "));
    quantity.map_or(text.trim_end_matches(BETWEEN), |found| found.as_str())
}

/// The two whole numbers of `X-1-Y2`, `(3,4)`, `3_4` or `R4C3`, as x and y.
pub fn die_position(text: &str) -> Option<[i32; 2]> {
    static FORMS: LazyLock<Option<[Regex; 3]>> = LazyLock::new(|| {
        let forms = [
            r"^(?i)x[ :=]?(?<x>[-+]?\d+)[ _,;-]*y[ :=]?(?<y>[-+]?\d+)$",
            r"^(?i)r(?:ow)? ?(?<y>-?\d+)[ _,;-]*c(?:ol)? ?(?<x>-?\d+)$",
            r"^[(\[]?(?<x>[-+]?\d+) ?[,;_ ] ?(?<y>[-+]?\d+)[)\]]?$",
        ];
        let [a, b, c] = forms.map(|form| Regex::new(form).ok());
        Some([a?, b?, c?])
    });
    let found = FORMS.as_ref()?.iter().find_map(|form| form.captures(text.trim()))?;
    Some([found["x"].parse().ok()?, found["y"].parse().ok()?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_found_however_they_are_joined() {
        for (text, before, pairs) in [
            ("W=10um L=1um", "", "W:10um L:1um"),
            ("id_vd = 0.05V", "id_", "vd:0.05V"),
            ("Id (uA) @ V_DS=50 mV, Vb=-1", "Id (uA) @ ", "V_DS:50 mV Vb:-1"),
            ("Id(Vd=1,8V)", "Id(", "Vd:1,8V"),
            ("vds=0.05/Vs=0", "", "vds:0.05 Vs:0"),
            ("Id_Vd=0.1V_Vb=0V", "Id_", "Vd:0.1V Vb:0V"),
            ("W=10 M=2", "", "W:10 M:2"),
            ("# Device ID = M 12", "# ", "Device ID:M 12"),
            ("Dose (krad) = 100", "", "Dose (krad):100"),
            ("Vg = 0 to 1.5", "", "Vg:0 to 1.5"),
            ("no pair", "no pair", ""),
        ] {
            let (rest, facts) = assignments(text);
            let found: Vec<_> = facts.iter().map(|f| format!("{}:{}", f.name, f.value)).collect();
            assert_eq!((rest, &*found.join(" ")), (before, pairs));
        }
    }

    #[test]
    fn a_die_is_read_from_its_usual_spellings() {
        let read = ["X-1-Y2", "x-1y2", "(-1, 2)", "-1_2", "R2C-1"].map(die_position);
        assert_eq!(read, [Some([-1, 2]); 5]);
        assert_eq!(["12", "A3", "1.5"].map(die_position), [None; 3]);
    }
}
