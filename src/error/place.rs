//! Places in a text.

use std::ops::Range;

/// A range of bytes in a model's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A marked place in a model file or a data file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name as the caller gave it.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
    /// The text of the line, clipped around the mark if it is long.
    pub excerpt: String,
    /// The marked bytes of `excerpt`.
    pub mark: Range<usize>,
}

impl Place {
    /// The place of the bytes `range` in `text`, whose lines end in `\n`.
    pub(crate) fn find(file: &str, text: &str, range: Range<usize>) -> Self {
        const CONTEXT: usize = 48;
        let start = text.floor_char_boundary(range.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        let end =
            text.floor_char_boundary(range.end.clamp(start, line_end.min(start + 2 * CONTEXT)));
        let from = text.ceil_char_boundary(start.saturating_sub(CONTEXT).max(line_start));
        let to = text.floor_char_boundary((end + CONTEXT).min(line_end));
        let head = if from > line_start { "…" } else { "" };
        let tail = if to < line_end { "…" } else { "" };
        Self {
            file: file.to_owned(),
            line: 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..start]).count(),
            column: 1 + text[line_start..start].chars().count(),
            excerpt: format!("{head}{}{tail}", &text[from..to]),
            mark: head.len() + start - from..head.len() + end - from,
        }
    }
}
