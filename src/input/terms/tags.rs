//! What a column's name says of which curve it belongs to, where curves sit side by side.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::field::Field;
use super::names::{channel, recognise};
use super::pairs::{Fact, assignments};
use super::vocabulary::Vocabulary;

#[derive(Clone, Debug, PartialEq)]
pub enum Tag {
    None,
    /// `DrainI(2)`, `ID2`
    Number(u32),
    /// `Id (Vd=0.05)`. In `Id_50mV`, the one fact has no name.
    Facts(Vec<Fact>),
}

/// A name, taken apart.
#[derive(Clone, Debug)]
pub struct Tagged {
    /// Empty where the name is all tag, as `Vd=0.05` is.
    pub stem: String,
    pub tag: Tag,
    /// What the stem stands for.
    pub field: Option<Field>,
}

struct Forms {
    /// `Id_Vd0p05`: a bias with no `=`. A bare whole number there is only a number.
    joined: Regex,
    /// `Id_50mV`
    bare: Regex,
    /// `ID2 (A)`
    numbered: Regex,
}

static FORMS: LazyLock<Option<Forms>> = LazyLock::new(|| {
    let volts = r"-?\d+(?:[.p]\d+)? ?m?V";
    let joined =
        format!(r"(?i)(^|[^a-z])(v_?(?:gs|ds|bs|sub|g|d|b))[ _:]?({volts}|-?\d+[.p]\d+|-\d+)");
    Some(Forms {
        joined: Regex::new(&joined).ok()?,
        bare: Regex::new(&format!(r"^(.+?)[ _@(\[]+({volts})[)\]]?$")).ok()?,
        numbered: Regex::new(
            r"^(.*?[^\d])(?:_[Vv][gdbGDB][sS]?)?[ _.#]?(\d{1,4})( ?[(\[].*[)\]])?$",
        )
        .ok()?,
    })
});

impl Tagged {
    pub fn new(name: &str, vocabulary: &Vocabulary) -> Self {
        let name = name.trim();
        let of =
            |stem: &str, tag| Self { stem: stem.to_owned(), tag, field: vocabulary.field_of(stem) };
        let could_be_tagged =
            name.contains(|letter: char| letter == '=' || letter.is_ascii_digit());
        let Some(forms) = FORMS.as_ref().filter(|_| could_be_tagged) else {
            return of(name, Tag::None);
        };
        if let Some((stem, number)) = bracketed_number(name) {
            return of(stem, Tag::Number(number));
        }
        let spelled = match name.contains('=') {
            true => Cow::Borrowed(name),
            false => forms.joined.replace_all(name, "$1$2=$3"),
        };
        let (before, facts) = assignments(&spelled);
        if !facts.is_empty() {
            let stem = before.trim_end_matches([' ', '_', '@', ',', ';', ':', '/', '-', '(', '[']);
            // `Id (Vd=0.05) [uA]`
            let unit = name.strip_suffix([')', ']']).and_then(|name| name.rsplit_once(['(', '[']));
            let with_unit = unit.map(|(_, unit)| format!("{stem} ({unit})"));
            let with_unit = with_unit.filter(|name| recognise(name).is_some());
            return of(
                with_unit.as_deref().unwrap_or(stem.trim_end_matches(" at")),
                Tag::Facts(facts),
            );
        }
        let plain = of(name, Tag::None);
        if plain.field.is_some() || channel(name).is_some() {
            return plain;
        }
        let bare = forms
            .bare
            .captures(name)
            .map(|found| of(&found[1], Tag::Facts(vec![Fact::new("", &found[2])])));
        let numbered = || {
            let found = forms.numbered.captures(name)?;
            let stem = format!("{}{}", &found[1], found.get(3).map_or("", |unit| unit.as_str()));
            Some(of(&stem, Tag::Number(found[2].parse().ok()?)))
        };
        bare.or_else(numbered).filter(|tagged| tagged.field.is_some()).unwrap_or(plain)
    }
}

fn bracketed_number(name: &str) -> Option<(&str, u32)> {
    let (stem, number) = name.strip_suffix(')')?.rsplit_once('(')?;
    Some((stem.trim_end(), number.trim().parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_taken_apart() {
        let bias = |name, value| Tag::Facts(vec![Fact::new(name, value)]);
        for (name, stem, tag) in [
            ("DrainI(2)", "DrainI", Tag::Number(2)),
            ("ID2", "ID", Tag::Number(2)),
            ("Id.1", "Id", Tag::Number(1)),
            ("Id_3 (uA)", "Id (uA)", Tag::Number(3)),
            ("Id_Vg1", "Id", Tag::Number(1)),
            ("Id (Vd=0.05) [uA]", "Id (uA)", bias("Vd", "0.05")),
            ("Id(mA) at Vgs=1", "Id(mA)", bias("Vgs", "1")),
            ("Id_Vd0p05", "Id", bias("Vd", "0p05")),
            ("Ids_50mV", "Ids", bias("", "50mV")),
            ("vbs =-1", "", bias("vbs", "-1")),
            ("V2", "V2", Tag::None),
            ("SMU2", "SMU2", Tag::None),
        ] {
            let tagged = Tagged::new(name, &Vocabulary::default());
            assert_eq!((&*tagged.stem, tagged.tag), (stem, tag), "{name}");
        }
    }
}
