//! Names the columns of a block: from the header that suits the model best, or else by position.

use super::block::{Block, in_numeric_columns};
use super::header::Likeness;
use super::heading::{self, Heading};
use super::layout::{Layout, Suitability};
use super::request::Request;
use super::source::{Line, Position};
use super::{Context, announced, positional, stacked};
use crate::error::Diagnostic;
use std::cmp::Reverse;

/// No header is looked for above `floor`.
pub fn layout<'a>(block: &Block<'a>, floor: Position, context: Context) -> Layout<'a> {
    let Context { request, announced, .. } = context;
    let found = from_lines_above(block, floor, context);
    if announced.len() != block.width {
        return found;
    }
    let (header, is_by_name) = announced::header(announced, request);
    let mut given = Layout::with_header(block, header, is_by_name, request);
    given.warnings.extend(positional::numbers_above(block, &given, context.file));
    // Someone may have added a header of their own.
    let bound = |own: Suitability| (own.required, own.optional);
    match found.suitability.by_name(request) {
        Some(own) if bound(own) >= bound(given.suitability) => found,
        _ => given,
    }
}

fn from_lines_above<'a>(block: &Block<'a>, floor: Position, context: Context) -> Layout<'a> {
    let Context { format, request, .. } = context;
    let above: Vec<Line> = match format.header {
        None => heading::lines_above(block, floor),
        Some(0) => Vec::new(),
        Some(line) => block.source.line(block.source.position(line)).into_iter().collect(),
    };
    let headings = above
        .iter()
        .flat_map(|line| heading::headings(line, block, request, format.header.is_some()))
        .flat_map(|upper| stacked::heading(&upper, block, request).into_iter().chain([upper]));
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
    let by_name = with_heading(block, best, context);
    let (position, name) = (by_position.suitability, by_name.suitability);
    let is_better = (position.required, position.optional) > (name.required, name.optional);
    match position.has_columns(request) && is_better && position.optional >= name.optional.min(1) {
        true => by_position,
        false if name.is_by_name || by_name.has_credible_header => by_name,
        false => by_position,
    }
}

/// The rows begin below the header and its units.
fn with_heading<'a>(block: &Block<'a>, heading: Heading<'a>, context: Context) -> Layout<'a> {
    let Heading { line, depth, header, is_credible, assumption, .. } = heading;
    let file = context.file;
    let mut layout = Layout::with_header(block, header, true, context.request);
    layout.has_credible_header = is_credible;
    layout.warnings.extend(
        assumption.map(|what| Diagnostic::new(format!("line {} of {file} {what}", line.at.line))),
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
        layout.warnings.extend((is_words && layout.heading.len() > depth).then(|| {
            let line = line.at.line;
            Diagnostic::new(format!("line {line} of {file} holds no data, and is taken as units"))
        }));
        layout.heading.extend(Some(line).filter(|line| !line.is_wordless()));
    }
    layout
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
