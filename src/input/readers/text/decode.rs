//! Text as people save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub const MOST_BYTES: u64 = 1 << 30;
pub const LONGEST_LINE: usize = 1 << 17;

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

pub fn decode_within_limits(
    bytes: &[u8],
    code_page: Option<&'static Encoding>,
) -> Result<Decoded, String> {
    let decoded = decode(bytes, code_page)?;
    match decoded.text.lines().position(|line| line.len() > LONGEST_LINE) {
        Some(index) => Err(format!("line {} is over the limit of {LONGEST_LINE} bytes", index + 1)),
        None => Ok(decoded),
    }
}
