//! Sentaurus Device's `.plt`: a DF-ISE `Info` block that names the datasets, then a `Data` block
//! with their numbers, point after point.

use super::sheet::{Emit, Reader, Sheet};
use crate::input::terms::{Refusal, Vocabulary, excerpt, truncated};

pub const READER: Reader = Reader::Text(|text| text.trim_start().starts_with("DF-ISE"), read);

fn read(text: &str, vocabulary: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    let cut = |detail: &str| truncated(&format!("line {}", text.lines().count()), detail);
    let (info, data) = text.split_once('}').ok_or_else(|| cut("the Info block is not closed"))?;
    if !info.contains("xyplot") {
        return Err(Refusal::Foreign("it is a DF-ISE grid or dataset, and no plot".to_owned()));
    }
    let datasets = between(info.split_once("datasets").unwrap_or_default().1, '[', ']');
    let datasets = datasets.ok_or_else(|| "its Info block lists no datasets".to_owned())?;
    let names: Vec<String> =
        datasets.split('"').skip(1).step_by(2).map(|name| column(name, vocabulary)).collect();
    let data = between(data, '{', '}').ok_or_else(|| cut("the Data block is not closed"))?;
    let number = |word: &str| {
        word.parse().map_err(|_| format!("`{}` in its Data block is no number", excerpt(word)))
    };
    let values: Vec<f64> = data.split_whitespace().map(number).collect::<Result<_, _>>()?;
    if !values.len().is_multiple_of(names.len()) {
        return Err(
            cut(&format!("its last point lacks some of the {} datasets", names.len())).into()
        );
    }
    emit(Sheet::from_numbers(names, values).into())
}

fn between(text: &str, open: char, close: char) -> Option<&str> {
    Some(text.split_once(open)?.1.split_once(close)?.0)
}

/// Of a contact's datasets, only what a probe would see keeps its name.
fn column(dataset: &str, vocabulary: &Vocabulary) -> String {
    if vocabulary.mapped(dataset).is_some() {
        return dataset.to_owned();
    } else if !dataset.ends_with(" OuterVoltage") && !dataset.ends_with(" TotalCurrent") {
        return String::new();
    }
    // Contacts are often named for their device's polarity, as `pgate` and `n_drain` are.
    let bare = dataset.strip_prefix(['n', 'p', 'N', 'P']).map(|name| name.trim_start_matches('_'));
    bare.filter(|name| vocabulary.field_of(name).is_some()).unwrap_or(dataset).to_owned()
}
