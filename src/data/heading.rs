//! The lines above a block of numbers that could be its header.
//!
//! A header yields one name for each column. Only comments, rules and a few rows of units stand
//! between it and the rows.

use super::block::{Block, Kind, in_numeric_columns};
use super::cell::Cell;
use super::header::Header;
use super::names::{self, Names};
use super::request::{Binding, Request};
use super::source::{Line, Position, Separator};
use crate::phrase::counted;
use crate::syntax::name_key;

/// Lines of words between a header and its rows: units, short names, remarks.
const MOST_BETWEEN: usize = 5;
/// Of a preamble, that are looked at.
pub const MOST_LINES: usize = 2000;
/// A last column of these may be empty throughout.
const REMARKS: [&str; 7] = ["", "comment", "comments", "note", "notes", "remark", "remarks"];

#[derive(Clone)]
pub struct Heading<'a> {
    pub line: Line<'a>,
    /// The lines below it that complete its names.
    pub depth: usize,
    pub header: Header,
    pub bindings: Vec<Binding>,
    /// It has a different word over each column of numbers.
    pub is_credible: bool,
    pub is_placed: bool,
    pub assumption: Option<String>,
}

/// The lines that may hold the header, the nearest first. None is above `floor`.
pub fn lines_above<'a>(block: &Block<'a>, floor: Position) -> Vec<Line<'a>> {
    let mut between = 0;
    let lines = block.source.lines_above(block.start()).take(MOST_LINES);
    let lines = lines.take_while(|line| line.at >= floor).filter(|line| !line.is_wordless());
    let near = lines.take_while(|line| {
        let is_empty_row = in_numeric_columns(line, &block.kinds) == (false, false)
            && line.texts.len() >= block.numeric_width();
        between += usize::from(!line.is_comment && !is_empty_row);
        between <= MOST_BETWEEN + 1
    });
    near.collect()
}

/// Each way to take `line` as the header. `is_header` says that the user has named it.
pub fn headings<'a>(
    line: &Line<'a>,
    block: &Block,
    request: &Request,
    is_header: bool,
) -> Vec<Heading<'a>> {
    let heading = |reading: Names| {
        let Names { names, is_placed, assumption, .. } = aligned(reading, line, block, request)?;
        let over_numbers = names.iter().zip(&block.kinds).skip(usize::from(names[0].is_empty()));
        let over_numbers = over_numbers.filter(|(_, kind)| **kind == Kind::Numbers);
        let is_credible = names::are_distinct_words(over_numbers.map(|(name, _)| name))
            && (is_placed || !names::cut_across_cells(&names, line, block.source));
        let header = Header::named(names.iter());
        let (line, bindings) = (line.clone(), request.bind(&header));
        Some(Heading { line, depth: 0, header, bindings, is_credible, is_placed, assumption })
    };
    let readings = names::readings(line, block.source, request, is_header);
    readings.into_iter().filter_map(heading).collect()
}

/// With a name over each column, if it is clear which is which.
fn aligned(mut reading: Names, line: &Line, block: &Block, request: &Request) -> Option<Names> {
    let Names { ref mut names, is_placed, is_edited, .. } = reading;
    let filled = names.iter().rposition(|name| !name.is_empty())? + 1;
    if block.source.is_sheet() {
        names.resize(filled.max(block.numeric_width()), String::new());
        return Some(reading);
    }
    if !is_placed {
        names.splice(..0, vec![String::new(); block.margin()]);
    }
    names.truncate(filled.max(block.kinds.len()));
    // In a comment, an empty cell at the end stands for no column.
    let count = if is_placed && line.is_comment { filled } else { names.len() };
    let is_full = block.rows.iter().all(|row| row.line.filled_width() >= block.width);
    if count + 1 == block.width && is_full && !is_edited {
        names.truncate(count);
        return one_short(reading, line, block);
    }
    let (least, most) = block.widths(is_placed);
    let is_remark = |name: &String| REMARKS.iter().any(|remark| remark.eq_ignore_ascii_case(name));
    if names.iter().skip(most).all(is_remark) {
        return (count >= least).then_some(reading);
    }
    if is_placed {
        let named = counted(filled, "column");
        let assumed =
            format!("names {named}, but the rows have {most}: the last are taken as empty");
        return (!line.is_comment).then_some(Names { assumption: Some(assumed), ..reading });
    }
    // If the model's names come first, they are over their columns however the rest is joined.
    let is_used = |name: &String| request.need_of(&name_key(name)).is_some();
    let used = names.iter().take_while(|name| is_used(name)).count();
    let is_certain = (2..=block.width).contains(&used) && !names[used..].iter().any(is_used);
    names.truncate(used);
    names.resize(block.width, String::new());
    is_certain.then_some(reading)
}

/// The column without a name is one of text at either end, or an index: R and pandas write none
/// over the names of the rows.
fn one_short(mut reading: Names, line: &Line, block: &Block) -> Option<Names> {
    let Names { names, assumption, .. } = &mut reading;
    let rows = || block.rows.iter();
    let is_words = |column: usize| rows().all(|row| row.cells[column] == Cell::Text);
    let is_only_first_quoted = rows().all(|row| {
        let written = row.line.written.trim_start();
        written.starts_with('"') && written.matches('"').count() < 2 * row.cells.len()
    });
    let counts_from = |first: u32| {
        rows().zip(first..).all(|(row, count)| row.cells[0] == Cell::Number(count.into(), None))
    };
    // Between commas, a cell too many is more likely a decimal comma.
    let may_count = !line.is_comment && block.source.separator() != Some(Separator::Byte(b','));
    match (is_words(0), is_words(block.width - 1)) {
        _ if matches!(&names[..], [only] if only.contains([' ', '='])) => return None,
        ends if is_only_first_quoted || ends == (true, false) => names.insert(0, "row".into()),
        (false, true) => names.push(String::new()),
        (false, false) if may_count && (counts_from(0) || counts_from(1)) => {
            names.insert(0, "row".into());
            *assumption =
                Some("is one name short, so the first column is taken as an index".into());
        }
        _ => return None,
    }
    Some(reading)
}
