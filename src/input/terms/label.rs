//! What the name of an unknown column or header value says of it.

/// Words for where a device is, or which one it is.
const SITES: &str =
    "site subsite module structure dut die chip device reticle shot lot wafer serial";
/// Words that mean the same, unless they number a file's own rows or curves.
const PLACES: &str =
    "sample row col column block field tile pad pads slot x y position pos location group sn";
/// Words for when, or how often, something was measured.
const OCCASIONS: &str = "time timestamp date datetime elapsed duration executed iteration iter repeat \
    repetition rep retest attempt run pass cycle direction dir leg branch version key";
/// Names of a row's own number.
const COUNTERS: &str = "index idx no n nr num number point pt seq sequence count unnamed0";
/// Names of what is measured, or worked out, at each point.
const MEASURED: &str = "is ib isub isubs isource ibulk ibody sourcei bulki bodyi gm gd gds vt vth";

/// `SubSite_2` is `sub`, `site` and `2`.
pub fn words(name: &str) -> Vec<String> {
    let (mut words, mut last) = (vec![String::new()], ' ');
    for letter in name.chars() {
        let is_break = !letter.is_alphanumeric()
            || (last.is_lowercase() && letter.is_uppercase())
            || last.is_numeric() != letter.is_numeric();
        if is_break {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| letter.is_alphanumeric()) {
            word.extend(letter.to_lowercase());
        }
        last = letter;
    }
    words.retain(|word| !word.is_empty());
    words
}

fn lists(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

fn has_word_of(list: &str, name: &str) -> bool {
    words(name).iter().any(|word| lists(list, word))
}

/// Whether two values under this name are two devices, even at different biases.
pub fn is_site(name: &str) -> bool {
    // A `Wafer Size` or a `Device Mode` is a setting.
    const NAMING: &str = "sub test id no nr num number name index idx x y coord coordinate label";
    let is_naming = |word: &String| lists(SITES, word) || lists(NAMING, word);
    has_word_of(SITES, name) && words(name).iter().all(is_naming)
}

/// Whether two values under this name, at one bias, are two devices, however alike their curves are.
pub fn is_place(name: &str) -> bool {
    (has_word_of(SITES, name) || has_word_of(PLACES, name)) && !has_word_of(OCCASIONS, name)
}

/// Whether it is a name such as `Id_sat`, and not that of a quantity made from the current.
pub fn hints_at_drain_current(name: &str) -> bool {
    const DERIVED: &str = "abs norm normalized normalised per um mm w log ln sqrt err error std sd max min mean \
        fit model sim smooth smoothed range status flag compliance limit density";
    let is_current =
        words(name).first().is_some_and(|word| ["id", "ids", "idrain"].contains(&word.as_str()));
    is_current
        && words(name).len() > 1
        && !has_word_of(DERIVED, name)
        && !name.contains(['/', '|', '-'])
}

/// Whether it is a timestamp or an index, which alone never makes another device.
pub fn is_incidental(name: &str) -> bool {
    let words = words(name);
    words.is_empty()
        || words.iter().any(|word| lists(OCCASIONS, word))
        || lists(COUNTERS, &words.concat())
        || (words.last().is_some_and(|last| last.len() > 1 && lists(COUNTERS, last))
            && !is_place(name))
}

/// Whether a column of this name could hold one value throughout a curve, and so tell curves apart.
pub fn is_steady_name(name: &str) -> bool {
    let stem = name.split(['(', '[']).next().unwrap_or_default();
    !is_incidental(name) && !lists(MEASURED, &words(stem).concat())
}

/// Whether it names a terminal of a diode or a bipolar transistor, or what no I-V sweep is made of.
pub fn is_of_other_device(name: &str) -> bool {
    const WORDS: &str = "anode cathode emitter collector diode freq frequency wavelength";
    const NAMES: &str = "va ia vk ik vak vf if vc ic vbe vce vcb vbc ie";
    let words = words(name.split(['(', '[']).next().unwrap_or_default());
    words.iter().any(|word| lists(WORDS, word)) || lists(NAMES, &words.concat())
}
