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
const REMARKS: [&str; 6] = ["comment", "comments", "note", "notes", "remark", "remarks"];

pub struct Heading<'a> {
    pub line: Line<'a>,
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
    let heading = |reading: Names| {
        let is_placed = reading.is_placed;
        let (names, assumption) = aligned(reading, line, block, request)?;
        let over_numbers = names.iter().zip(&block.kinds).skip(usize::from(names[0].is_empty()));
        let over_numbers = over_numbers.filter(|(_, kind)| **kind == Kind::Numbers);
        let is_credible = names::are_distinct_words(over_numbers.map(|(name, _)| name));
        let header = Header::named(names.iter());
        let bindings = request.bind(&header);
        Some(Heading { line: line.clone(), header, bindings, is_credible, is_placed, assumption })
    };
    names::readings(line, block.source, request, is_header)
        .into_iter()
        .filter_map(heading)
        .collect()
}

/// A name for each column, if it is clear which is which, with what that assumes.
fn aligned(
    reading: Names,
    line: &Line,
    block: &Block,
    request: &Request,
) -> Option<(Vec<String>, Option<String>)> {
    let Names { mut names, is_placed, is_edited } = reading;
    let (kinds, width) = (&block.kinds, block.width);
    let filled = names.iter().rposition(|name| !name.is_empty())? + 1;
    if block.source.is_sheet() {
        names.resize(filled.max(block.numeric_width()), String::new());
        return Some((names, None));
    }
    if !is_placed && block.source.is_delimited() {
        let margin = kinds.iter().take_while(|&&kind| kind == Kind::Empty).count();
        names.splice(..0, vec![String::new(); margin]);
    }
    names.truncate(filled.max(kinds.len()));
    let is_exact = !is_placed || line.is_comment;
    let count = if is_exact && is_placed { filled } else { names.len() };
    let is_remark = |name: &String| {
        name.is_empty() || REMARKS.iter().any(|remark| remark.eq_ignore_ascii_case(name))
    };
    // Where cells leave no trace, only notes may be absent from some rows.
    let most = match is_placed {
        true => kinds.len(),
        false => (width..kinds.len())
            .find(|&column| kinds[column] == Kind::Empty || block.has(column, Cell::is_value))
            .unwrap_or(kinds.len()),
    };
    match count {
        _ if count + 1 == width
            && !is_edited
            && block.rows.iter().all(|row| row.line.filled_width() >= width) =>
        {
            names.truncate(count);
            with_row_names(names, line, block)
        }
        _ if count < width && count < block.numeric_width() + usize::from(!is_placed) => None,
        _ if count <= most || names[most..].iter().all(is_remark) => Some((names, None)),
        _ if !is_placed => with_certain_start(names, width, request).map(|names| (names, None)),
        _ if is_exact => None,
        _ => {
            let assumption = format!(
                "names {}, but the rows have {most}: the last are taken as empty",
                counted(filled, "column")
            );
            Some((names, Some(assumption)))
        }
    }
}

/// For a header with too many words. If it starts with the model's names and has no others, they
/// are over their columns however the rest is joined.
fn with_certain_start(
    mut names: Vec<String>,
    width: usize,
    request: &Request,
) -> Option<Vec<String>> {
    let is_used = |name: &String| request.need_of(&name_key(name)).is_some();
    let used = names.iter().take_while(|name| is_used(name)).count();
    if !(2..=width).contains(&used) || names[used..].iter().any(is_used) {
        return None;
    }
    names.truncate(used);
    names.resize(width, String::new());
    Some(names)
}

/// For a header that is one name short. R and pandas write none over the names of the rows.
fn with_row_names(
    mut names: Vec<String>,
    line: &Line,
    block: &Block,
) -> Option<(Vec<String>, Option<String>)> {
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
    let mut assumption = None;
    if matches!(&names[..], [only] if only.contains(' ')) {
        return None;
    }
    match (is_only_first_quoted, is_words(0), is_words(block.width - 1)) {
        (true, ..) | (_, true, false) => names.insert(0, "row".to_owned()),
        (_, false, true) => names.push(String::new()),
        (_, false, false) if may_count && (counts_from(0) || counts_from(1)) => {
            names.insert(0, "row".to_owned());
            assumption = Some("is one name short, so the first column is taken as an index".into());
        }
        _ => return None,
    }
    Some((names, assumption))
}
