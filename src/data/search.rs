//! Walks through the tables of a text or a sheet, and reads the one that has the model's columns.

use super::block::{Block, holds_numbers};
use super::cell::Cell;
use super::columns::Columns;
use super::evidence::Convention;
use super::extent::Role;
use super::layout::{Layout, Suitability};
use super::rows::{Outcome, Pass};
use super::selection::Selection;
use super::source::{Line, Position, Separator, Source};
use super::{Context, Table, error, names};
use crate::error::{Diagnostic, Error, Result};
use crate::phrase::listed;

/// Each stretch of numbers in a preamble counts as one.
const MOST_TABLES: usize = 2000;
/// A title with a number in it must not fix the separator, so each may start so many lines later.
const LOOKAHEAD: usize = 4;

pub struct Search<'a> {
    pub context: Context<'a>,
    /// The same file, with each separator that it may have.
    pub sources: &'a [Source<'a>],
}

/// A table whose extent is known.
struct Found<'a> {
    layout: Layout<'a>,
    rows: usize,
    end: Option<Position>,
    /// Its first pass, if it was the most suitable so far.
    read: Option<(Columns, Outcome)>,
}

impl<'a> Search<'a> {
    /// If no table has the model's columns, the likeliest, without its rows.
    pub fn table(&self) -> Result<Table> {
        let mut tables = self.all()?;
        let place = self.choice(&mut tables)?;
        let Found { layout, end, read, .. } = tables.remove(place);
        let selection = Selection::new(&layout, self.context)?;
        let mut columns = Columns::default();
        if layout.suitability.required == self.context.request.required().count() {
            let conventions = self.conventions(&selection.columns);
            let (context, wanted) = (self.context, &selection.columns[..]);
            let pass = Pass { context, layout: &layout, wanted, conventions: &conventions };
            let (read, mut outcome) = read.unwrap_or_else(|| pass.run());
            outcome.fault.take().map_or(Ok(()), Err)?;
            let left_out =
                end.map(|end| self.left_out(&pass, end, &tables[place..])).transpose()?;
            columns = pass.values((read, outcome))?;
            columns.warnings.splice(..0, layout.warnings.iter().cloned());
            columns.warnings.extend(left_out.flatten());
        }
        selection.table(layout.header_line(), layout.header, columns, self.context.request)
    }

    fn conventions(&self, wanted: &[usize]) -> Vec<Convention> {
        let format = self.context.format;
        vec![Convention { decimal: format.decimal, order: format.date }; wanted.len()]
    }

    fn all(&self) -> Result<Vec<Found<'a>>> {
        let Context { file, format, request } = self.context;
        let header = format.header.filter(|&line| line > 0);
        let mut from = header.map_or(Position::TOP, |line| self.sources[0].position(line));
        from = header.and_then(|_| self.sources[0].line(from)).map_or(from, |line| line.end);
        let (mut tables, mut floor, mut best) = (Vec::new(), Position::TOP, Suitability::default());
        let unset = super::Format { header: None, ..format.clone() };
        loop {
            // The header that was named is that of the first table below it.
            let format = if header.is_some() && !tables.is_empty() { &unset } else { format };
            let Some(layout) = self.next(from, floor, Context { format, ..self.context }) else {
                break;
            };
            let has_columns = layout.suitability.has_columns(request);
            let is_best = has_columns && layout.suitability > best;
            let selection = Selection::new(&layout, self.context).ok().filter(|_| has_columns);
            let wanted = selection.map_or(Vec::new(), |selection| selection.columns);
            let conventions = &self.conventions(&wanted);
            let read =
                Pass { context: self.context, layout: &layout, wanted: &wanted, conventions }.run();
            let (rows, end) = (read.1.rows, read.1.end);
            from = end.map_or(from, |end| end.max(layout.first_row_end));
            if layout.suitability.is_by_name || layout.has_credible_header && rows > 1 {
                floor = from;
            }
            best = if is_best { layout.suitability } else { best };
            tables.push(Found { layout, rows, end, read: is_best.then_some(read) });
            if end.is_none() || header.is_some() && tables.len() == MOST_TABLES {
                break;
            }
            if tables.len() == MOST_TABLES {
                return Err(error(format!("{file} has more than {MOST_TABLES} blocks of numbers"))
                    .help("start the lines between its rows with `#`, or choose a table with `--header LINE`"));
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

    /// The first table from `from` on, under the separator that suits it.
    fn next(&self, from: Position, floor: Position, context: Context) -> Option<Layout<'a>> {
        let holds_numbers = |at: &Position| {
            self.sources
                .iter()
                .any(|source| source.line(*at).is_some_and(|line| holds_numbers(&line)))
        };
        let start = self.sources.last()?.lines(from).map(|line| line.at).find(holds_numbers)?;
        let sources =
            self.sources.iter().filter(|source| self.sources.len() == 1 || occurs(**source, start));
        let blocks: Vec<Block> =
            sources.filter_map(|&source| Block::find(source, start, LOOKAHEAD)).collect();
        let longest = blocks.iter().map(|block| block.rows.len()).max()?;
        let ranked = blocks.iter().rev().map(|block| {
            let layout = Layout::new(block, floor, context);
            let by_name = Some(layout.suitability).filter(|suitability| suitability.is_by_name);
            let is_long = 2 * block.rows.len() > longest;
            let is_headed = is_long && layout.has_credible_header && layout.kinds.len() > 1;
            ((by_name, is_long, is_headed, block.regularity()), layout)
        });
        let best = ranked.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        best.map(|(_, layout)| layout)
    }

    /// The place of the table to read.
    fn choice(&self, tables: &mut [Found]) -> Result<usize> {
        let Context { file, format, request } = self.context;
        let tables = if format.header > Some(0) { &mut tables[..1] } else { tables };
        let suits = |table: &Found| table.layout.suitability.has_columns(request);
        // Positions say nothing of which table is meant. They are not looked for in a preamble,
        // which is one line, or shorter than a table that lacks them.
        let longest = tables.iter().map(|table| table.rows).max().unwrap_or(0);
        let other = tables.iter().filter(|table| !suits(table)).map(|table| table.rows).max();
        let least = other.unwrap_or(0).max(longest.min(2));
        let mut suitable: Vec<usize> = (0..tables.len())
            .filter(|&k| {
                suits(&tables[k])
                    && (tables[k].layout.suitability.is_by_name || tables[k].rows >= least)
            })
            .collect();
        let best = suitable.iter().map(|&k| tables[k].layout.suitability).max();
        suitable.retain(|&k| Some(tables[k].layout.suitability) == best);
        match suitable[..] {
            [only] => Ok(only),
            [first, ..] if format.header.is_some() => Ok(first),
            [] => {
                let rank = |table: &Found| {
                    let suitability = table.layout.suitability;
                    (Some(suitability).filter(|_| suitability.is_by_name), table.rows)
                };
                let likeliest =
                    (0..tables.len()).rev().max_by_key(|&k| rank(&tables[k])).unwrap_or(0);
                tables[likeliest].layout.refusal.take().map_or(Ok(likeliest), Err)
            }
            _ => {
                let header = |&k: &usize| {
                    let layout = &tables[k].layout;
                    layout.header_line().unwrap_or(layout.body.line - 1).to_string()
                };
                let (count, lines) = (suitable.len(), listed(suitable.iter().map(header)));
                Err(error(format!(
                    "{file} has {count} tables with the model's columns, below the lines {lines}"
                ))
                .help(
                    "choose one with `--header LINE`, or `with header = LINE` after the file name; \
                           to join them, delete the lines between their rows",
                ))
            }
        }
    }

    /// Warns of what follows the table. If its rows go on there, it has been cut short.
    fn left_out(&self, pass: &Pass, end: Position, later: &[Found]) -> Result<Option<Diagnostic>> {
        let (layout, file) = (pass.layout, self.context.file);
        let lines = || layout.source.lines(end).filter(|line| !line.is_wordless());
        let Some(first) = lines().find(|line| !line.is_comment) else { return Ok(None) };
        let is_own_table = |other: &&Layout| {
            other.has_credible_header
                && (other.kinds.len() != layout.kinds.len()
                    || other.header_line() != Some(end.line)
                    || names::resemble_header(other.header.names(), layout.header.names()))
        };
        let next = later.iter().map(|table| &table.layout).find(is_own_table);
        let limit = next.map(|next| next.heading.first().map_or(next.body, |line| line.at));
        let is_row = |line: &Line| {
            let cells = || pass.wanted.iter().map(|&column| line.cell(column));
            cells().all(Cell::is_value)
                && layout.is_as_wide(line)
                && layout.role(line, true, !pass.wanted.is_empty(), true) == Role::Row
        };
        let is_chosen = layout.heading.is_empty() && self.context.format.header.is_some();
        let mut between = lines().take_while(|line| limit.is_none_or(|limit| line.at < limit));
        if let Some(row) = between.find(is_row).filter(|_| !is_chosen) {
            return Err(self.interruption(pass, &first, &row));
        }
        let what =
            if next.is_some() { "another table, which is" } else { "notes or totals, which are" };
        let line = limit.map_or(first.at, |limit| limit.min(first.at)).line;
        Ok(Some(Diagnostic::new(format!("from line {line} on, {file} holds {what} left out"))))
    }

    fn interruption(&self, pass: &Pass, line: &Line, row: &Line) -> Error {
        let faulty = pass.wanted.iter().find(|&&column| line.cell(column) == Cell::Text);
        match faulty.filter(|_| pass.layout.is_as_wide(line) && holds_numbers(line)) {
            Some(&column) => pass.unreadable(line, column),
            None => {
                let message = format!(
                    "this line is no row, but more rows follow it from line {} on",
                    row.at.line
                );
                self.context.line_error(line, message).help("remove it, or start it with `#`")
            }
        }
    }
}

/// Whether the separator would make a difference to the lines from `at` on.
fn occurs(source: Source, at: Position) -> bool {
    const SEARCHED: usize = 1 << 12;
    let Source::Text(text, separator) = source else { return true };
    let next = &text[at.offset..text.floor_char_boundary(at.offset + SEARCHED)];
    match separator {
        Separator::Byte(sign) => next.contains(char::from(sign)),
        Separator::Spaces => true,
        Separator::SpacesBesideTimes => next.contains(':') && next.contains(' '),
        Separator::Gaps => next.contains(' '),
    }
}
