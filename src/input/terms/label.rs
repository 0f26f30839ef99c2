//! What the name of an unknown column or header value says of it.

/// Words for where a device is, or which one it is.
const PLACES: &str = "site subsite row col column module block structure dut die chip sample device \
    reticle shot field tile pad pads slot x y position pos location group lot wafer serial part sn";
/// Words for when, or how often, something was measured.
const OCCASIONS: &str = "time timestamp date datetime elapsed duration executed iteration iter repeat \
    repetition rep retest attempt run pass cycle direction version key";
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

/// Whether two values under this name are two devices, however alike their curves are.
pub fn is_place(name: &str) -> bool {
    let words = words(name);
    words.iter().any(|word| lists(PLACES, word)) && !words.iter().any(|word| lists(OCCASIONS, word))
}

/// Whether it is a timestamp or an index, which alone never makes another device.
pub fn is_incidental(name: &str) -> bool {
    let words = words(name);
    words.is_empty()
        || words.iter().any(|word| lists(OCCASIONS, word))
        || lists(COUNTERS, &words.concat())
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
