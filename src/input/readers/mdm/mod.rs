//! IC-CAP's MDM: a header that declares the sweeps, then a block for each curve.

mod blocks;
mod header;

use self::blocks::Blocks;
use self::header::{Header, Sweep, is, lines, parameter};
use super::sheet::{Emit, Held, Reader, Sheet};
use crate::input::terms::{
    Fact, Field, Refusal, Vocabulary, channel, excerpt, is_of_other_device, truncated,
    unusable_sweep,
};

pub const READER: Reader = Reader::Text(is_mdm, read);

fn is_mdm(text: &str) -> bool {
    lines(text).take(20).any(|(_, words)| is(words[0], "BEGIN_HEADER"))
}

fn read(text: &str, vocabulary: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    let (mut header, mut blocks) = parse(text)?;
    check_is_transistor(&header, &blocks, vocabulary)?;
    blocks.complete_voltages(&header, vocabulary);
    blocks.name_parameters(&header);
    if let (1, Some(name)) = (blocks.count, blocks.names.first_mut()) {
        name.clear();
    }
    let has_body =
        header.inputs.iter().any(|input| vocabulary.field_of(&input.name) == Some(Field::Vbs));
    let swept = header.swept().map(|input| input.name.clone());
    let (mut held, mut conditions) = (Vec::new(), Vec::new());
    for input in &header.inputs {
        let name = &input.name;
        match (&input.sweep, &input.parameter) {
            (&Sweep::Constant(value), Some(name)) => match parameter(name, &value.to_string()) {
                Some((field, cell)) => header.known.set(field, cell),
                None => header.settings.push(Fact::new(name, &value.to_string())),
            },
            (&Sweep::Constant(volts), None) => {
                held.push(Held::constant(name, volts));
                // It may be the body under another name.
                conditions.extend(
                    (input.nodes.is_some() && volts != 0.0 && !has_body).then(|| name.clone()),
                );
            }
            (Sweep::Stepped { points: 2.., .. }, _) if swept.as_ref() != Some(name) => {
                conditions.push(name.clone())
            }
            _ => {}
        }
    }
    let (known, settings) = (header.known, header.settings);
    emit(
        Sheet {
            known,
            settings,
            held,
            swept,
            conditions,
            ..Sheet::from_rows(blocks.names, blocks.rows)
        }
        .into(),
    )
}

fn parse(text: &str) -> Result<(Header, Blocks), String> {
    let end = text.lines().count();
    let at_end = |detail: &str| truncated(&format!("line {end}"), detail);
    let mut lines = lines(text);
    let header = Header::read(&mut lines).ok_or_else(|| at_end("the header has no END_HEADER"))?;
    let mut blocks = Blocks::default();
    while let Some((line, words)) = lines.next() {
        if is(words[0], "BEGIN_DB") {
            blocks.read(&mut lines, &header, end)?;
        } else if line == end && "BEGIN_DB".starts_with(words[0]) {
            return Err(at_end("it breaks off"));
        } else if !words[0].starts_with('#') {
            let word = excerpt(words[0]);
            return Err(format!("line {line}: `{word}` is outside any BEGIN_DB and END_DB"));
        }
    }
    let (found, declared) = (blocks.count, header.blocks());
    match found < declared {
        true => Err(at_end(&format!(
            "it has {found} of the {declared} blocks that the header declares"
        ))),
        false => Ok((header, blocks)),
    }
}

/// A device's folder also holds its diodes, junction capacitances and gate leakage.
fn check_is_transistor(
    header: &Header,
    blocks: &Blocks,
    vocabulary: &Vocabulary,
) -> Result<(), Refusal> {
    let inputs = header.inputs.iter().map(|input| input.name.as_str());
    let names: Vec<&str> = blocks.names.iter().skip(1).map(String::as_str).chain(inputs).collect();
    let has = |field| names.iter().any(|name| vocabulary.field_of(name) == Some(field));
    // Node letters are often a template's, so they only tell that unknown names may be a MOSFET's.
    let drives = |node: &str| {
        header.inputs.iter().any(|input| input.nodes.as_ref().is_some_and(|nodes| nodes[0] == node))
    };
    let is_current = |name: &&str| name.starts_with(['i', 'I']) && name[1..].contains(['d', 'D']);
    let is_by_nodes = drives("G") && drives("D") && names.iter().any(is_current);
    let is_transistor = (has(Field::Vgs) && (has(Field::Ids) || has(Field::Cgc)))
        || names.iter().any(|name| channel(name).is_some())
        || (is_by_nodes && !names.iter().any(|name| is_of_other_device(name)));
    let follows =
        |field| header.followers().any(|input| vocabulary.field_of(&input.name) == Some(field));
    let problem = if !is_transistor {
        let listed: Vec<String> =
            blocks.names.iter().skip(1).take(40).map(|name| excerpt(name)).collect();
        format!(
            "it has no gate voltage with a drain current or `cgc`. Its variables are {}; if it has, name them under `input.columns`",
            listed.join(", ")
        )
    } else if follows(Field::Vgs)
        || follows(Field::Vds)
        || (follows(Field::Vbs) && !follows(Field::Source))
    {
        if has(Field::Ids) {
            return Err(unusable_sweep("several terminals together"));
        }
        "it sweeps the gate or the drain together with another terminal".to_owned()
    } else {
        return Ok(());
    };
    Err(Refusal::Foreign(problem))
}
