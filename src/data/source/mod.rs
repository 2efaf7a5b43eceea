//! Lines of cells, from text or from a sheet.

mod expansion;
mod sheet;
mod text;
mod workbook;

pub use sheet::Sheet;
pub use text::{Separator, without_comment_sign};
pub use workbook::Workbook;

use super::cell::{Cell, trimmed};

/// Where a line starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// Counted from 1.
    pub line: usize,
    /// In text, the byte. In a sheet, the place among the rows that are not empty.
    pub offset: usize,
}

impl Position {
    pub const TOP: Self = Self { line: 1, offset: 0 };
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// Its last line ends in `\n`.
    Text(&'a str, Separator),
    Sheet(&'a Sheet),
}

/// One record. A quoted cell may carry it over several lines of the file.
#[derive(Clone)]
pub struct Line<'a> {
    pub at: Position,
    pub end: Position,
    /// As it stands in a text file. Empty in a sheet.
    pub written: &'a str,
    /// A comment has cells too: it may be the header.
    pub is_comment: bool,
    pub texts: Vec<&'a str>,
    /// The cells of a sheet, which come with their types.
    typed: &'a [Cell],
}

impl<'a> Source<'a> {
    /// Where a line of the file starts, or else the end.
    pub fn position(self, line: usize) -> Position {
        match self {
            Self::Text(text, _) => {
                let ends = memchr::memchr_iter(b'\n', text.as_bytes());
                let mut starts = std::iter::once(0).chain(ends.map(|end| end + 1));
                Position { line, offset: starts.nth(line - 1).unwrap_or(text.len()) }
            }
            Self::Sheet(sheet) => sheet.position(line),
        }
    }

    #[inline]
    pub fn line(self, at: Position) -> Option<Line<'a>> {
        match self {
            Self::Text(text, separator) => text::line(text, separator, at),
            Self::Sheet(sheet) => sheet.line(at),
        }
    }

    pub fn lines(self, from: Position) -> impl Iterator<Item = Line<'a>> {
        std::iter::successors(self.line(from), move |line| self.line(line.end))
    }

    /// The lines above `at`, the nearest first.
    pub fn lines_above(self, at: Position) -> impl Iterator<Item = Line<'a>> {
        let above = move |at: Position| match self {
            Self::Text(text, separator) => text::line_above(text, separator, at),
            Self::Sheet(sheet) => sheet.line_above(at),
        };
        std::iter::successors(above(at), move |line| above(line.at))
    }

    /// Whether an empty cell leaves a trace, so that the cells after it keep their columns.
    pub fn is_delimited(self) -> bool {
        matches!(self, Self::Sheet(_) | Self::Text(_, Separator::Byte(_)))
    }

    pub fn separator(self) -> Option<Separator> {
        match self {
            Self::Text(_, separator) => Some(separator),
            Self::Sheet(_) => None,
        }
    }

    pub fn is_sheet(self) -> bool {
        matches!(self, Self::Sheet(_))
    }
}

impl<'a> Line<'a> {
    #[inline]
    pub fn cell(&self, column: usize) -> Cell {
        match self.typed.get(column) {
            Some(&cell) => cell,
            None => self.texts.get(column).map_or(Cell::Blank, |text| Cell::of(text)),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        (0..self.texts.len()).map(|column| self.cell(column))
    }

    /// The cells that are not blank, trimmed, with their columns.
    #[inline]
    pub fn filled(&self) -> impl DoubleEndedIterator<Item = (usize, &'a str)> {
        self.texts.iter().map(|text| trimmed(text)).enumerate().filter(|(_, text)| !text.is_empty())
    }

    #[inline]
    pub fn has_cells_of(&self, other: &Line) -> bool {
        let mut pairs = self.texts.iter().zip(&other.texts);
        pairs.all(|(own, other)| trimmed(own) == trimmed(other))
            && self.filled_width() == other.filled_width()
    }

    /// The number of cells, without the blank ones at the end.
    pub fn filled_width(&self) -> usize {
        self.filled().next_back().map_or(0, |(column, _)| column + 1)
    }

    /// Blank, or a rule such as `-----`.
    pub fn is_wordless(&self) -> bool {
        !self.texts.iter().any(|text| text.contains(char::is_alphanumeric))
    }

    /// Whether it reads like `N = 12` or `Source: bench B`.
    pub fn states_a_fact(&self) -> bool {
        let mut words = self.filled().flat_map(|(_, text)| text.split(' ')).take(4);
        words.any(|word| word == "=" || word.ends_with(':'))
    }

    /// Whether its first cell says that it sums the rows up.
    #[inline]
    pub fn is_summary(&self) -> bool {
        self.filled().next().is_some_and(|(_, first)| is_summary_label(first.as_bytes()))
    }
}

#[inline]
pub fn is_summary_label(text: &[u8]) -> bool {
    const LABELS: [&str; 11] = [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "sum",
        "mean",
        "average",
        "avg",
        "median",
        "std",
        "stdev",
    ];
    let text = text.trim_ascii_end();
    let text = text.strip_suffix(b":").unwrap_or(text);
    LABELS.iter().any(|label| label.as_bytes().eq_ignore_ascii_case(text))
}
