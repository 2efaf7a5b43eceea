//! Which lines below a header are rows, and where the table ends.

use super::block::{Kind, in_numeric_columns, numeric_width};
use super::cell::Cell;
use super::header::Header;
use super::layout::Layout;
use super::names;
use super::request::Request;
use super::source::{Line, Position, is_summary_label, without_comment_sign};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Also one with a faulty cell, which is an error.
    Row,
    /// Or a rule.
    Blank,
    Comment,
    /// The header or its units, again.
    Heading,
    /// A note, a total or another table's header. It ends the table.
    Words,
}

/// How a line stands to the rows above it.
#[derive(Clone, Copy)]
struct Signs {
    follows_gap: bool,
    /// Its first cell is not of the kind of its column.
    starts_oddly: bool,
    is_other_width: bool,
    /// The model uses some columns of this table.
    is_read: bool,
    /// Those hold no words in this line.
    reads: bool,
}

/// The lines between two rows.
pub struct Gap<'a> {
    pub start: Position,
    has_blank: bool,
    has_comment: bool,
    /// The header comes again, and not just because a page begins.
    restarts: bool,
    /// The line where it comes again after a blank one.
    header_again: Option<usize>,
    /// The last few.
    comments: Vec<Line<'a>>,
}

/// What is read, or left out, on an assumption that deserves a warning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    CommentedOut,
    CommentLikeHeader,
    HeaderAgain,
    NarrowRow,
    WordsFirst,
}

/// What a gap means.
#[derive(PartialEq, Eq)]
pub enum Break {
    None,
    /// Another table could begin in this line.
    Doubtful(Doubt, usize),
    End,
}

impl<'a> Layout<'a> {
    /// `wanted` are the line's cells in the columns that the model uses.
    #[inline]
    pub fn role(&self, line: &Line, wanted: &[Cell], follows_gap: bool) -> Role {
        let Some((column, first)) = line.filled().next() else { return Role::Blank };
        if self.heading.iter().any(|heading| heading.has_cells_of(line)) {
            return Role::Heading;
        }
        if line.is_comment {
            return Role::Comment;
        }
        if is_summary_label(first.as_bytes()) {
            return Role::Words;
        }
        let starts_oddly = match self.kinds.get(column) {
            None if self.source.is_sheet() => return Role::Blank,
            Some(Kind::Numbers) => line.cell(column) == Cell::Text,
            Some(Kind::Words) => {
                !self.suitability.is_by_name && follows_gap && line.cell(column).is_value()
            }
            _ => false,
        };
        let signs = Signs {
            follows_gap,
            starts_oddly,
            is_other_width: !self.source.is_sheet() && !self.is_as_wide(line),
            is_read: !wanted.is_empty(),
            reads: !wanted.is_empty() && !wanted.contains(&Cell::Text),
        };
        let is_unlike_rows = signs.starts_oddly || signs.is_other_width;
        if signs.reads && !is_unlike_rows && wanted.iter().any(|cell| cell.is_value()) {
            return Role::Row;
        }
        let (has_numbers, has_words) = in_numeric_columns(line, &self.kinds);
        let is_total = || line.filled().any(|(_, text)| is_summary_label(text.as_bytes()));
        let is_remark = || line.cell(column) == Cell::Text && line.states_a_fact();
        if without_comment_sign(first).is_some() && (is_unlike_rows || !has_numbers) {
            Role::Comment
        } else if line.is_wordless() && (has_words || signs.is_other_width) {
            Role::Blank
        } else if !signs.reads && follows_gap && is_total()
            || (!signs.reads || is_unlike_rows) && is_remark()
        {
            Role::Words
        } else if self.is_imperfect_row(line, signs, (has_numbers, has_words)) {
            Role::Row
        } else {
            Role::Words
        }
    }

    /// Whether a line that differs from the rows is still one of them, to be read, skipped or
    /// refused. A table that the model knows only by its shape ends sooner.
    fn is_imperfect_row(&self, line: &Line, signs: Signs, in_numeric: (bool, bool)) -> bool {
        let Signs { follows_gap, starts_oddly, is_other_width, is_read, reads } = signs;
        let (is_named, is_delimited) = (self.suitability.is_by_name, self.source.is_delimited());
        let is_in_place = !follows_gap && !is_other_width;
        match in_numeric {
            _ if is_named && !starts_oddly && self.has_split_label(line) => true,
            // No numbers: the words must be in columns that the model does not use.
            (false, true) => reads && is_in_place && !starts_oddly,
            // Only labels and missing values.
            (false, false) => !is_other_width || is_named && is_delimited,
            // A faulty first cell, in a table that is being read.
            (true, _) if starts_oddly => is_in_place && is_read,
            (true, _) => {
                let is_short = reads && is_delimited && line.texts.len() < self.kinds.len();
                !is_other_width || !follows_gap && (is_named || is_short)
            }
        }
    }

    /// Whether it has all the numbers of a row, pushed aside by a label such as `New York`.
    fn has_split_label(&self, line: &Line) -> bool {
        line.texts.len() > self.kinds.len()
            && self.kinds.contains(&Kind::Words)
            && line.cells().filter(|cell| cell.is_value()).count() == self.numeric_columns()
            && !line.states_a_fact()
    }

    /// Whether it reaches the last column of numbers, and has no number beyond the header.
    #[inline]
    pub fn is_as_wide(&self, line: &Line) -> bool {
        let (cells, width) = (line.texts.len(), self.kinds.len());
        cells == width
            || cells >= numeric_width(&self.kinds)
                && (width..cells).all(|column| !line.cell(column).is_value())
    }

    /// Whether the table goes on with `row` after `gap`.
    pub fn break_at(&self, gap: &Gap, row: &Line, request: &Request) -> Break {
        if gap.restarts {
            return Break::End;
        }
        let has_commented_header = self.heading.first().is_some_and(|header| header.is_comment);
        let mut found =
            gap.header_again.map_or(Break::None, |line| Break::Doubtful(Doubt::HeaderAgain, line));
        for comment in &gap.comments {
            let readings = names::readings(comment, self.source, request, false);
            let as_wide = readings.iter().map(|reading| &reading.names).filter(|names| {
                names.len() == row.filled_width() && names::are_distinct_words(names.iter())
            });
            for header in as_wide.map(|names| Header::named(names.iter())) {
                let has_columns = request.count(&request.bind(&header)).0 > 0;
                let resembles = names::resemble_header(header.names(), self.header.names());
                if has_columns && (resembles || !self.suitability.is_by_name)
                    || has_commented_header && (gap.has_blank || resembles)
                {
                    return Break::End;
                }
                if has_commented_header {
                    found = Break::Doubtful(Doubt::CommentLikeHeader, comment.at.line);
                }
            }
        }
        found
    }
}

impl<'a> Gap<'a> {
    pub fn new(start: Position) -> Self {
        Self {
            start,
            has_blank: false,
            has_comment: false,
            restarts: false,
            header_again: None,
            comments: Vec::new(),
        }
    }

    pub fn add(&mut self, line: Line<'a>, role: Role, layout: &Layout) {
        const KEPT: usize = 3;
        match role {
            Role::Comment if !line.is_wordless() => {
                self.has_comment = true;
                self.comments.drain(..self.comments.len().saturating_sub(KEPT - 1));
                self.comments.push(line);
            }
            Role::Heading if layout.heading[0].has_cells_of(&line) => {
                self.restarts |= self.has_comment;
                self.header_again = self.has_blank.then_some(line.at.line);
            }
            Role::Heading => {}
            // A form feed begins a page.
            _ => self.has_blank = !line.written.contains('\x0c'),
        }
    }
}
