//! Splits text into lines and cells.

use super::{Line, Position};
use crate::data::cell::{Cell, is_blank};
use memchr::{memchr, memchr_iter, memrchr_iter};

/// A quotation mark that is not closed within so many bytes is just a sign.
const LONGEST_QUOTED: usize = 1 << 16;

/// The rest of a longer line is left as one cell, which bounds the memory that a line takes.
const MOST_CELLS: usize = 1 << 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    /// Any run of white space.
    Spaces,
    /// The same, except within `2024-01-30 9:00 AM`.
    SpacesBesideTimes,
    /// Two or more spaces, or a tab: aligned columns whose cells hold single spaces.
    Gaps,
}

impl Separator {
    /// The usual ones, the likeliest first.
    pub const USUAL: [Self; 7] = [
        Self::Byte(b'\t'),
        Self::Byte(b';'),
        Self::Byte(b','),
        Self::Byte(b'|'),
        Self::Spaces,
        Self::SpacesBesideTimes,
        Self::Gaps,
    ];

    /// The cells of a text without line ends.
    #[inline]
    pub fn split(self, line: &str) -> Vec<&str> {
        match self {
            Self::Byte(sign) => delimited(line, sign).0,
            _ => spaced(line, self),
        }
    }
}

#[inline]
pub fn line(text: &str, separator: Separator, at: Position) -> Option<Line<'_>> {
    let rest = &text[at.offset..];
    let first = &rest[..memchr(b'\n', rest.as_bytes())?];
    let comment = comment(first);
    let (texts, written) = match (comment, separator) {
        (Some(comment), _) => (separator.split(comment), first),
        (None, Separator::Byte(sign)) => match delimited(rest, sign) {
            (texts, len) if len == first.len() => (texts, first),
            (texts, len) if !swallows_row(&rest[..len], sign, texts.len()) => (texts, &rest[..len]),
            _ => (separator.split(first), first),
        },
        (None, _) => (separator.split(first), first),
    };
    let lines = 1 + written[first.len()..].matches('\n').count();
    let end = Position { line: at.line + lines, offset: at.offset + written.len() + 1 };
    Some(Line { at, end, written, is_comment: comment.is_some(), texts, typed: &[] })
}

/// The line that ends at `end`.
pub fn line_above(text: &str, separator: Separator, end: Position) -> Option<Line<'_>> {
    const MOST_LINES: usize = 32;
    let before = &text.as_bytes()[..end.offset.checked_sub(1)?];
    let offsets = memrchr_iter(b'\n', before).map(|at| at + 1).chain([0]);
    let mut lines = (1..)
        .zip(offsets)
        .filter_map(|(up, offset)| line(text, separator, Position { line: end.line - up, offset }));
    let last = lines.next()?;
    // It may close a quoted cell that began further up.
    let may_be_part = last.written.matches('"').count() % 2 == 1;
    let whole = lines.take(if may_be_part { MOST_LINES } else { 0 }).find(|line| line.end == end);
    Some(whole.unwrap_or(last))
}

/// The text after `#`, `%`, `!` or `//`, if it starts with one.
pub fn without_comment_sign(text: &str) -> Option<&str> {
    const ERROR_VALUES: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    let text = text.trim_start_matches(' ');
    let rest = text.strip_prefix(['#', '%', '!']).or_else(|| text.strip_prefix("//"))?;
    (!ERROR_VALUES.iter().any(|value| rest.starts_with(value)))
        .then(|| rest.trim_start_matches(['#', '%', '!']))
}

/// `#3` may be a label, which only the table around it can tell.
#[inline]
fn comment(line: &str) -> Option<&str> {
    match line.trim_start_matches(' ').as_bytes() {
        [b'0'..=b'9' | b'-', ..] | [b'#', b'0'..=b'9', ..] => None,
        _ => without_comment_sign(line),
    }
}

/// The cells of the record that `text` starts with, and its length.
#[inline]
fn delimited(text: &str, sign: u8) -> (Vec<&str>, usize) {
    let (bytes, mut texts, mut start) = (text.as_bytes(), Vec::with_capacity(8), 0);
    loop {
        let rest = &text[start..];
        let sign = if texts.len() < MOST_CELLS { sign } else { b'\n' };
        let (cell, len) = quoted(rest, sign).unwrap_or_else(|| {
            let end = rest.bytes().position(|byte| byte == sign || byte == b'\n');
            let len = end.unwrap_or(rest.len());
            (&rest[..len], len)
        });
        texts.push(cell);
        if bytes.get(start + len) != Some(&sign) || sign == b'\n' {
            return (texts, start + len);
        }
        start += len + 1;
    }
}

/// The inside of the quoted cell that `text` starts with, and the length of the whole.
#[inline]
fn quoted(text: &str, sign: u8) -> Option<(&str, usize)> {
    let (inside, after) = until_closing_quote(text.trim_start_matches(' ').strip_prefix('"')?)?;
    let after = after.trim_start_matches(' ');
    let is_closed = after.bytes().next().is_none_or(|next| next == sign || next == b'\n');
    let are_ditto_marks =
        inside.as_bytes().first() == Some(&sign) && inside.as_bytes().last() == Some(&sign);
    (is_closed && !are_ditto_marks).then_some((inside, text.len() - after.len()))
}

/// What stands before and after the first quotation mark that is not doubled.
#[inline]
fn until_closing_quote(text: &str) -> Option<(&str, &str)> {
    let bytes = &text.as_bytes()[..text.len().min(LONGEST_QUOTED)];
    let mut quotes = memchr_iter(b'"', bytes);
    let mut closing = quotes.next()?;
    while bytes.get(closing + 1) == Some(&b'"') {
        closing = quotes.nth(1)?;
    }
    Some((&text[..closing], &text[closing + 1..]))
}

/// Whether a line within the record is a row itself, as between two ditto marks.
fn swallows_row(record: &str, sign: u8, width: usize) -> bool {
    record.lines().skip(1).any(|line| {
        let cells = || line.split(char::from(sign));
        cells().count() >= width && cells().any(|cell| Cell::of(cell).is_value())
    })
}

/// A no-break space separates nothing: it groups digits.
fn spaced(line: &str, separator: Separator) -> Vec<&str> {
    let (mut texts, mut last_start) = (Vec::<&str>::with_capacity(8), 0);
    let mut rest = line.trim_start_matches(is_blank);
    while !rest.is_empty() && !rest.starts_with("# ") {
        if texts.len() == MOST_CELLS {
            texts.push(rest);
            break;
        }
        let (bytes, start) = (rest.as_bytes(), line.len() - rest.len());
        let is_break = |at: &usize| match bytes[*at] {
            b' ' if separator == Separator::Gaps => {
                matches!(bytes.get(at + 1), None | Some(b' ' | b'\t'))
            }
            byte => byte == b' ' || byte == b'\t',
        };
        let (text, after) = quoted_word(rest).unwrap_or_else(|| {
            rest.split_at((0..bytes.len()).find(is_break).unwrap_or(bytes.len()))
        });
        let joined = &line[last_start..line.len() - after.len()];
        match texts.last_mut() {
            Some(last) if separator == Separator::SpacesBesideTimes && is_time(last, joined) => {
                *last = joined;
            }
            _ => {
                texts.push(text);
                last_start = start;
            }
        }
        rest = after.trim_start_matches(is_blank);
    }
    texts
}

/// The inside of the quoted cell that `text` starts with, and what follows it.
fn quoted_word(text: &str) -> Option<(&str, &str)> {
    let (inside, after) = text.strip_prefix('"').and_then(until_closing_quote)?;
    let are_ditto_marks = inside.starts_with(is_blank) && inside.ends_with(is_blank);
    (after.chars().next().is_none_or(is_blank) && !are_ditto_marks).then_some((inside, after))
}

/// Whether `joined`, which is `first` and one more word, is a date with its time. The word must
/// not be a number, which could pass for an offset from UTC.
fn is_time(first: &str, joined: &str) -> bool {
    let word = joined.rsplit(is_blank).next().unwrap_or_default();
    Cell::of(first).is_time()
        && !matches!(Cell::of(word), Cell::Number(..))
        && Cell::of(joined).is_time()
}
