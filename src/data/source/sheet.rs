//! One sheet of a workbook, as typed cells.

use super::{Line, Position};
use crate::data::cell::{Cell, Date, SECONDS_PER_DAY};
use crate::error::{Error, Result};
use crate::limits;
use calamine::{Data, ExcelDateTime};
use rustc_hash::FxHashSet;

/// In days. In a column of times, a date before this is one of them.
const LONGEST_RUN: f64 = 1000.0;

pub struct Sheet {
    /// Those that are not empty, in order.
    rows: Vec<Row>,
}

struct Row {
    number: usize,
    texts: Vec<Box<str>>,
    cells: Vec<Cell>,
}

/// A cell that is not empty.
pub struct Entry {
    /// The row and the column, from 0.
    pub at: (u32, u32),
    pub text: Box<str>,
    cell: Cell,
    /// The seconds of a date so early that it may be a time beyond a day, shown as `h:mm`.
    elapsed: Option<f64>,
}

/// Refuses a sheet of so many cells, of which the file stores only some: the others are empty, or
/// repeat them.
pub fn check_size(cells: f64, stored: f64, text_bytes: f64) -> Result<()> {
    const BYTES_PER_CELL: f64 = 64.0;
    /// A stored cell is also an [`Entry`] for a while, and has a text.
    const MORE_IF_STORED: f64 = 128.0;
    /// About a gigabyte, and a few seconds.
    const MOST_UNSTORED: f64 = 2e7;
    let (bytes, what) = (BYTES_PER_CELL * cells + MORE_IF_STORED * stored + text_bytes, || {
        format!("a sheet of {cells} cells")
    });
    let checked = match cells - stored <= MOST_UNSTORED {
        true => limits::check_memory(bytes, what),
        false => Err(Error::limit(format!(
            "{}, most of them empty or repeated, would take {} GB of memory",
            what(),
            (bytes / 1e9).ceil()
        ))),
    };
    checked.map_err(|error| error.help("clear the cells far from the table, or save it as CSV"))
}

impl Entry {
    /// `is_1904` says that the workbook counts its days from that year.
    pub fn new(at: (u32, u32), value: &Data, is_1904: bool) -> Self {
        let text = value.to_string();
        let cell = match *value {
            Data::Int(value) => Cell::Number(value as f64, None),
            Data::Float(value) if value.is_finite() => Cell::Number(value, None),
            Data::Bool(value) => Cell::Number(u8::from(value).into(), None),
            Data::DateTime(time) if time.as_f64().is_finite() => time_cell(time, is_1904),
            _ => Cell::of(&text),
        };
        let elapsed = match *value {
            Data::DateTime(time) if time.as_f64().abs() < LONGEST_RUN => Some(seconds(time)),
            _ => None,
        };
        Self { at, text: text.into(), cell, elapsed }
    }

    pub fn uncalculated(at: (u32, u32)) -> Self {
        Self { at, text: "formula".into(), cell: Cell::Uncalculated, elapsed: None }
    }
}

/// A sheet keeps milliseconds, and the rest is the rounding of a fraction of a day.
fn seconds(time: ExcelDateTime) -> f64 {
    (time.as_f64() * SECONDS_PER_DAY * 1e3).round() / 1e3
}

fn time_cell(time: ExcelDateTime, is_1904: bool) -> Cell {
    const DAYS_TO_1904: f64 = 1462.0;
    let seconds = seconds(time);
    match time.is_duration() || seconds < SECONDS_PER_DAY {
        true => Cell::Time(seconds),
        false if is_1904 => Cell::Date(Date::at(seconds + DAYS_TO_1904 * SECONDS_PER_DAY)),
        false => Cell::Date(Date::at(seconds)),
    }
}

impl Sheet {
    pub fn new(mut entries: Vec<Entry>) -> Result<Self> {
        entries.sort_by_key(|entry| entry.at);
        let is_time = |entry: &&Entry| matches!(entry.cell, Cell::Time(_));
        let clocks: FxHashSet<u32> = entries.iter().filter(is_time).map(|own| own.at.1).collect();
        for entry in entries.iter_mut().filter(|entry| clocks.contains(&entry.at.1)) {
            entry.cell = entry.elapsed.map_or(entry.cell, Cell::Time);
        }
        let same_row = |a: &Entry, b: &Entry| a.at.0 == b.at.0;
        let width = |row: &[Entry]| row.last().map_or(0, |entry| entry.at.1 as usize + 1);
        let cells: usize = entries.chunk_by(same_row).map(width).sum();
        check_size(cells as f64, entries.len() as f64, 0.0)?;
        let rows = entries.chunk_by_mut(same_row).map(|entries| {
            let (number, width) = (entries[0].at.0 as usize + 1, width(entries));
            let (mut texts, mut cells) = (vec![Box::default(); width], vec![Cell::Blank; width]);
            for Entry { at: (_, column), text, cell, .. } in entries {
                (texts[*column as usize], cells[*column as usize]) = (std::mem::take(text), *cell);
            }
            Row { number, texts, cells }
        });
        Ok(Self { rows: rows.collect() })
    }

    /// Where the rows from the line `line` on start.
    pub fn position(&self, line: usize) -> Position {
        Position { line, offset: self.rows.partition_point(|row| row.number < line) }
    }

    pub fn end(&self) -> Position {
        self.position(self.rows.last().map_or(0, |row| row.number) + 1)
    }

    /// Empty rows come as one blank line.
    pub fn line(&self, at: Position) -> Option<Line<'_>> {
        let Row { number, texts, cells } = self.rows.get(at.offset)?;
        let (end, texts, typed) = match at.line < *number {
            true => (Position { line: *number, ..at }, &[][..], &[][..]),
            false => (Position { line: number + 1, offset: at.offset + 1 }, &texts[..], &cells[..]),
        };
        let texts = texts.iter().map(|text| &**text).collect();
        Some(Line { at, end, written: "", is_comment: false, texts, typed })
    }

    /// The nearest row that is not empty.
    pub fn line_above(&self, at: Position) -> Option<Line<'_>> {
        let offset = at.offset.checked_sub(1)?;
        self.line(Position { line: self.rows[offset].number, offset })
    }
}
