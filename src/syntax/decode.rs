//! Bytes to text, for model files and data files alike.

use crate::error::{Error, ErrorKind, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// It starts a colour code, which is a fault in a text and not a sign of a binary file.
const ESCAPE: u8 = 0x1b;

/// Decodes UTF-8, UTF-16 or Windows-1252. Every line of the result ends in `\n`.
pub fn decode(bytes: Vec<u8>, file: &str) -> Result<String> {
    decode_with(bytes, file, |_| None)
}

/// `code_page` may name another encoding than Windows-1252 for bytes that are not Unicode.
pub fn decode_with(
    bytes: Vec<u8>,
    file: &str,
    code_page: impl FnOnce(&[u8]) -> Option<&'static Encoding>,
) -> Result<String> {
    let mut text = match Encoding::for_bom(&bytes).or_else(|| Some((unmarked_utf16(&bytes)?, 0))) {
        Some((encoding, mark)) if encoding == UTF_8 => eight_bit(bytes[mark..].to_vec(), |_| None),
        Some((encoding, mark)) => {
            encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned()
        }
        None => eight_bit(bytes, code_page),
    };
    // DOS marks the end of a file with Ctrl-Z, and loggers pad with zeros.
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    let sample = &text.as_bytes()[..text.len().min(1 << 12)];
    if 16
        * sample
            .iter()
            .filter(|byte| {
                byte.is_ascii_control() && !byte.is_ascii_whitespace() && **byte != ESCAPE
            })
            .count()
        > sample.len() + 64
    {
        let error = Error::new(ErrorKind::Syntax, format!("{file} is not a text file"));
        return Err(error.help("save it as plain text, in UTF-8"));
    }
    if memchr::memchr(0, text.as_bytes()).is_some() {
        text = text.replace('\0', " ");
    }
    Ok(unify_line_ends(text))
}

/// Replaces Windows and old Macintosh line ends by `\n`.
pub fn unify_line_ends(text: String) -> String {
    if memchr::memchr(b'\r', text.as_bytes()).is_none() {
        return text;
    }
    let mut unified = String::with_capacity(text.len());
    let mut from = 0;
    for at in memchr::memchr_iter(b'\r', text.as_bytes()) {
        unified.push_str(&text[from..at]);
        from = at + 1;
        // "\r\r\n" is a Windows line end that has been translated twice.
        if !text[from..].starts_with('\n') && !text[from..].starts_with("\r\n") {
            unified.push('\n');
        }
    }
    unified + &text[from..]
}

/// Line by line, so that one stray byte in a comment does not garble a UTF-8 formula.
fn eight_bit(bytes: Vec<u8>, code_page: impl FnOnce(&[u8]) -> Option<&'static Encoding>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| {
        if let Some(encoding) = code_page(error.as_bytes()) {
            return encoding.decode_without_bom_handling(error.as_bytes()).0.into_owned();
        }
        let lines = error.as_bytes().split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
        lines
            .map(|line| match str::from_utf8(line) {
                Ok(text) => text.into(),
                Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
            })
            .collect()
    })
}

/// In UTF-16, every other byte of mostly ASCII text is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(512)].as_chunks::<2>().0;
    let mostly = |high: usize| {
        2 * units.iter().filter(|unit| unit[high] == 0 && unit[1 - high] != 0).count() > units.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(high, _)| mostly(high))
        .map(|(_, encoding)| encoding)
}
