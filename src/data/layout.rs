//! A block of numbers with the names of its columns: from the header that suits the model best, or
//! else by position.

use super::block::{Block, Kind, in_numeric_columns};
use super::header::{Header, Likeness};
use super::heading::{self, Heading};
use super::request::{Binding, Request};
use super::source::{Line, Position, Source};
use super::{Context, positional};
use crate::error::{Diagnostic, Error};
use std::cmp::Reverse;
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
    numeric: usize,
}

impl Suitability {
    fn of(bindings: &[Binding], is_by_name: bool, block: &Block, request: &Request) -> Self {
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
    /// No header is looked for above `floor`.
    pub fn new(block: &Block<'a>, floor: Position, context: Context) -> Self {
        let Context { format, request, .. } = context;
        let above: Vec<Line> = match format.header {
            None => heading::lines_above(block, floor),
            Some(0) => Vec::new(),
            Some(line) => block.source.line(block.source.position(line)).into_iter().collect(),
        };
        let headings = above
            .iter()
            .flat_map(|line| heading::headings(line, block, request, format.header.is_some()));
        // Names such as `1990` look like a row, unless the model asks for them.
        let in_first_row = heading::headings(&block.rows[0].line, block, request, false);
        let in_first_row = in_first_row.into_iter().filter(|heading| {
            let exact = heading.bindings.iter().filter(|one| one.likeness == Likeness::Exact);
            let is_asked_for = request.count(&exact.cloned().collect::<Vec<_>>()).0 > 0;
            is_asked_for && format.header.is_none()
        });
        let best = best_heading(headings.chain(in_first_row), block, request);
        let by_position = positional::layout(block, &above, best.as_ref(), context);
        let Some(mut best) = best else { return by_position };
        let first = above.iter().rfind(|line| line.has_cells_of(&best.line));
        best.line = first.cloned().unwrap_or(best.line);
        let by_name = Self::by_name(block, best, context);
        let (position, name) = (by_position.suitability, by_name.suitability);
        let is_better = (position.required, position.optional) > (name.required, name.optional);
        match position.has_columns(request)
            && is_better
            && position.optional >= name.optional.min(1)
        {
            true => by_position,
            false if name.is_by_name || by_name.has_credible_header => by_name,
            false => by_position,
        }
    }

    pub fn with_header(
        block: &Block<'a>,
        header: Header,
        is_by_name: bool,
        request: &Request,
    ) -> Self {
        let columns = 0..header.names().len();
        let kind = |column: usize| block.kinds.get(column).copied().unwrap_or(Kind::Empty);
        let is_time = |column: usize| {
            block.rows.iter().any(|row| row.cells.get(column).is_some_and(|cell| cell.is_time()))
        };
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
            is_time: columns.map(is_time).collect(),
            marks: block.marks(),
            suitability,
            header,
            bindings,
            warnings: Vec::new(),
            refusal: None,
        }
    }

    fn by_name(block: &Block<'a>, heading: Heading<'a>, context: Context) -> Self {
        let Heading { line, header, is_credible, assumption, .. } = heading;
        let file = context.file;
        let mut layout = Self::with_header(block, header, true, context.request);
        layout.has_credible_header = is_credible;
        layout.warnings.extend(
            assumption
                .map(|what| Diagnostic::new(format!("line {} of {file} {what}", line.at.line))),
        );
        let below = block.source.lines(line.end).take_while(|line| line.at < block.start());
        layout.body = line.end;
        layout.heading.push(line);
        for line in below {
            let is_words = !line.is_comment && !line.is_wordless();
            let has_room = layout.kinds.len() > 1 || line.written.contains(['(', '[']);
            match in_numeric_columns(&line, &block.kinds) {
                (true, _) if !line.is_wordless() => break,
                (_, false) if is_words && line.texts.len() >= block.numeric_width() => break,
                _ if is_words && !has_room => break,
                _ => layout.body = line.end,
            }
            layout.warnings.extend(is_words.then(|| {
                let line = line.at.line;
                Diagnostic::new(format!(
                    "line {line} of {file} holds no data, and is taken as units"
                ))
            }));
            layout.heading.extend(Some(line).filter(|line| !line.is_wordless()));
        }
        layout
    }

    pub fn header_line(&self) -> Option<usize> {
        self.heading.first().map(|line| line.at.line)
    }
}

/// By the model's names. Among equals a delimited file has its names above its units, and in any
/// other the nearest line is the likeliest.
fn best_heading<'a>(
    headings: impl Iterator<Item = Heading<'a>>,
    block: &Block,
    request: &Request,
) -> Option<Heading<'a>> {
    let ranked = headings.enumerate().max_by_key(|(order, heading)| {
        let by_name = heading.bindings.iter().filter(|binding| {
            !heading.header.is_unnamed(binding.columns[0]) || heading.is_credible
        });
        let Suitability { required, optional, numeric, .. } =
            Suitability::of(&by_name.cloned().collect::<Vec<_>>(), true, block, request);
        let is_units = heading.header.names().iter().all(|name| name.starts_with(['(', '[']));
        let is_comment = heading.line.is_comment;
        let height = (heading.is_placed && !is_comment).then_some(Reverse(heading.line.at));
        let matches =
            (required, optional > 0, !is_comment && required + optional > 0, optional, numeric);
        let form = (heading.is_credible, !is_comment, !is_units, heading.assumption.is_none());
        let is_as_wide = heading.is_placed || heading.header.names().len() == block.width;
        (matches, form, is_as_wide, height, Reverse(*order))
    });
    ranked.map(|(_, heading)| heading).filter(|heading| {
        heading.is_credible
            || heading.bindings.iter().any(|binding| binding.likeness != Likeness::Numbered)
    })
}
