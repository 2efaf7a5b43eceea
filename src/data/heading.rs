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
    /// What had to be assumed to set the names over the columns.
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
    let heading = |mut reading: Names| {
        let assumption = align(&mut reading, line, block, request)?;
        let Names { names, is_placed, .. } = reading;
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

/// Sets a name over each column, if it is clear which is which, and says what that assumes.
fn align(
    Names { names, is_placed, is_edited }: &mut Names,
    line: &Line,
    block: &Block,
    request: &Request,
) -> Option<Option<String>> {
    let filled = names.iter().rposition(|name| !name.is_empty())? + 1;
    if block.source.is_sheet() {
        names.resize(filled.max(block.numeric_width()), String::new());
        return Some(None);
    }
    if !*is_placed {
        names.splice(..0, vec![String::new(); block.margin()]);
    }
    names.truncate(filled.max(block.kinds.len()));
    let (least, most) = block.widths(*is_placed);
    let is_remark = |name: &String| REMARKS.iter().any(|remark| remark.eq_ignore_ascii_case(name));
    let is_full = block.rows.iter().all(|row| row.line.filled_width() >= block.width);
    // In a comment, an empty cell at the end stands for no column.
    let count = if *is_placed && line.is_comment { filled } else { names.len() };
    match count {
        _ if count + 1 == block.width && is_full && !*is_edited => {
            names.truncate(count);
            one_short(names, line, block)
        }
        _ if count < least => None,
        _ if names.iter().skip(most).all(is_remark) => Some(None),
        // If the model's names come first, they are over their columns however the rest is joined.
        _ if !*is_placed => {
            let is_used = |name: &String| request.need_of(&name_key(name)).is_some();
            let used = names.iter().take_while(|name| is_used(name)).count();
            let is_certain =
                (2..=block.width).contains(&used) && !names[used..].iter().any(is_used);
            names.truncate(used);
            names.resize(block.width, String::new());
            is_certain.then_some(None)
        }
        _ => (!line.is_comment).then(|| {
            let named = counted(filled, "column");
            Some(format!("names {named}, but the rows have {most}: the last are taken as empty"))
        }),
    }
}

/// The column without a name is one of text at either end, or an index: R and pandas write none
/// over the names of the rows.
fn one_short(names: &mut Vec<String>, line: &Line, block: &Block) -> Option<Option<String>> {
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
    let (place, name, assumption) = match (is_words(0), is_words(block.width - 1)) {
        _ if matches!(&names[..], [only] if only.contains([' ', '='])) => return None,
        ends if is_only_first_quoted || ends == (true, false) => (0, "row", None),
        (false, true) => (names.len(), "", None),
        (false, false) if may_count && (counts_from(0) || counts_from(1)) => {
            (0, "row", Some("is one name short, so the first column is taken as an index".into()))
        }
        _ => return None,
    };
    names.insert(place, name.to_owned());
    Some(assumption)
}
