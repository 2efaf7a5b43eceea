//! Which lines below a header are rows, and where the table ends.
//!
//! A line of the rows' shape is a row. One that differs is a faulty row if it has numbers and
//! stands right below another; any other ends the table. So does a gap with another header in it.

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

/// The lines between two rows.
pub struct Gap<'a> {
    pub start: Position,
    has_blank: bool,
    /// The last few.
    comments: Vec<Line<'a>>,
    /// By the header, if it has come again.
    verdict: Break,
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

/// What a gap means. Greater is more decisive.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Break {
    None,
    /// Another table could begin in this line.
    Doubtful(Doubt, usize),
    End,
}

impl Layout<'_> {
    /// `wanted` are the line's cells in the columns that the model uses.
    #[inline]
    pub fn role(&self, line: &Line, wanted: &[Cell], follows_gap: bool) -> Role {
        let Some((column, first)) = line.filled().next() else { return Role::Blank };
        let is_named = self.suitability.is_by_name;
        let starts_alike = match self.kinds.get(column) {
            _ if self.heading.iter().any(|own| own.has_cells_of(line)) => return Role::Heading,
            _ if line.is_comment => return Role::Comment,
            _ if line.is_summary() => return Role::Words,
            None if self.source.is_sheet() => return Role::Blank,
            Some(Kind::Numbers) => line.cell(column) != Cell::Text,
            Some(Kind::Words) => is_named || !follows_gap || !line.cell(column).is_value(),
            _ => true,
        };
        let is_as_wide = self.source.is_sheet() || self.is_as_wide(line);
        let has_shape = starts_alike && is_as_wide;
        let reads = !wanted.contains(&Cell::Text);
        if has_shape && reads && wanted.iter().any(|cell| cell.is_value()) {
            return Role::Row;
        }
        let (has_numbers, has_words) = in_numeric_columns(line, &self.kinds);
        if without_comment_sign(first).is_some() && !(has_shape && has_numbers) {
            return Role::Comment;
        }
        if line.is_wordless() && (has_words || !is_as_wide) {
            return Role::Blank;
        }
        // Only a name, or a sign between the cells, says which column a number is in.
        let is_short = self.source.is_delimited() && line.texts.len() < self.kinds.len();
        let is_read = !wanted.is_empty();
        let is_row = match (has_numbers, has_words) {
            _ if line.cell(column) == Cell::Text && line.states_a_fact() => false,
            _ if is_named && starts_alike && self.has_split_label(line) => true,
            (false, false) => is_as_wide || is_named && is_short,
            (true, _) if has_shape => {
                reads || !line.filled().any(|(_, text)| is_summary_label(text.as_bytes()))
            }
            _ if follows_gap => false,
            (true, _) if starts_alike => is_named || is_read && is_short,
            // Words where numbers belong. In a table that is not read, they may be the next header.
            _ => is_as_wide && is_read && (has_numbers || starts_alike && reads),
        };
        if is_row { Role::Row } else { Role::Words }
    }

    /// Whether it has all the numbers of a row, pushed aside by a label such as `New York`.
    pub fn has_split_label(&self, line: &Line) -> bool {
        self.kinds.contains(&Kind::Words)
            && line.texts.len() > self.kinds.len()
            && line.cells().filter(|cell| cell.is_value()).count() == self.numeric_columns()
    }

    /// Whether it reaches the last column of numbers, and has no number beyond the header.
    #[inline]
    pub fn is_as_wide(&self, line: &Line) -> bool {
        let (cells, width) = (line.texts.len(), self.kinds.len());
        cells == width
            || cells >= numeric_width(&self.kinds)
                && (width..cells).all(|column| !line.cell(column).is_value())
    }

    /// Whether the table goes on with `row` after `gap`. A comment with a word for each of its cells
    /// may be a header if it has the model's names, or if this table's header is a comment too.
    pub fn break_at(&self, gap: &Gap, row: &Line, request: &Request) -> Break {
        let is_in_style = self.heading.first().is_some_and(|header| header.is_comment);
        let verdict = |names: &[String], line: usize| {
            let has_columns = request.count(&request.bind(&Header::named(names.iter()))).0 > 0;
            let stands_out = gap.has_blank
                || !self.suitability.is_by_name
                || names::resemble_header(names, self.header.names());
            match (has_columns || is_in_style, stands_out) {
                (true, true) => Break::End,
                (true, false) => Break::Doubtful(Doubt::CommentLikeHeader, line),
                (false, _) => Break::None,
            }
        };
        let verdicts = gap.comments.iter().flat_map(|comment| {
            let all = names::readings(comment, self.source, request, false).into_iter();
            all.filter(|own| own.names.len() == row.filled_width())
                .filter(|own| names::are_distinct_words(own.names.iter()))
                .map(|own| verdict(&own.names, comment.at.line))
        });
        verdicts.fold(gap.verdict, Break::max)
    }
}

impl<'a> Gap<'a> {
    pub fn new(start: Position) -> Self {
        Self { start, has_blank: false, comments: Vec::new(), verdict: Break::None }
    }

    /// Below a title, the header begins another table. Alone, it may only begin a page.
    pub fn add(&mut self, line: Line<'a>, role: Role, layout: &Layout) {
        const KEPT: usize = 3;
        match role {
            Role::Comment if !line.is_wordless() => {
                self.comments.drain(..self.comments.len().saturating_sub(KEPT - 1));
                self.comments.push(line);
            }
            Role::Heading if !layout.heading[0].has_cells_of(&line) => {}
            Role::Heading if !self.comments.is_empty() => self.verdict = Break::End,
            Role::Heading if self.has_blank => {
                self.verdict = Break::Doubtful(Doubt::HeaderAgain, line.at.line);
            }
            Role::Heading => {}
            // A form feed begins a page.
            _ => self.has_blank = !line.written.contains('\x0c'),
        }
    }
}
