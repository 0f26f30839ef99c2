//! The one list of readers.

use super::sheet::{Emit, Part, Reader};
use super::source::Source;
use super::text::{self, Delimited, heading};
use super::{
    delimited, easyexpert, hp4155, ipc, mdm, metrics_ics, parquet, sentaurus, spice_raw, workbook,
};
use crate::input::terms::{Refusal, Vocabulary};

/// The first that recognises a file reads it.
const READERS: &[Reader] = &[
    parquet::READER,
    ipc::READER,
    workbook::READER,
    spice_raw::READER,
    mdm::READER,
    easyexpert::READER,
    metrics_ics::READER,
    sentaurus::READER,
    hp4155::READER,
    delimited::READER,
];

/// Formats that hold measurements and that we cannot open, by how they start.
const UNOPENED: [(&[u8], &str, &str); 9] = [
    (b"\xfd7zXZ\0", "an xz archive", "unpack it"),
    (b"BZh", "a bzip2 archive", "unpack it"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"),
    (b"Rar!\x1a\x07", "a RAR archive", "unpack it"),
    (b"\x89HDF\r\n", "an HDF5 file", "export its sweeps as CSV or Parquet"),
    (b"MATLAB 5.0", "a MATLAB file", "export its sweeps as CSV or Parquet"),
    (b"MATLAB 7.3", "a MATLAB file", "export its sweeps as CSV or Parquet"),
    (b"v ATLAS", "a Silvaco Atlas log", "export its sweeps as CSV"),
    (b"TDSm", "a TDMS file", "export its sweeps as CSV or Parquet"),
];

/// Whether no reader of bytes claims the file.
pub fn is_text(source: &Source) -> bool {
    !READERS.iter().any(|reader| matches!(reader, Reader::Bytes(knows, _) if knows(source.start())))
}

pub fn read(source: &Source, vocabulary: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    for reader in READERS {
        match reader {
            Reader::Bytes(knows, read) if knows(source.start()) => {
                return read(source, vocabulary, emit);
            }
            _ => {}
        }
    }
    if let Some((_, kind, remedy)) =
        UNOPENED.iter().find(|(start, ..)| source.start().starts_with(start))
    {
        let problem = format!(
            "it is {kind}, which waferfit cannot open; {remedy}, or name it in `input.exclude`"
        );
        return Err(problem.into());
    }
    read_text(source, vocabulary, emit)
}

/// The error for text whose extension promises another format. An extension tells only this:
/// a damaged measurement from a file of something else.
pub fn not_its_kind(source: &Source) -> Option<Refusal> {
    let extension = source.extension.as_str();
    let is_misnamed = match extension {
        "parquet" | "pq" | "arrow" | "feather" | "ipc" | "xls" | "xlsx" | "zip" | "gz" | "tgz"
        | "zst" | "tar" => is_text(source),
        "mdm" => {
            let letters: Vec<u8> =
                source.start().iter().copied().filter(|&byte| byte != 0).collect();
            !String::from_utf8_lossy(&letters).to_uppercase().contains("BEGIN_HEADER")
        }
        _ => false,
    };
    let content = match source.size {
        0 => "empty".to_owned(),
        _ => format!("not in the format of a .{extension} file"),
    };
    is_misnamed.then(|| format!("it is {content}; write or copy it again").into())
}

fn read_text(source: &Source, vocabulary: &Vocabulary, emit: Emit) -> Result<(), Refusal> {
    let bytes = source.bytes(text::MOST_BYTES, "text")?;
    let is_meant = matches!(source.extension.as_str(), "mdm" | "csv" | "tsv");
    let refusal = |problem: String, is_meant: bool| match is_meant {
        true => problem.into(),
        false => not_its_kind(source).unwrap_or(Refusal::Foreign(problem)),
    };
    let decoded = text::decode_within_limits(&bytes, vocabulary.code_page).map_err(|problem| {
        refusal(problem, is_meant || starts_as_measurement(&bytes, vocabulary))
    })?;
    if decoded.text.trim().is_empty() {
        return Err(refusal("it is empty; write or copy it again".to_owned(), is_meant));
    }
    let mut marked = |mut part: Part| {
        if let Part::Sheet(sheet) = &mut part {
            sheet.has_guessed_code_page = decoded.is_guessed;
        }
        emit(part)
    };
    let outcome = READERS.iter().find_map(|reader| match reader {
        Reader::Text(knows, read) if knows(&decoded.text) => {
            Some(read(&decoded.text, vocabulary, &mut marked))
        }
        _ => None,
    });
    match outcome.unwrap_or(Ok(())) {
        Err(Refusal::Foreign(problem)) if problem == delimited::NO_TABLE => {
            Err(refusal(problem, is_meant))
        }
        outcome => outcome,
    }
}

/// Whether the sound part of a damaged file has the names of a measurement's columns.
fn starts_as_measurement(bytes: &[u8], vocabulary: &Vocabulary) -> bool {
    let sound = bytes.iter().take(text::LONGEST_LINE).take_while(|&&byte| byte != 0).count();
    let text = String::from_utf8_lossy(&bytes[..sound]);
    let score = |row: &_| heading::score(row, vocabulary);
    Delimited::from_heading(&text, score).is_some_and(|(_, row)| score(&row) >= 2)
}
