//! Splits text into records and cells.

use super::cell::is_blank;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    /// Any run of white space.
    Spaces,
    /// Two or more spaces, or a tab: aligned columns whose cells hold single spaces.
    Gaps,
}

pub type Cells<'a> = SmallVec<[&'a str; 16]>;

/// Where a record starts.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub offset: usize,
    /// Counted from 1.
    pub line: usize,
}

#[expect(clippy::large_enum_variant, reason = "a box would allocate for every row")]
pub enum Record<'a> {
    Cells(Cells<'a>),
    /// The text after the comment sign.
    Comment(&'a str),
    /// A quotation mark opens a cell and nothing closes it.
    Unclosed,
}

/// Walks the records of a text whose last line ends in `\n`.
pub struct Records<'a> {
    text: &'a str,
    separator: Separator,
    next: Position,
    quoted: Option<Box<csv_core::Reader>>,
    unquoted: Vec<u8>,
    ends: Vec<usize>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: Separator, from: Position) -> Self {
        Self { text, separator, next: from, quoted: None, unquoted: Vec::new(), ends: Vec::new() }
    }

    pub fn position(&self) -> Position {
        self.next
    }

    /// Passes over a line of `len` bytes, its end included, that was read by other means.
    pub fn skip_line(&mut self, len: usize) {
        self.next = Position { offset: self.next.offset + len, line: self.next.line + 1 };
    }

    #[inline]
    pub fn next(&mut self) -> Option<(Position, Record<'_>)> {
        let at = self.next;
        let rest = &self.text[at.offset..];
        let line = &rest[..memchr::memchr(b'\n', rest.as_bytes())?];
        self.skip_line(line.len() + 1);
        let record = match (comment(line), self.separator) {
            (Some(comment), _) => Record::Comment(comment),
            (_, Separator::Byte(separator)) => match split_unquoted(line, separator) {
                Some(cells) => Record::Cells(cells),
                None => self.split_quoted(at, separator),
            },
            (_, separator) => Record::Cells(split_at_spaces(line, separator == Separator::Gaps)),
        };
        Some((at, record))
    }

    /// A quoted cell may hold separators and line ends.
    fn split_quoted(&mut self, at: Position, separator: u8) -> Record<'_> {
        use csv_core::ReadRecordResult::{OutputEndsFull, OutputFull};
        let reader = self.quoted.get_or_insert_with(|| {
            Box::new(csv_core::ReaderBuilder::new().delimiter(separator).build())
        });
        let input = &self.text.as_bytes()[at.offset..];
        let (mut read, mut written, mut cells) = (0, 0, 0);
        loop {
            let (result, more_read, more_written, more_cells) = reader.read_record(
                &input[read..],
                &mut self.unquoted[written..],
                &mut self.ends[cells..],
            );
            (read, written, cells) = (read + more_read, written + more_written, cells + more_cells);
            match result {
                OutputFull => self.unquoted.resize(2 * written + 256, 0),
                OutputEndsFull => self.ends.resize(2 * cells + 16, 0),
                csv_core::ReadRecordResult::Record => break,
                _ => {
                    reader.reset();
                    return Record::Unclosed;
                }
            }
        }
        self.next = Position {
            offset: at.offset + read,
            line: at.line + memchr::memchr_iter(b'\n', &input[..read]).count(),
        };
        let starts = std::iter::once(&0).chain(&self.ends);
        let cells = starts
            .zip(&self.ends[..cells])
            .map(|(&start, &end)| str::from_utf8(&self.unquoted[start..end]).unwrap_or_default());
        Record::Cells(cells.collect())
    }
}

/// A spreadsheet's error values, such as `#N/A` and `#DIV/0!`, start no comment.
#[inline]
fn comment(line: &str) -> Option<&str> {
    const ERROR_VALUES: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    if line.as_bytes().first().is_some_and(u8::is_ascii_digit) {
        return None;
    }
    let line = line.trim_start_matches(' ');
    let text = line.strip_prefix(['#', '%']).or_else(|| line.strip_prefix("//"))?;
    (!ERROR_VALUES.iter().any(|value| text.starts_with(value)))
        .then(|| text.trim_start_matches(['#', '%', ' ']))
}

#[inline]
fn split_unquoted(line: &str, separator: u8) -> Option<Cells<'_>> {
    let mut cells = Cells::new();
    let mut start = 0;
    for at in memchr::memchr2_iter(separator, b'"', line.as_bytes()) {
        if line.as_bytes()[at] == b'"' {
            return None;
        }
        cells.push(&line[start..at]);
        start = at + 1;
    }
    cells.push(&line[start..]);
    Some(cells)
}

/// A no-break space separates nothing: it groups digits.
fn split_at_spaces(line: &str, needs_gap: bool) -> Cells<'_> {
    let mut cells = Cells::new();
    let mut rest = line.trim_start_matches(is_blank);
    while !rest.is_empty() && !rest.starts_with("# ") {
        let bytes = rest.as_bytes();
        let is_break = |at: &usize| {
            bytes[*at] == b'\t'
                || (bytes[*at] == b' '
                    && (!needs_gap || matches!(bytes.get(at + 1), None | Some(b' ' | b'\t'))))
        };
        let (cell, after) = match rest.strip_prefix('"').and_then(|quoted| quoted.split_once('"')) {
            Some(quoted) => quoted,
            None => rest.split_at((0..bytes.len()).find(is_break).unwrap_or(bytes.len())),
        };
        cells.push(cell);
        rest = after.trim_start_matches(is_blank);
    }
    cells
}
