//! Text as people save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::delimited::{self, Delimited};
use super::sheet::Output;
use super::{easyexpert, extension, heading, mdm};
use crate::input::Refusal;
use crate::input::context::Context;

const MOST_BYTES: u64 = 1 << 30;
const LONGEST_LINE: usize = 1 << 17;
/// Enough for a line at the limit in UTF-16.
const START_BYTES: u64 = 1 << 19;

/// Decodes UTF-8, UTF-16 or a legacy code page, drops a byte-order mark, and ends lines with `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    decode(bytes, None).map(|decoded| decoded.text)
}

pub struct Decoded {
    pub text: String,
    /// Whether its code page had to be assumed, so that letters beyond ASCII may be the wrong ones.
    pub is_guessed: bool,
}

pub const GUESSED_NAMES: &str =
    "Names that are not UTF-8 were read as Windows-1252; if that is wrong, set `input.encoding`";

/// `code_page` is for text that is not Unicode.
fn decode(bytes: &[u8], code_page: Option<&'static Encoding>) -> Result<Decoded, String> {
    let known = Encoding::for_bom(bytes).or_else(|| Some((unmarked(bytes).or(code_page)?, 0)));
    let (encoding, mark) = known.unwrap_or((WINDOWS_1252, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if let Some(at) = text.find(if malformed { &['\0', '\u{fffd}'][..] } else { &['\0'] }) {
        let line = text[..at].matches('\n').count() + 1;
        return Err(format!(
            "line {line} is not {} text: the file is binary or damaged",
            encoding.name()
        ));
    }
    let text = match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.to_owned(),
    };
    Ok(Decoded { text, is_guessed: known.is_none() })
}

/// Without a mark, UTF-16 shows in the zero half of each ASCII letter.
fn unmarked(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(512);
    let is_zero = |half: usize| {
        2 * pairs().filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count() > pairs().len()
    };
    if is_zero(1) {
        Some(UTF_16LE)
    } else if is_zero(0) {
        Some(UTF_16BE)
    } else {
        str::from_utf8(bytes).is_ok().then_some(UTF_8)
    }
}

/// Reads a file of text that is within the limits.
pub fn read_text(path: &Path, code_page: Option<&'static Encoding>) -> Result<Decoded, Refusal> {
    if std::fs::metadata(path)?.len() > MOST_BYTES {
        let limit = MOST_BYTES >> 20;
        return Err(format!(
            "it is over the limit of {limit} MiB for text; split it, or store it as Parquet"
        )
        .into());
    }
    within_limits(&std::fs::read(path)?, code_page)
}

fn within_limits(bytes: &[u8], code_page: Option<&'static Encoding>) -> Result<Decoded, Refusal> {
    let decoded = decode(bytes, code_page).map_err(Refusal::Foreign)?;
    match decoded.text.lines().position(|line| line.len() > LONGEST_LINE) {
        Some(index) => Err(Refusal::Foreign(format!(
            "line {} is over the limit of {LONGEST_LINE} bytes",
            index + 1
        ))),
        None => Ok(decoded),
    }
}

pub fn scan(path: &Path, output: &mut Output) -> Result<(), Refusal> {
    let mut start = Vec::new();
    File::open(path)?.take(START_BYTES).read_to_end(&mut start)?;
    if start.len() < START_BYTES as usize {
        return read(&start, &extension(path), output);
    }
    // A large file of something else is known by its first lines.
    let end = start
        .iter()
        .rposition(|&byte| byte == b'\n' || byte == b'\r')
        .map_or(start.len(), |last| last + 1);
    start.truncate(if end % 2 == 1 && start.get(end) == Some(&0) { end + 1 } else { end });
    let mut discard = |_| Ok(());
    let mut trial = Output::new(output.context, &mut discard);
    if let Err(foreign @ Refusal::Foreign(_)) = read(&start, &extension(path), &mut trial) {
        return Err(foreign);
    }
    parse(&read_text(path, output.context.rules.code_page).map_err(Refusal::into_problem)?, output)
}

/// Reads a file's bytes. Its extension only tells a damaged measurement from something else.
pub fn read(bytes: &[u8], extension: &str, output: &mut Output) -> Result<(), Refusal> {
    let is_binary =
        matches!(extension, "parquet" | "pq" | "arrow" | "feather" | "ipc" | "xls" | "xlsx");
    let is_meant = is_binary || matches!(extension, "mdm" | "csv" | "tsv");
    let not_its_kind = || {
        let content = if bytes.is_empty() {
            "empty".to_owned()
        } else {
            format!("not in the format of a .{extension} file")
        };
        Refusal::Unreadable(format!("it is {content}; write or copy it again"))
    };
    let decoded = match within_limits(bytes, output.context.rules.code_page) {
        Err(_) if is_binary => return Err(not_its_kind()),
        Err(refusal) if is_meant || starts_as_measurement(bytes, output.context) => {
            return Err(refusal.into_problem().into());
        }
        Ok(decoded) if is_meant && decoded.text.trim().is_empty() => return Err(not_its_kind()),
        decoded => decoded?,
    };
    match parse(&decoded, output) {
        Err(Refusal::Foreign(_))
            if is_binary || (extension == "mdm" && !mdm::is_mdm(&decoded.text)) =>
        {
            Err(not_its_kind())
        }
        Err(Refusal::Foreign(problem)) if is_meant && problem == delimited::NO_NAMES => {
            Err(problem.into())
        }
        outcome => outcome,
    }
}

/// Whether the sound part of a damaged file has the names of a measurement's columns.
fn starts_as_measurement(bytes: &[u8], context: &Context) -> bool {
    let sound = bytes.iter().take(LONGEST_LINE).take_while(|&&byte| byte != 0).count();
    let (text, score) =
        (String::from_utf8_lossy(&bytes[..sound]), |row: &_| heading::score(row, context));
    Delimited::from_heading(&text, score).is_some_and(|(_, row)| score(&row) >= 2)
}

fn parse(Decoded { text, is_guessed }: &Decoded, output: &mut Output) -> Result<(), Refusal> {
    output.has_guessed_code_page = *is_guessed;
    if mdm::is_mdm(text) {
        mdm::read(text, output)
    } else if let Some(tagged) = easyexpert::tagged(text) {
        easyexpert::read(tagged, output)
    } else {
        delimited::read(text, output)
    }
}
