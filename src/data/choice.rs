//! Chooses the table that has the model's columns, reads it, and accounts for what follows it.

use super::block::holds_numbers;
use super::cell::Cell;
use super::columns::Columns;
use super::extent::Role;
use super::layout::Layout;
use super::rows::{Outcome, Pass};
use super::scan::{self, Found};
use super::selection::Selection;
use super::source::{Line, Position, Source};
use super::{Context, Table, count, error, names};
use crate::error::{Diagnostic, Error, Help, Result, Setting};
use crate::phrase::listed;

/// If no table has the model's columns, the likeliest, without its rows.
pub fn table(sources: &[Source], context: Context) -> Result<Table> {
    let mut tables = scan::tables(sources, context)?;
    let place = chosen(&mut tables, context)?;
    let Found { layout, rows, end, read } = tables.remove(place);
    let miscount = count::check(&layout, rows, context)?;
    let mut selection = Selection::new(&layout, context)?;
    let mut columns = Columns::default();
    if layout.suitability.required == context.request.required().count() {
        let numbers = |wanted: &[usize], read: Option<(Columns, Outcome)>| {
            let pass = Pass::new(context, &layout, wanted);
            let (read, mut outcome) = read.unwrap_or_else(|| pass.run());
            outcome.fault.take().map_or(Ok(()), Err)?;
            check_beginning(&pass)?;
            let left_out = end.map(|end| left_out(&pass, end, &tables[place..])).transpose()?;
            Ok::<_, Error>((pass.values(read, outcome)?, left_out.flatten()))
        };
        let mut left_out;
        (columns, left_out) = numbers(&selection.numbers(), read)?;
        let may_hold_text = selection.labels.len();
        selection.labels.retain(|&column| layout.has_text(column, &columns.lines));
        if selection.labels.len() < may_hold_text {
            (columns, left_out) = numbers(&selection.numbers(), None)?;
        }
        for &column in &selection.labels {
            layout.add_text(
                column,
                selection.columns.partition_point(|&own| own < column),
                &mut columns,
            );
        }
        columns = columns.finished()?;
        columns.warnings.splice(..0, layout.warnings.iter().cloned());
        columns.warnings.extend(left_out.into_iter().chain(miscount));
    }
    selection.table(layout.header_line(), layout.header, columns, context.request)
}

/// The place of the table to read.
fn chosen(tables: &mut [Found], context: Context) -> Result<usize> {
    let Context { file, format, request, .. } = context;
    let tables = if format.header > Some(0) { &mut tables[..1] } else { tables };
    let best = tables
        .iter()
        .map(|table| table.layout.suitability)
        .filter(|own| own.has_columns(request))
        .max();
    let is_best = |table: &Found| best.is_some_and(|best| table.layout.suitability.rivals(best));
    // Positions do not say which table is meant, so they are not looked for in what may be a
    // preamble: a single line, or fewer than another table has.
    let is_wide = |table: &&Found| table.layout.numeric_columns() > 1;
    let others =
        tables.iter().filter(is_wide).filter(|table| !is_best(table)).map(|table| table.rows);
    let longest = tables.iter().filter(|table| is_best(table)).map(|table| table.rows).max();
    let least = others.chain(longest.map(|rows| rows.min(2))).max();
    let is_meant = |table: &Found| table.layout.suitability.is_by_name || Some(table.rows) >= least;
    let meant: Vec<usize> =
        (0..tables.len()).filter(|&k| is_best(&tables[k]) && is_meant(&tables[k])).collect();
    match meant[..] {
        [only] => Ok(only),
        [first, ..] if format.header.is_some() => Ok(first),
        [] => {
            let rank = |&k: &usize| {
                let suitability = tables[k].layout.suitability;
                (suitability.is_by_name.then_some(suitability), tables[k].rows)
            };
            let likeliest = (0..tables.len()).rev().max_by_key(rank).unwrap_or(0);
            tables[likeliest].layout.refusal.take().map_or(Ok(likeliest), Err)
        }
        _ => {
            let header = |layout: &Layout| layout.header_line().unwrap_or(layout.body.line - 1);
            let lines = listed(meant.iter().map(|&k| header(&tables[k].layout).to_string()));
            let message = format!(
                "{file} has {} tables with the model's columns, below the lines {lines}",
                meant.len()
            );
            Err(error(message).help(
                Help::from("choose one with ")
                    + Setting::table("header", "LINE")
                    + "; to join them, delete the lines between their rows",
            ))
        }
    }
}

/// Warns of what follows the table. If its rows go on there, it has been cut short.
fn left_out(pass: &Pass, end: Position, later: &[Found]) -> Result<Option<Diagnostic>> {
    let Pass { layout, context, .. } = *pass;
    let lines = || layout.source.lines(end).filter(|line| !line.is_wordless());
    let Some(first) = lines().find(|line| !line.is_comment) else { return Ok(None) };
    let is_chosen = context.format.header.is_some();
    // Two words between rows of two numbers are a header only if something else says so.
    let stands_alone = |other: &&Layout| {
        let is_apart = is_chosen || other.header_line() != Some(end.line);
        other.has_credible_header
            && other.source.separator() == layout.source.separator()
            && other.kinds.len() >= layout.kinds.len().min(2)
            && (is_apart || names::resemble_header(other.header.names(), layout.header.names()))
    };
    let next = later.iter().map(|table| &table.layout).find(stands_alone);
    let limit = next.map(|next| next.first_row.start);
    let mut between = lines().take_while(|line| limit.is_none_or(|limit| line.at < limit));
    if let Some(row) = between
        .find(|line| is_whole_row(pass, line))
        .filter(|_| !(is_chosen && layout.heading.is_empty()))
    {
        return Err(interruption(pass, &first, &row));
    }
    let what =
        if next.is_some() { "another table, which is" } else { "notes or totals, which are" };
    let header = next.and_then(Layout::header_line).filter(|&line| line >= end.line);
    let (line, file) = (header.unwrap_or(usize::MAX).min(first.at.line), context.file);
    Ok(Some(Diagnostic::new(format!("from line {line} on, {file} holds {what} left out"))))
}

fn is_whole_row(Pass { layout, wanted, .. }: &Pass, line: &Line) -> bool {
    let cells: Vec<Cell> = wanted.iter().map(|&column| line.cell(column)).collect();
    cells.iter().all(|&cell| cell.is_value() || cell == Cell::Missing)
        && layout.is_as_wide(line)
        && layout.role(line, &cells, true) == Role::Row
}

/// Refuses a table that seems to begin further up: its header stands there too, or it has none and
/// there is more than one line of a preamble that looks like a row.
fn check_beginning(pass: &Pass) -> Result<()> {
    let Pass { layout, context, .. } = *pass;
    let start = layout.heading.first().map_or(layout.body, |line| line.at);
    let mut above = layout.source.lines(Position::TOP).take_while(|line| line.at < start);
    let earlier = match layout.heading.first() {
        _ if context.format.header.is_some() => None,
        Some(header) => above.find(|line| line.has_cells_of(header) && line.end < start),
        None => {
            let mut rows = above.filter(|line| is_whole_row(pass, line));
            rows.next()
                .and_then(|first| rows.next().or(Some(first).filter(|line| line.end == start)))
        }
    };
    let Some(line) = earlier else { return Ok(()) };
    let message = format!("this seems to belong to the table that begins in line {}", start.line);
    let header = layout.header_line().unwrap_or(start.line - 1);
    let help = Help::from("if it does, delete the lines between that are no rows; if not, say ");
    Err(context.line_error(&line, message).help(help + Setting::table("header", header)))
}

fn interruption(pass: &Pass, line: &Line, row: &Line) -> Error {
    let faulty = pass.wanted.iter().find(|&&column| line.cell(column) == Cell::Text);
    match faulty.filter(|_| pass.layout.is_as_wide(line) && holds_numbers(line)) {
        Some(&column) => pass.unreadable(line, column),
        None => {
            let message = format!("this line is no row, but rows go on in line {}", row.at.line);
            pass.context.line_error(line, message).help("remove it, or start it with `#`")
        }
    }
}
