//! The letters and numbers of a `.nl` file. A binary file has the same ones as a text file, without
//! spaces, comments or line ends.

use super::refusal::damaged;
use crate::error::{Error, Result, Span};
use crate::phrase::clipped;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

pub struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the latest letter or number starts.
    latest: usize,
    /// The header is text in every file.
    pub encoding: Encoding,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, latest: 0, encoding: Encoding::Text }
    }

    /// Of the latest letter or number.
    pub fn span(&self) -> Span {
        Span::new(self.latest, self.at)
    }

    /// A fault in the latest letter or number.
    pub fn malformed(&self, message: impl Into<String>) -> Error {
        damaged(self.span(), message)
    }

    pub fn truncated(&self, wanted: &str) -> Error {
        let end = self.bytes.len() - usize::from(self.bytes.ends_with(b"\n"));
        Error::syntax(Span::new(end, end), format!("the file ends before {wanted}"))
            .help("it was cut short: write it again")
    }

    /// Refuses a count of things that cannot all be in the file, before memory is set aside.
    pub fn check_count(&self, count: usize, things: &str) -> Result<usize> {
        match count <= self.bytes.len() - self.at {
            true => Ok(count),
            false => Err(self.malformed(format!("the file is too short for {count} {things}"))),
        }
    }

    pub fn is_at_end(&self) -> bool {
        let rest = &self.bytes[self.at..];
        rest.iter().all(|byte| self.encoding == Encoding::Text && byte.is_ascii_whitespace())
    }

    /// Whether a line of text has no more words.
    pub fn is_at_line_end(&mut self) -> bool {
        self.at += self.bytes[self.at..].iter().take_while(|byte| b" \t\r".contains(byte)).count();
        matches!(self.bytes.get(self.at), None | Some(b'\n' | b'#'))
    }

    /// Passes over a comment and the line's end. Without that, its last number may be cut short.
    pub fn end_line(&mut self) -> Result<()> {
        if self.encoding != Encoding::Text {
            return Ok(());
        }
        if !self.is_at_line_end() {
            let word = self.word("")?;
            return Err(self.unexpected(word, "the end of the line"));
        }
        let rest = self.bytes[self.at..].iter().position(|&byte| byte == b'\n');
        self.at += 1 + rest.ok_or_else(|| self.truncated("the end of its last line"))?;
        Ok(())
    }

    /// What starts a line.
    pub fn letter(&mut self, wanted: &str) -> Result<u8> {
        while self.encoding == Encoding::Text && self.is_at_line_end() && !self.is_at_end() {
            self.end_line()?;
        }
        self.fixed(wanted).map(|[letter]| letter)
    }

    pub fn wrong_letter(&self, wanted: &str) -> Error {
        self.unexpected(&self.bytes[self.latest..self.at], wanted)
    }

    /// A whole number of at least 0.
    pub fn count(&mut self, wanted: &str) -> Result<usize> {
        let whole = match self.encoding {
            Encoding::Text => {
                let word = self.word(wanted)?;
                let parsed = str::from_utf8(word).ok().and_then(|word| word.parse::<i32>().ok());
                parsed.ok_or_else(|| self.unexpected(word, wanted))?
            }
            _ => i32::from_le_bytes(self.fixed(wanted)?),
        };
        whole.try_into().map_err(|_| self.malformed(format!("expected {wanted}, not {whole}")))
    }

    /// The number of one of `len` things.
    pub fn index(&mut self, len: usize, thing: &str) -> Result<usize> {
        match self.count("an index")? {
            index if index < len => Ok(index),
            index => Err(self.malformed(format!(
                "there is no {thing} {index}: the header counts {len}, numbered from 0"
            ))),
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        self.number(f64::from_le_bytes)
    }

    /// A number that takes `N` bytes in a binary file.
    pub fn number<const N: usize>(&mut self, decode: fn([u8; N]) -> f64) -> Result<f64> {
        const WANTED: &str = "a number";
        let value = match self.encoding {
            Encoding::Text => {
                let word = self.word(WANTED)?;
                fast_float2::parse(word).map_err(|_| self.unexpected(word, WANTED))?
            }
            _ => decode(self.fixed(WANTED)?),
        };
        if value.is_nan() { Err(self.malformed("expected a number, not NaN")) } else { Ok(value) }
    }

    pub fn name(&mut self) -> Result<&'a [u8]> {
        const WANTED: &str = "a name";
        if self.encoding == Encoding::Text {
            return self.word(WANTED);
        }
        let len = self.count(WANTED)?;
        self.take(len, WANTED)
    }

    fn word(&mut self, wanted: &str) -> Result<&'a [u8]> {
        if self.is_at_line_end() {
            self.latest = self.at;
            return Err(match self.is_at_end() {
                true => self.truncated(wanted),
                false => self.malformed(format!("the line ends before {wanted}")),
            });
        }
        let is_part = |byte: &&u8| !byte.is_ascii_whitespace() && **byte != b'#';
        self.take(self.bytes[self.at..].iter().take_while(is_part).count().max(1), wanted)
    }

    /// With the least significant byte first.
    fn fixed<const N: usize>(&mut self, wanted: &str) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N, wanted)?);
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn take(&mut self, len: usize, wanted: &str) -> Result<&'a [u8]> {
        let taken = self.bytes[self.at..].get(..len).ok_or_else(|| self.truncated(wanted))?;
        (self.latest, self.at) = (self.at, self.at + len);
        Ok(taken)
    }

    fn unexpected(&self, found: &[u8], wanted: &str) -> Error {
        let found = clipped(&found.escape_ascii().to_string());
        self.malformed(format!("expected {wanted}, not `{found}`"))
    }
}
