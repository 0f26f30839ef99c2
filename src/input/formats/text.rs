//! Text as people save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8, UTF-16 or a legacy code page, drops a byte-order mark, and ends lines with `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if let Some(at) = text.find(if malformed { &['\0', '\u{fffd}'][..] } else { &['\0'] }) {
        let line = text[..at].matches('\n').count() + 1;
        return Err(format!(
            "line {line} is not {} text: the file is binary or damaged",
            encoding.name()
        ));
    }
    Ok(match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        false => text.to_owned(),
    })
}

/// Without a mark, UTF-16 shows in the zero half of each ASCII letter.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let pairs = || bytes.chunks_exact(2).take(512);
    let is_zero = |half: usize| {
        2 * pairs().filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count() > pairs().len()
    };
    if is_zero(1) {
        UTF_16LE
    } else if is_zero(0) {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}
