//! One pass over the rows of a table, to its end. A long table is read on threads.

use super::Context;
use super::block::{Kind, in_numeric_columns, numeric_width};
use super::cell::Cell;
use super::columns::{Columns, Part, Tally};
use super::evidence::{Convention, Evidence};
use super::extent::{Break, Doubt, Gap, Role};
use super::layout::Layout;
use super::source::{Line, Position, Source};
use crate::error::Error;
use crate::parallel;
use crate::phrase::{clipped, counted};
use memchr::{memchr, memchr_iter};
use rayon::prelude::*;
use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Bytes for each thread's turn.
const PIECE: usize = 1 << 20;
/// Bytes within which a table is first tried, so that a short one costs little in a long file.
const SHORT: usize = 1 << 15;

/// What some lines have shown.
#[derive(Default)]
pub struct Outcome {
    pub tallies: Vec<Tally>,
    pub evidence: Vec<Evidence>,
    /// Each with its first line.
    pub doubts: BTreeMap<Doubt, usize>,
    /// The first row that could not be read.
    pub fault: Option<Error>,
    /// Those that were skipped or faulty too.
    pub rows: usize,
    /// Where the table ends, unless the file ends first.
    pub end: Option<Position>,
}

pub struct Pass<'a> {
    pub context: Context<'a>,
    pub layout: &'a Layout<'a>,
    /// In order.
    pub wanted: &'a [usize],
    /// For each of them.
    pub conventions: Vec<Convention>,
}

impl<'a> Pass<'a> {
    pub fn new(context: Context<'a>, layout: &'a Layout<'a>, wanted: &'a [usize]) -> Self {
        let set = Convention {
            decimal: context.format.decimal,
            order: context.format.date,
            has_minutes: false,
        };
        Self { context, layout, wanted, conventions: vec![set; wanted.len()] }
    }

    pub fn run(&self) -> (Columns, Outcome) {
        if let Some(limit) = self.layout.limit {
            let (columns, outcome) = self.pieces(&[self.layout.body.min(limit), limit]);
            return (columns, Outcome { end: outcome.end.or(Some(limit)), ..outcome });
        }
        let (cuts, is_whole) = self.cuts(SHORT, 1);
        let (columns, outcome) = self.pieces(&cuts);
        if is_whole || outcome.end.is_some() {
            return (columns, outcome);
        }
        self.pieces(&self.cuts(PIECE, usize::MAX).0)
    }

    /// The starts of at most `count` pieces and the end of the last, and whether the file ends there.
    fn cuts(&self, size: usize, count: usize) -> (Vec<Position>, bool) {
        let mut at = self.layout.body;
        let bytes = match self.layout.source {
            Source::Text(text, _) => text.as_bytes(),
            Source::Sheet(sheet) => return (vec![at, sheet.end()], true),
        };
        // A quoted cell may hold a line end, so only a walk from the top finds the rows.
        let is_one = count > 1 && memchr(b'"', &bytes[at.offset..]).is_some();
        let mut cuts = vec![at];
        while cuts.len() == 1 || at.offset < bytes.len() && cuts.len() <= count {
            let least = if is_one { bytes.len() } else { bytes.len().min(at.offset + size) };
            let offset = memchr(b'\n', &bytes[least..]).map_or(bytes.len(), |end| least + end + 1);
            let lines = memchr_iter(b'\n', &bytes[at.offset..offset]).count();
            at = Position { offset, line: at.line + lines };
            cuts.push(at);
        }
        (cuts, at.offset == bytes.len())
    }

    fn pieces(&self, cuts: &[Position]) -> (Columns, Outcome) {
        // A row that is kept takes a line, and in text two bytes for each of its numbers.
        let least = if self.layout.source.is_sheet() { 1 } else { (2 * self.wanted.len()).max(1) };
        let room = |[from, to]: &[Position; 2]| {
            (to.line - from.line).min((to.offset - from.offset) / least + 1)
        };
        let mut columns = Columns::new(self.context.file, "line", self.wanted.len());
        let parts = columns.parts(&cuts.array_windows().map(room).collect::<Vec<_>>());
        let last_needed = AtomicUsize::new(usize::MAX);
        let read = |(k, part): (usize, Part)| {
            let is_needed = k <= last_needed.load(Relaxed);
            let piece = self.piece(cuts[k], cuts[k + usize::from(is_needed)].offset, part);
            last_needed.fetch_min(if piece.end.is_some() { k } else { usize::MAX }, Relaxed);
            piece
        };
        let pieces: Vec<Outcome> = match parts.len() {
            1 => parts.into_iter().enumerate().map(read).collect(),
            _ => parallel::in_pool(|| parts.into_par_iter().enumerate().map(read).collect()),
        };
        (columns, pieces.into_iter().reduce(Outcome::followed_by).unwrap_or_default())
    }

    /// A gap is judged whole, by the piece in which it starts.
    fn piece(&self, mut at: Position, end: usize, mut part: Part) -> Outcome {
        let Self { layout, context, .. } = *self;
        let evidence = vec![Evidence::default(); self.wanted.len()];
        let mut piece = Outcome { evidence, ..Outcome::default() };
        let (mut row, mut gap) = (vec![0.0; self.wanted.len()], None::<Gap>);
        let mut cells = Vec::new();
        // A header such as `1990` could come again, and pass for a row.
        let is_plain = |line: &Line| {
            self.plain_row(line.at, &mut row.clone(), &mut piece.evidence.clone()).is_some()
        };
        let has_short_way = !layout.heading.iter().any(is_plain);
        while at.offset < end + if gap.is_some() { SHORT } else { 0 } {
            if has_short_way
                && gap.is_none()
                && let Some(len) = self.plain_row(at, &mut row, &mut piece.evidence)
            {
                part.push(at.line, &row);
                piece.rows += 1;
                at = Position { offset: at.offset + len, line: at.line + 1 };
                continue;
            }
            let Some(line) = layout.source.line(at) else { break };
            cells.clear();
            cells.extend(self.wanted.iter().map(|&column| line.cell(column)));
            at = line.end;
            match layout.role(&line, &cells, gap.is_some() && piece.rows > 0) {
                Role::Row => {}
                Role::Words => {
                    piece.end = Some(gap.map_or(line.at, |gap| gap.start));
                    break;
                }
                role => {
                    if role == Role::Comment && self.is_commented_out(&line) {
                        piece.doubts.entry(Doubt::CommentedOut).or_insert(line.at.line);
                    }
                    gap.get_or_insert(Gap::new(line.at)).add(line, role, layout);
                    continue;
                }
            }
            match gap.take().map(|gap| (layout.break_at(&gap, &line, context.request), gap.start)) {
                Some((Break::End, start)) => {
                    piece.end = Some(start);
                    break;
                }
                Some((Break::Doubtful(doubt, line), _)) => {
                    piece.doubts.entry(doubt).or_insert(line);
                }
                _ => {}
            }
            if line.at.offset < end {
                piece.rows += 1;
                if piece.fault.is_none() {
                    piece.fault = self.row(&line, &cells, &mut row, &mut piece).err();
                }
                if piece.fault.is_none() {
                    part.push(line.at.line, &row);
                }
            }
        }
        Outcome { tallies: vec![part.tally], ..piece }
    }

    fn is_commented_out(&self, line: &Line) -> bool {
        let (has_numbers, has_words) = in_numeric_columns(line, &self.layout.kinds);
        has_numbers && self.layout.is_as_wide(line) && !(has_words && line.is_comment)
    }

    #[inline]
    fn row(
        &self,
        line: &Line,
        cells: &[Cell],
        row: &mut [f64],
        piece: &mut Outcome,
    ) -> Result<(), Error> {
        let kinds = &self.layout.kinds;
        // Without a sign between the cells, a split label can make up for a note that is absent.
        let may_be_shifted =
            !self.layout.source.is_delimited() && kinds.last() != Some(&Kind::Numbers);
        if (line.texts.len() != kinds.len() || may_be_shifted) && !self.layout.source.is_sheet() {
            self.check_width(line)?;
        }
        for (k, &cell) in cells.iter().enumerate() {
            let value = piece.evidence[k].read(cell, self.conventions[k], line.at);
            row[k] = value.ok_or_else(|| self.unreadable(line, self.wanted[k]))?;
        }
        let doubt = match line.texts.len() {
            _ if row.iter().any(|value| value.is_nan()) => return Ok(()),
            cells
                if cells < kinds.len()
                    && cells < numeric_width(kinds)
                    && !self.layout.source.is_sheet() =>
            {
                Doubt::NarrowRow
            }
            _ if kinds[0] == Kind::Numbers
                && self.wanted.first() != Some(&0)
                && line.cell(0) == Cell::Text =>
            {
                Doubt::WordsFirst
            }
            _ => return Ok(()),
        };
        piece.doubts.entry(doubt).or_insert(line.at.line);
        Ok(())
    }

    /// A row may be wider or narrower than the header only where no number can have shifted.
    fn check_width(&self, line: &Line) -> Result<(), Error> {
        let (kinds, cells) = (&self.layout.kinds, line.texts.len());
        let is_shifted = || {
            line.cells().zip(kinds).any(|(cell, kind)| match kind {
                Kind::Numbers => cell == Cell::Text,
                _ => *kind != Kind::Sparse && cell.is_value(),
            })
        };
        let has_words = || in_numeric_columns(line, kinds).1;
        let is_harmless = match line.filled_width().max(cells.min(kinds.len())).cmp(&kinds.len()) {
            Less if cells < numeric_width(kinds) => {
                let is_bare_time = cells == 1 && line.cell(0).is_time();
                (self.layout.source.is_delimited() || is_bare_time) && !is_shifted()
            }
            Less => true,
            Equal => {
                self.layout.source.is_delimited()
                    || !(has_words() && line.cell(cells - 1).is_value())
            }
            Greater
                if kinds.last() != Some(&Kind::Numbers)
                    && line.cell(kinds.len() - 1) == Cell::Text =>
            {
                !has_words()
            }
            Greater => self.layout.is_as_wide(line) && !is_shifted(),
        };
        if is_harmless {
            return Ok(());
        }
        let message = match cells == kinds.len() {
            true => "the numbers of this row are not in their columns".to_owned(),
            false => format!(
                "this row has {}, but the table has {}",
                counted(cells, "cell"),
                counted(kinds.len(), "column")
            ),
        };
        Err(self.context.line_error(line, message).help(
            "put quotes around a cell that holds the separator, and write NA for a missing value",
        ))
    }

    pub fn unreadable(&self, line: &Line, column: usize) -> Error {
        let (fault, help) = match line.cell(column) {
            Cell::Text => ("is not a number", "correct it, or write NA to skip the row"),
            Cell::Uncalculated => {
                ("was never calculated", "open the workbook in a spreadsheet, recalculate and save")
            }
            Cell::Date(_) => {
                ("is no date in the order that was set", "correct the cell or the setting")
            }
            _ => ("does not have the decimal mark that was set", "correct the cell or the setting"),
        };
        self.cell_error(line, column, fault).help(help)
    }

    pub fn cell_error(&self, line: &Line, column: usize, fault: &str) -> Error {
        let cell = match line.cell(column) {
            Cell::Uncalculated => "the formula".to_owned(),
            _ => format!("`{}`", clipped(line.texts[column])),
        };
        let name = &self.layout.header.names()[column];
        let message = format!("in line {}, column `{name}`: {cell} {fault}", line.at.line);
        self.context.cell_error(line, column, message)
    }
}

impl Outcome {
    fn followed_by(mut self, next: Self) -> Self {
        if self.end.is_some() {
            return self;
        }
        self.tallies.extend(next.tallies);
        self.evidence.iter_mut().zip(next.evidence).for_each(|(own, later)| own.add(later));
        for (doubt, line) in next.doubts {
            self.doubts.entry(doubt).or_insert(line);
        }
        Self {
            fault: self.fault.or(next.fault),
            rows: self.rows + next.rows,
            end: next.end,
            ..self
        }
    }
}
