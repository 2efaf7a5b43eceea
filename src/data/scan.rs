//! Walks through a text or a sheet, and finds each table in it.

use super::block::{Block, holds_numbers};
use super::columns::Columns;
use super::layout::{Layout, Suitability};
use super::rows::{Outcome, Pass};
use super::selection::Selection;
use super::source::{Position, Separator, Source};
use super::{Context, Format, error, naming};
use crate::error::{Help, Result, Setting};
use std::cmp::Ordering;

/// Each stretch of numbers in a preamble counts as one.
const MOST_BLOCKS: usize = 2000;

/// A table whose extent is known.
pub struct Found<'a> {
    pub layout: Layout<'a>,
    pub rows: usize,
    /// `None` if it runs to the end of the file.
    pub end: Option<Position>,
    /// Its first pass, if it suited the model better than those before it.
    pub read: Option<(Columns, Outcome)>,
}

/// At least one. `sources` are the same file, with each separator that it may have.
pub fn tables<'a>(sources: &[Source<'a>], context: Context) -> Result<Vec<Found<'a>>> {
    let Context { file, format, request, .. } = context;
    let header = format.header.filter(|&line| line > 0);
    let mut from = header.map_or(Position::TOP, |line| {
        let at = sources[0].position(line);
        sources[0].line(at).map_or(at, |line| line.end)
    });
    let (mut tables, mut floor, mut best) = (Vec::new(), Position::TOP, Suitability::default());
    let unset = Format { header: None, ..format.clone() };
    for count in 0.. {
        let Some(start) = next_numbers(sources, from) else { break };
        if count >= MOST_BLOCKS {
            if header.is_some() && !tables.is_empty() {
                break;
            }
            let error = error(format!("{file} has more than {MOST_BLOCKS} blocks of numbers"));
            return Err(error.help(
                Help::from("put `#` before the lines that are no rows, or choose a table with ")
                    + Setting::table("header", "LINE"),
            ));
        }
        // The header that was named is that of the first table below it.
        let format = if header.is_some() && !tables.is_empty() { &unset } else { format };
        let Some(layout) = table_at(sources, start, floor, Context { format, ..context }) else {
            from = sources[0].line(start).map_or(start, |line| line.end);
            continue;
        };
        // A title with a number in it must not fix the separator of the rows below it.
        if layout.first_row.start > start {
            from = layout.first_row.start;
            continue;
        }
        let has_columns = layout.suitability.has_columns(request);
        let is_best = has_columns && layout.suitability > best;
        let selection = has_columns.then(|| Selection::new(&layout, context).ok()).flatten();
        let wanted = selection.map_or(Vec::new(), |selection| selection.numbers());
        let read = Pass::new(context, &layout, &wanted).run();
        let (rows, end) = (read.1.rows, read.1.end);
        // A table may end between its header and the rows, which are then a table of their own.
        let least = if layout.body < start { start } else { layout.first_row.end };
        from = end.map_or(from, |end| end.max(least));
        if layout.suitability.is_by_name || from == start {
            floor = from;
        }
        best = if is_best { layout.suitability } else { best };
        tables.push(Found { layout, rows, end, read: is_best.then_some(read) });
        if end.is_none() {
            break;
        }
    }
    match header {
        _ if !tables.is_empty() => Ok(tables),
        Some(line) => Err(error(format!("{file} has no rows of numbers below line {line}"))
            .help("count lines from 1, blank ones included")),
        None => Err(error(format!("{file} is empty: it has no rows of numbers"))
            .help("it needs a row for each observation")),
    }
}

/// The next line that holds numbers under some separator.
fn next_numbers(sources: &[Source], from: Position) -> Option<Position> {
    let has_numbers = |at: &Position| {
        sources.iter().filter_map(|source| source.line(*at)).any(|line| holds_numbers(&line))
    };
    sources.last()?.lines(from).map(|line| line.at).find(has_numbers)
}

/// The table that `start` leads into. The right separator is the one that finds
/// the model's names, or else several rows, regular ones, and a header.
fn table_at<'a>(
    sources: &[Source<'a>],
    start: Position,
    floor: Position,
    context: Context,
) -> Option<Layout<'a>> {
    let needed = sources.iter().filter(|&&source| sources.len() == 1 || occurs(source, start));
    let blocks: Vec<Block> = needed
        .filter_map(|&source| Block::at(source, start, context.announced.is_empty()))
        .collect();
    let longest = blocks.iter().map(|block| block.rows.len()).max()?;
    let ranked = blocks.iter().rev().map(|block| {
        let layout = naming::layout(block, floor, context);
        let by_name = layout.suitability.by_name(context.request);
        let is_long = block.rows.len() >= longest.min(3);
        ((by_name, is_long, block.regularity(), layout.has_credible_header), layout)
    });
    ranked.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal)).map(|(_, layout)| layout)
}

/// Whether the separator makes a difference to the line at `at`, or those just below it.
fn occurs(source: Source, at: Position) -> bool {
    const SEARCHED: usize = 1 << 12;
    let Source::Text(text, separator) = source else { return true };
    let first_end = at.offset + text[at.offset..].find('\n').unwrap_or(0);
    let next = &text[at.offset..text.floor_char_boundary(first_end + SEARCHED)];
    match separator {
        Separator::Byte(sign) => next.contains(char::from(sign)),
        Separator::Spaces => true,
        Separator::SpacesBesideTimes => next.contains(':') && next.contains(' '),
        Separator::Gaps => next.contains(' '),
    }
}
