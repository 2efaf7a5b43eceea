//! Reads the wanted columns of every row, in one pass and on threads.

use super::cell::{Cell, Mark, is_blank};
use super::columns::{Part, Tally};
use super::decimal::{Evidence, Ruling};
use super::layout::Layout;
use super::records::{Position, Record, Records, Separator};
use super::{Columns, Header, error};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::phrase::{clipped, counted};
use memchr::{memchr, memchr_iter};
use rayon::prelude::*;

/// Bytes for each thread's turn.
const PIECE: usize = 1 << 20;
const SUMMARY_LABELS: [&str; 8] =
    ["total", "totals", "grand total", "subtotal", "sum", "mean", "average", "std"];

/// What some lines have shown.
struct Piece {
    tallies: Vec<Tally>,
    evidence: Vec<Evidence>,
    /// The first line of words, which is an error unless no row follows it.
    note: Option<(usize, Error)>,
    last_row: usize,
}

pub struct Reader<'a> {
    pub name: &'a str,
    pub text: &'a str,
    pub layout: &'a Layout,
    pub header: &'a Header,
    pub wanted: &'a [usize],
}

impl Reader<'_> {
    pub fn read(&self, decimal: Option<Mark>) -> Result<Columns> {
        let mut columns = Columns::new(self.name, "line", self.wanted.len());
        let mut whole = self.pass(&vec![decimal; self.wanted.len()], &mut columns)?;
        let mut warnings = self.layout.warnings.clone();
        if decimal.is_none() {
            let marks = (0..self.wanted.len())
                .map(|column| self.settle(column, &whole.evidence, &mut warnings))
                .collect::<Result<Vec<_>>>()?;
            // A sign in doubt has been read as the decimal mark.
            let was_misread = |(mark, evidence): (&Option<Mark>, &Evidence)| {
                mark.is_some_and(|mark| evidence.doubtful[1 - mark as usize].is_some())
            };
            if marks.iter().zip(&whole.evidence).any(was_misread) {
                whole = self.pass(&marks, &mut columns)?;
            }
        }
        match whole.note {
            Some((line, error)) if line < whole.last_row || whole.last_row == 0 => {
                return Err(error);
            }
            Some((line, _)) => warnings.push(Diagnostic::new(format!(
                "from line {line} on, {} holds notes or totals, which are left out",
                self.name
            ))),
            None => {}
        }
        columns.warnings = warnings;
        columns.finished(&whole.tallies)
    }

    /// The decimal mark of a column, if it has cells with two readings.
    fn settle(
        &self,
        column: usize,
        all: &[Evidence],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<Mark>> {
        const HELP: &str = "say which is the decimal mark, with `--decimal comma` or `--decimal \
                            point`, or `with decimal = comma` after the file name";
        let is_shown = |mark: Mark| {
            self.layout.marks.contains(&mark)
                || all.iter().any(|evidence| evidence.certain[mark as usize])
        };
        let has_semicolons = self.layout.separator == Separator::Byte(b';');
        match all[column].ruling([Mark::Point, Mark::Comma].map(is_shown), has_semicolons) {
            Ruling::NoDoubt => Ok(None),
            Ruling::Shown(mark) => Ok(Some(mark)),
            Ruling::PresumedPoint => {
                let header = &self.header.names()[self.wanted[column]];
                let warning = Diagnostic::new(format!(
                    "the point in column `{header}` of {} is taken as the decimal mark",
                    self.name
                ));
                warnings.extend(has_semicolons.then(|| {
                    warning.with_help("if it separates thousands, say `--decimal comma`")
                }));
                Ok(Some(Mark::Point))
            }
            Ruling::Open(at) => Err(self.cell_error(
                at,
                self.wanted[column],
                "has two readings: its sign may mark decimals or thousands",
                HELP,
            )),
        }
    }

    fn pass(&self, marks: &[Option<Mark>], columns: &mut Columns) -> Result<Piece> {
        let cuts = self.cuts();
        // A row that is kept takes a line, and two bytes for each of its numbers.
        let room = |[from, to]: &[Position; 2]| {
            (to.line - from.line).min((to.offset - from.offset) / (2 * self.wanted.len()).max(1))
        };
        let parts = columns.parts(&cuts.array_windows().map(room).collect::<Vec<_>>());
        let read = |(k, part): (usize, Part)| self.piece(cuts[k], cuts[k + 1].offset, marks, part);
        let mut pieces: Vec<Result<Piece>> = match parts.len() {
            1 => parts.into_iter().enumerate().map(read).collect(),
            _ => parts.into_par_iter().enumerate().map(read).collect(),
        };
        let first = pieces.remove(0)?;
        pieces.into_iter().try_fold(first, |whole, piece| Ok(whole.followed_by(piece?)))
    }

    /// The starts of one or more pieces, and the end of the last.
    fn cuts(&self) -> Vec<Position> {
        let (bytes, mut at) = (self.text.as_bytes(), self.layout.body);
        // A quoted cell may hold a line end, so only a walk from the top finds the rows.
        let is_whole = bytes.len() < 2 * PIECE || memchr(b'"', &bytes[at.offset..]).is_some();
        let mut cuts = vec![at];
        while cuts.len() == 1 || at.offset < bytes.len() {
            let least = if is_whole { bytes.len() } else { bytes.len().min(at.offset + PIECE) };
            let offset = memchr(b'\n', &bytes[least..]).map_or(bytes.len(), |end| least + end + 1);
            let lines = memchr_iter(b'\n', &bytes[at.offset..offset]).count();
            at = Position { offset, line: at.line + lines };
            cuts.push(at);
        }
        cuts
    }

    fn piece(
        &self,
        from: Position,
        end: usize,
        marks: &[Option<Mark>],
        mut part: Part,
    ) -> Result<Piece> {
        let width = self.wanted.len();
        let mut piece = Piece {
            tallies: Vec::new(),
            evidence: vec![Evidence::default(); width],
            note: None,
            last_row: 0,
        };
        let mut records = Records::new(&self.text[..end], self.layout.separator, from);
        let mut row = vec![0.0; width];
        loop {
            let at = records.position();
            if let Some(len) = self.plain_row(at, end, marks, &mut row, &mut piece.evidence) {
                part.push(at.line, &row);
                piece.last_row = at.line;
                records.skip_line(len);
                continue;
            }
            let Some((at, record)) = records.next() else { break };
            let cells = match record {
                Record::Cells(cells) => cells,
                Record::Comment(_) => continue,
                Record::Unclosed => {
                    return Err(self.line_error(
                        at,
                        "a quotation mark in this row is never closed",
                        "close it, or remove it",
                    ));
                }
            };
            let is_plain = cells.len() == self.layout.is_numeric.len()
                && cells.iter().any(|cell| {
                    matches!(cell.as_bytes(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..])
                });
            if !is_plain
                && (cells.iter().all(|cell| cell.chars().all(is_blank))
                    || self.repeats_header(&cells))
            {
                continue;
            }
            let read = match is_summary(cells[0]) {
                true => Err(self.line_error(
                    at,
                    "this looks like a total among the rows",
                    "remove it, or start the line with `#`",
                )),
                false => self.row(at, &cells, marks, &mut row, &mut piece.evidence),
            };
            match read {
                Ok(()) => {
                    part.push(at.line, &row);
                    piece.last_row = at.line;
                }
                Err(error) if is_summary(cells[0]) || self.is_note(&cells) => {
                    piece.note = piece.note.or(Some((at.line, error)))
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Piece { tallies: vec![part.tally], ..piece })
    }

    /// The short way through a row as programs write it: as wide as the header, without quotes, and
    /// with plain numbers in the wanted cells. Fills `row`, and returns the line's length.
    #[inline]
    fn plain_row(
        &self,
        at: Position,
        end: usize,
        marks: &[Option<Mark>],
        row: &mut [f64],
        evidence: &mut [Evidence],
    ) -> Option<usize> {
        let line = &self.text.as_bytes()[at.offset..end];
        let (Separator::Byte(separator), [b'0'..=b'9' | b'-', ..]) = (self.layout.separator, line)
        else {
            return None;
        };
        let (width, mut rest, mut next) = (self.layout.is_numeric.len(), line, 0);
        for column in 0..width {
            let ending = if column + 1 == width { b'\n' } else { separator };
            if self.wanted.get(next) == Some(&column) {
                let (cell, len) = Cell::leading(rest)?;
                rest = rest[len..].strip_prefix(&[ending])?;
                row[next] = evidence[next].read(cell, marks[next], at)?;
                next += 1;
            } else {
                let len = rest.iter().position(|byte| [separator, b'\n', b'"'].contains(byte))?;
                rest = rest[len..].strip_prefix(&[ending])?;
            }
        }
        (next > 0).then_some(line.len() - rest.len())
    }

    fn repeats_header(&self, cells: &[&str]) -> bool {
        let names = self.header.names();
        cells.len() == names.len()
            && cells.iter().zip(names).all(|(cell, name)| cell.trim_matches(is_blank) == name)
    }

    /// A sentence or a rule rather than a row: words from the first cell on, and unlike the rows in
    /// width.
    fn is_note(&self, cells: &[&str]) -> bool {
        let filled = cells.iter().filter(|cell| !cell.chars().all(is_blank)).count();
        let starts_with_words = Cell::of(cells[0]) == Cell::Text
            && !cells[0].trim_start().starts_with(|c: char| c.is_ascii_digit() || c == '#');
        let numbers = cells.iter().filter(|cell| Cell::of(cell).is_number()).count();
        starts_with_words
            && filled != self.layout.is_numeric.len()
            && (numbers == 0 || 2 * numbers < filled)
    }

    #[inline]
    fn row(
        &self,
        at: Position,
        cells: &[&str],
        marks: &[Option<Mark>],
        row: &mut [f64],
        evidence: &mut [Evidence],
    ) -> Result<()> {
        if cells.len() != self.layout.is_numeric.len() {
            self.check_width(at, cells)?;
        }
        for (((&column, &decimal), value), evidence) in
            self.wanted.iter().zip(marks).zip(row).zip(evidence)
        {
            let cell = cells.get(column).map_or(Cell::Missing, |text| Cell::of(text));
            *value = evidence.read(cell, decimal, at).ok_or_else(|| match cell {
                Cell::Text => self.cell_error(
                    at,
                    column,
                    "is not a number",
                    "correct it, or write NA to skip the row",
                ),
                _ => self.cell_error(
                    at,
                    column,
                    "does not have the decimal mark that was set",
                    "correct the cell or the setting",
                ),
            })?;
        }
        Ok(())
    }

    /// A row may be wider or narrower than the header only where no number can have shifted.
    fn check_width(&self, at: Position, cells: &[&str]) -> Result<()> {
        let is_numeric = &self.layout.is_numeric;
        let is_harmless = match cells.get(is_numeric.len()..) {
            Some(extra) => {
                let in_last_words = is_numeric.last() == Some(&false)
                    && !Cell::of(cells[is_numeric.len() - 1]).is_number();
                in_last_words || extra.iter().all(|cell| cell.chars().all(is_blank))
            }
            None => {
                matches!(self.layout.separator, Separator::Byte(_))
                    || !is_numeric[cells.len()..].contains(&true)
            }
        };
        if is_harmless {
            return Ok(());
        }
        let message = format!(
            "this row has {}, but the table has {}",
            counted(cells.len(), "cell"),
            counted(is_numeric.len(), "column")
        );
        Err(self.line_error(
            at,
            &message,
            "put quotes around a cell that holds the separator, and write NA for a missing value",
        ))
    }

    fn line_at(&self, at: Position) -> &str {
        self.text[at.offset..].lines().next().unwrap_or_default()
    }

    fn error_at(
        &self,
        at: Position,
        mark: std::ops::Range<usize>,
        message: &str,
        help: &str,
    ) -> Error {
        error(message)
            .help(help)
            .placed(Place { line: at.line, ..Place::find(self.name, self.line_at(at), mark) })
    }

    fn line_error(&self, at: Position, message: &str, help: &str) -> Error {
        self.error_at(at, 0..self.line_at(at).len(), message, help)
    }

    fn cell_error(&self, at: Position, column: usize, fault: &str, help: &str) -> Error {
        let line = self.line_at(at);
        let (mut mark, mut text) = (0..0, String::new());
        if let Some((_, Record::Cells(cells))) =
            Records::new(self.text, self.layout.separator, at).next()
        {
            for cell in cells.iter().take(column + 1) {
                let start = line[mark.end..].find(cell).map_or(mark.end, |found| mark.end + found);
                mark = start..line.floor_char_boundary(start + cell.len());
                text = clipped(cell);
            }
        }
        self.error_at(
            at,
            mark,
            &format!(
                "in line {}, column `{}`: `{text}` {fault}",
                at.line,
                self.header.names()[column]
            ),
            help,
        )
    }
}

#[inline]
fn is_summary(first_cell: &str) -> bool {
    let is_label = |label: &&str| label.eq_ignore_ascii_case(first_cell.trim_matches([' ', ':']));
    !first_cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
        && SUMMARY_LABELS.iter().any(is_label)
}

impl Piece {
    fn followed_by(mut self, next: Self) -> Self {
        self.tallies.extend(next.tallies);
        self.evidence.iter_mut().zip(next.evidence).for_each(|(own, later)| own.add(later));
        Self { note: self.note.or(next.note), last_row: self.last_row.max(next.last_row), ..self }
    }
}
