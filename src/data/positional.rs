//! The layout of a block without a header. Its columns are `c1`, `c2`, …, and the first two may be
//! `x` and `y`.

use super::block::{Block, Kind, in_numeric_columns};
use super::cell::Cell;
use super::header::Header;
use super::heading::{Heading, MOST_LINES};
use super::layout::Layout;
use super::request::{Need, Request};
use super::source::Line;
use super::{Context, names};
use crate::error::{Diagnostic, Error, Help, Setting};
use crate::phrase::counted;

pub const AXES: [&str; 2] = ["x", "y"];

/// `above` are the lines that could be a header, and `heading` is the best of them.
pub fn layout<'a>(
    block: &Block<'a>,
    above: &[Line],
    heading: Option<&Heading>,
    context: Context,
) -> Layout<'a> {
    let request = context.request;
    let heading = heading.filter(|heading| heading.is_credible);
    // A comment may be a remark, and a line with too many cells may belong to a preamble. Of two
    // columns, an index is x.
    let may_be_none = |heading: &Heading| {
        let is_too_wide = heading.header.names().len() > block.kinds.len();
        heading.line.is_comment || heading.assumption.is_some() && (is_too_wide || block.width == 2)
    };
    let has_axes = uses_axes(request)
        && heading.is_none_or(may_be_none)
        && !above.iter().any(|line| may_place_axes(line, request));
    let width = width(block);
    let mut header = Header::numbered(width);
    if has_axes {
        let columns = (0..width).filter(|&column| block.kinds[column] != Kind::Empty);
        columns.zip(AXES).for_each(|(column, key)| header.alias(column, key));
    }
    let mut layout = Layout::with_header(block, header, false, request);
    layout.has_credible_header = heading.is_some();
    if has_axes && context.format.header.is_none() {
        layout.warnings.extend(doubt_on_axes(block, heading, context.file));
    }
    layout.warnings.extend(numbers_above(block, &layout, context.file));
    let keys: Vec<&str> = request.required().chain(request.wants_response.then_some("x")).collect();
    let near_miss = above.iter().find(|line| names::first_mention(line, &keys).is_some());
    layout.refusal = near_miss.map(|line| no_header(line, block, context));
    layout
}

fn width(block: &Block) -> usize {
    let filled =
        block.kinds.iter().rposition(|&kind| kind != Kind::Empty).map_or(0, |last| last + 1);
    match block.source {
        source if source.is_sheet() => filled,
        source if source.is_delimited() => filled.min(block.rows[0].cells.len().max(block.width)),
        _ => block.width,
    }
}

/// `x` and `y` are columns, unless they are parameters beside `c1`, `c2`, ….
pub fn uses_axes(request: &Request) -> bool {
    let needs = AXES.map(|key| request.need_of(key));
    let is_numbered = |key: &str| key.strip_prefix('c').is_some_and(|n| n.parse::<u32>().is_ok());
    let reads_numbered =
        request.names.iter().any(|name| name.need == Need::Optional && is_numbered(&name.key));
    needs.contains(&Some(Need::Required))
        || needs.iter().any(Option::is_some) && (request.wants_response || !reads_numbered)
}

/// Whether the line may put x and y elsewhere: as a header that does not fit, or as in `y vs x`.
fn may_place_axes(line: &Line, request: &Request) -> bool {
    match names::first_mention(line, &AXES) {
        None => false,
        Some(_) if !names::is_prose(line, request) => true,
        Some(first) => {
            first == "y"
                && names::first_mention(line, &["x"]).is_some()
                && !line.written.contains('=')
        }
    }
}

fn doubt_on_axes(block: &Block, heading: Option<&Heading>, file: &str) -> Option<Diagnostic> {
    let mut preamble = block.source.lines_above(block.start()).take(MOST_LINES);
    let on_axes = preamble.find(|line| names::first_mention(line, &AXES).is_some());
    let line = on_axes.as_ref().or(heading.map(|heading| &heading.line))?.at.line;
    let warning =
        Diagnostic::new(format!("`x` and `y` are taken as the first two columns of {file}"));
    Some(warning.with_help(format!(
        "check that against line {line}, or write `c1`, `c2`, … for the columns"
    )))
}

/// A line just above the block that could have been its first row.
pub fn numbers_above(block: &Block, layout: &Layout, file: &str) -> Option<Diagnostic> {
    const NEAR: usize = 8;
    let line = block.source.lines_above(block.start()).take(NEAR).find(|line| {
        let is_like_row =
            line.filled_width() == block.width || line.cells().all(|cell| cell != Cell::Text);
        let is_shifted = line.end == block.start() && layout.has_split_label(line);
        !line.is_comment && (is_shifted || is_like_row && in_numeric_columns(line, &block.kinds).0)
    })?;
    let (line, first) = (line.at.line, block.start().line);
    Some(Diagnostic::new(format!(
        "line {line} of {file} holds numbers but is left out: the rows begin at line {first}"
    )))
}

fn no_header(line: &Line, block: &Block, context: Context) -> Error {
    let (file, number, columns) = (context.file, line.at.line, counted(block.width, "column"));
    let by_position = "or call the columns c1, c2, …";
    let (message, help) = match names::is_prose(line, context.request) {
        true => (
            format!("line {number} of {file} reads as a remark, not as the names of its {columns}"),
            Help::from("say ") + Setting::table("header", number) + " if it is the header, " + by_position,
        ),
        false => (
            format!("line {number} of {file} does not give one name to each of its {columns}"),
            format!(
                "name every column, {by_position}; between commas, a number with a comma needs quotes"
            ).into(),
        ),
    };
    context.line_error(line, message).help(help)
}
