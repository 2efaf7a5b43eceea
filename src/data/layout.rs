//! A block of numbers with the names of its columns, and how well that suits a model.

use super::block::{Block, Kind};
use super::cell::Cell;
use super::header::Header;
use super::request::{Binding, Request};
use super::source::{Line, Position, Source};
use crate::error::{Diagnostic, Error};
use std::ops::Range;

pub struct Layout<'a> {
    pub source: Source<'a>,
    pub header: Header,
    /// The header's line, then the rows of units. Empty if there is no header.
    pub heading: Vec<Line<'a>>,
    pub has_credible_header: bool,
    /// Where the rows begin.
    pub body: Position,
    /// The first row that is like the others.
    pub first_row: Range<Position>,
    /// Unless the model knows the table by its names, it ends where its shape does.
    pub limit: Option<Position>,
    /// For each column of the header.
    pub kinds: Vec<Kind>,
    pub is_time: Vec<bool>,
    /// By mark, whether the first rows show it in any column.
    pub marks: [bool; 2],
    pub bindings: Vec<Binding>,
    pub suitability: Suitability,
    pub warnings: Vec<Diagnostic>,
    /// Why a line that has the model's names is no header.
    pub refusal: Option<Error>,
}

/// How well a table suits a model. Greater is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suitability {
    pub required: usize,
    /// The model calls the columns by their names, not by their positions.
    pub is_by_name: bool,
    pub optional: usize,
    /// The columns that it would use and that hold numbers.
    pub numeric: usize,
}

impl Suitability {
    pub fn of(bindings: &[Binding], is_by_name: bool, block: &Block, request: &Request) -> Self {
        let (required, optional) = request.count(bindings);
        let is_numeric =
            |binding: &&Binding| block.kinds.get(binding.columns[0]) == Some(&Kind::Numbers);
        let numeric = bindings.iter().filter(is_numeric).count();
        Self { required, is_by_name: is_by_name && !bindings.is_empty(), optional, numeric }
    }

    /// `None` unless the header has the model's columns.
    pub fn by_name(self, request: &Request) -> Option<Self> {
        (self.is_by_name && self.has_columns(request)).then_some(self)
    }

    /// Columns that have the model's names count whatever they hold.
    pub fn rivals(self, best: Self) -> bool {
        self == best || self.is_by_name && Self { numeric: best.numeric, ..self } == best
    }

    pub fn has_columns(self, request: &Request) -> bool {
        self.required == request.required().count() && self.required + self.optional > 0
    }
}

impl<'a> Layout<'a> {
    pub fn with_header(
        block: &Block<'a>,
        header: Header,
        is_by_name: bool,
        request: &Request,
    ) -> Self {
        let columns = 0..header.names().len();
        let kind = |column: usize| block.kinds.get(column).copied().unwrap_or(Kind::Empty);
        let bindings = request.bind(&header);
        let suitability = Suitability::of(&bindings, is_by_name, block, request);
        Self {
            source: block.source,
            heading: Vec::new(),
            has_credible_header: false,
            body: block.start(),
            first_row: block.start()..block.rows[0].line.end,
            limit: block.end.filter(|_| suitability.by_name(request).is_none()),
            kinds: columns.clone().map(kind).collect(),
            is_time: columns.map(|column| block.has(column, Cell::is_time)).collect(),
            marks: block.marks(),
            suitability,
            header,
            bindings,
            warnings: Vec::new(),
            refusal: None,
        }
    }

    pub fn numeric_columns(&self) -> usize {
        self.kinds.iter().filter(|&&kind| kind == Kind::Numbers).count()
    }

    pub fn header_line(&self) -> Option<usize> {
        self.heading.first().map(|line| line.at.line)
    }
}
