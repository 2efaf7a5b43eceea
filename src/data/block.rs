//! A block of numbers: where its rows begin, how wide they are, and what each column holds.

use super::cell::{Cell, Mark};
use super::source::{Line, Position, Source, without_comment_sign};
use rustc_hash::FxHashMap;
use std::hash::Hash;

const SAMPLED_ROWS: usize = 200;
const SAMPLED_LINES: usize = 2000;
const SAMPLED_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Numbers,
    /// Numbers in a few rows, and nothing in the others.
    Sparse,
    Words,
    Empty,
}

/// What the first rows show.
pub struct Block<'a> {
    pub source: Source<'a>,
    /// At least one.
    pub rows: Vec<Row<'a>>,
    pub kinds: Vec<Kind>,
    /// The commonest number of cells, without the blank ones at the end.
    pub width: usize,
    /// Where a line of another shape follows, if the first rows reach one.
    pub end: Option<Position>,
    /// The cells of the lines with numbers that stand above the first row.
    passed_over: usize,
}

pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<Cell>,
    /// A blank line or a comment stands above it.
    follows_gap: bool,
}

impl<'a> Row<'a> {
    fn new(line: Line<'a>, follows_gap: bool) -> Self {
        Self { cells: line.cells().collect(), line, follows_gap }
    }

    fn cell(&self, column: usize) -> Cell {
        self.cells.get(column).copied().unwrap_or(Cell::Blank)
    }

    fn value_columns(&self) -> Vec<usize> {
        (0..self.cells.len()).filter(|&column| self.cells[column].is_value()).collect()
    }

    /// Its values and words, and the cells that another separator would find within the words.
    fn apparent_cells(&self) -> usize {
        let cells = self.cells.iter().zip(&self.line.texts).map(|(cell, text)| match cell {
            Cell::Text => {
                1 + text
                    .split([',', ';', '|', '\t'])
                    .filter(|&part| Cell::of(part) != Cell::Text)
                    .count()
            }
            _ => usize::from(cell.is_value()),
        });
        cells.sum()
    }

    fn starts_a_list(&self) -> bool {
        let number = self.line.texts.first().and_then(|first| first.strip_suffix([',', ';']));
        number.is_some_and(|text| Cell::of(text).is_value())
    }

    fn words_in(&self, columns: &[usize]) -> usize {
        columns.iter().filter(|&&column| self.cell(column) == Cell::Text).count()
    }

    /// Whether it belongs with the rows up to `last`.
    fn continues(&self, last: &Self, source: Source) -> bool {
        let is_other_width = !source.is_sheet() && self.cells.len() != last.cells.len();
        if self.line.is_summary() {
            false
        } else if self.cells.iter().any(|cell| cell.is_value()) {
            let is_other_lead = self.cell(0).is_value() && last.cell(0) == Cell::Text;
            !(self.follows_gap && (is_other_width || is_other_lead))
        } else {
            !is_other_width && self.words_in(&last.value_columns()) == 0
        }
    }

    /// Whether it is a row like `typical`, rather than a line above such rows.
    fn is_like(&self, typical: &Self, source: Source) -> bool {
        let columns = typical.value_columns();
        let is_as_wide = source.is_sheet()
            || (columns.iter().all(|&column| column < self.cells.len())
                && self.value_columns().iter().all(|&column| column < typical.cells.len()));
        // Words after a number are a faulty cell; before it they are a name.
        let words = self.words_in(&columns);
        let may_have_words = self.cell(columns[0]).is_value() && 2 * words <= columns.len();
        let is_setting = |row: &Self| row.cell(0) == Cell::Text && row.line.states_a_fact();
        is_as_wide
            && (!is_setting(self) || is_setting(typical))
            && columns.iter().any(|&column| self.cell(column).is_value())
            && (words == 0 || may_have_words)
    }
}

pub fn holds_numbers(line: &Line) -> bool {
    !line.is_comment && line.cells().any(Cell::is_value) && !line.is_summary()
}

/// The first item with the key of the greatest total weight. Of equals, the key that appears last.
fn commonest<T: Copy, K: Hash + Eq>(items: impl Iterator<Item = (T, K, usize)>) -> Option<T> {
    let mut totals: FxHashMap<K, (usize, usize, T)> = FxHashMap::default();
    for (place, (item, key, weight)) in items.enumerate() {
        totals.entry(key).or_insert((0, place, item)).0 += weight;
    }
    totals.into_values().max_by_key(|&(total, place, _)| (total, place)).map(|(.., item)| item)
}

impl<'a> Block<'a> {
    /// The block that the line at `start` leads into, if that holds numbers.
    pub fn at(source: Source<'a>, start: Position, may_have_preamble: bool) -> Option<Self> {
        let first = source.line(start).filter(holds_numbers)?;
        let (mut rows, end) = sample(source, first);
        // Split at spaces, a title such as `Run 7` would pass for one of the rows `1, 2.5`.
        let lists = rows.iter().filter(|row| row.starts_a_list()).count();
        if !source.is_delimited()
            && !rows[0].line.written.contains([',', ';'])
            && 2 * lists > rows.len()
        {
            return None;
        }
        rows.truncate(before_padding(&rows));
        let patterns = rows.iter().map(|row| (row, row.value_columns()));
        let typical = commonest(patterns.map(|(row, columns)| {
            // A setting in a preamble has one number, and a row has more.
            let weight = columns.len().min(2);
            (row, columns, weight)
        }))?;
        let mut first = rows.iter().position(|row| row.is_like(typical, source))?;
        // One line that is set apart from a run of rows is no part of it.
        if let [_, second, third, fourth, ..] = &rows[first..]
            && may_have_preamble
        {
            first += usize::from(second.follows_gap && !third.follows_gap && !fourth.follows_gap);
        }
        let passed_over = rows.drain(..first).map(|row| row.line.filled().count()).sum();
        let widths = rows.iter().map(|row| row.line.filled_width());
        let width = commonest(widths.map(|width| (width, width, 1)))?;
        let widest = rows.iter().map(|row| row.cells.len()).max()?;
        let kinds = (0..widest).map(|column| kind(&rows, column)).collect();
        Some(Self { source, rows, kinds, width, end, passed_over })
    }

    pub fn start(&self) -> Position {
        self.rows[0].line.at
    }

    /// Whether some row has such a cell in the column.
    pub fn has(&self, column: usize, is_such: fn(Cell) -> bool) -> bool {
        self.rows.iter().any(|row| is_such(row.cell(column)))
    }

    /// The columns up to the last that holds numbers in most rows.
    pub fn numeric_width(&self) -> usize {
        numeric_width(&self.kinds)
    }

    /// The empty columns that it starts with.
    pub fn margin(&self) -> usize {
        self.kinds.iter().take_while(|&&kind| kind == Kind::Empty).count()
    }

    /// The fewest and the most names that a header may have. Unless each name `is_placed` over its
    /// cell, only notes may vary in width.
    pub fn widths(&self, is_placed: bool) -> (usize, usize) {
        let is_note = |&column: &usize| {
            is_placed || self.kinds[column] != Kind::Empty && !self.has(column, Cell::is_value)
        };
        let least = self.width.min(self.numeric_width() + usize::from(!is_placed));
        (least, self.width + (self.width..self.kinds.len()).take_while(is_note).count())
    }

    /// The share of its cells that are values in rows of the usual width. The right separator gives
    /// the highest.
    pub fn regularity(&self) -> f64 {
        let usual = self.rows.iter().filter(|row| {
            self.source.is_delimited() && row.cells.len() == self.rows[0].cells.len()
                || row.line.filled_width() == self.width
        });
        let values: usize = usual.map(|row| row.value_columns().len()).sum();
        let cells: usize = self.rows.iter().map(Row::apparent_cells).sum();
        // `1,5` on each line is two columns, unless a header says that it is one.
        let weight = if self.kinds.len() > 1 { 1.0 } else { 0.5 };
        weight * values as f64 / (cells + self.passed_over).max(1) as f64
    }

    /// By mark, whether some cell shows it beyond doubt.
    pub fn marks(&self) -> [bool; 2] {
        let cells = || self.rows.iter().flat_map(|row| &row.cells);
        [Mark::Point, Mark::Comma].map(|mark| {
            cells().any(|cell| matches!(cell, Cell::Number(_, Some(own)) if *own == mark))
        })
    }
}

pub fn numeric_width(kinds: &[Kind]) -> usize {
    kinds.iter().rposition(|&kind| kind == Kind::Numbers).map_or(0, |last| last + 1)
}

/// Whether the line has a value, and whether it has words, where the rows have numbers.
pub fn in_numeric_columns(line: &Line, kinds: &[Kind]) -> (bool, bool) {
    let cells = line.cells().zip(kinds).filter(|(_, kind)| **kind == Kind::Numbers);
    cells.fold((false, false), |(values, words), (cell, _)| {
        (values || cell.is_value(), words || cell == Cell::Text)
    })
}

fn sample<'a>(source: Source<'a>, first: Line<'a>) -> (Vec<Row<'a>>, Option<Position>) {
    let (start, next) = (first.at, first.end);
    let (mut rows, mut last, mut follows_gap) = (vec![Row::new(first, false)], 0, false);
    for line in source.lines(next).take(SAMPLED_LINES) {
        let is_long = rows.len() > 2 && line.at.offset - start.offset > SAMPLED_BYTES;
        if rows.len() == SAMPLED_ROWS || is_long {
            break;
        }
        if line.is_comment || line.is_wordless() {
            follows_gap = true;
            continue;
        }
        let row = Row::new(line, std::mem::take(&mut follows_gap));
        if !row.continues(&rows[last], source) {
            let end = rows[rows.len() - 1].line.end;
            return (rows, Some(end));
        }
        if row.cells.iter().any(|cell| cell.is_value()) {
            last = rows.len();
        }
        rows.push(row);
    }
    (rows, None)
}

/// A run that was stopped may go on with nothing but the first cell of each row, and these must
/// not outvote it. Above a single column of numbers, a wider line or two is a preamble.
fn before_padding(rows: &[Row]) -> usize {
    let Some(last) = rows.iter().rposition(|row| row.line.filled_width() > 1) else {
        return rows.len();
    };
    let (columns, first) = (rows[last].value_columns(), rows[last].cell(0));
    let run = rows[..=last].iter().rev().take_while(|row| row.value_columns() == columns).count();
    let is_run = columns.len() > 1 && first.is_value() && (run > 2 || first.is_time());
    let goes_on = |row: &Row| row.cell(0).is_time() == first.is_time();
    let (data, rest) = rows.split_at(last + 1);
    let is_padded = is_run && rest.len() >= run && rest.iter().all(goes_on);
    if is_padded { data.len() } else { rows.len() }
}

fn kind(rows: &[Row], column: usize) -> Kind {
    let (mut values, mut words, mut missing) = (0, 0, 0);
    for row in rows {
        match row.cell(column) {
            Cell::Blank => {}
            // `#3` is a label among labels, and a row that is commented out among numbers.
            Cell::Text if without_comment_sign(row.line.texts[column]).is_some() => missing += 1,
            Cell::Text => words += 1,
            Cell::Missing => missing += 1,
            _ => values += 1,
        }
    }
    match values {
        _ if words > values => Kind::Words,
        0 if missing == 0 => Kind::Empty,
        1.. if 2 * (values + missing) >= rows.len() => Kind::Numbers,
        _ => Kind::Sparse,
    }
}
