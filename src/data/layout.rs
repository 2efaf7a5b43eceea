//! Works out the separator, the header and the first row from the first lines of a file.
//!
//! Each separator is tried. The reading that finds the most of the model's names in one line
//! wins, and among those the one whose rows are most regular and most numeric.

use super::cell::{Cell, Mark, is_blank};
use super::records::{Position, Record, Records, Separator};
use super::{Format, Header, error};
use crate::error::{Diagnostic, Result};

const SAMPLED_ROWS: usize = 200;
const SAMPLED_LINES: usize = 2000;
const SAMPLED_BYTES: usize = 1 << 20;
const SEPARATORS: [Separator; 6] = [
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::Byte(b','),
    Separator::Byte(b'|'),
    Separator::Spaces,
    Separator::Gaps,
];
const TOP: Position = Position { offset: 0, line: 1 };

pub struct Layout {
    pub separator: Separator,
    pub body: Position,
    /// For each column, whether it holds numbers in the first rows.
    pub is_numeric: Vec<bool>,
    /// The decimal marks that the first rows show, in any column.
    pub marks: Vec<Mark>,
    pub warnings: Vec<Diagnostic>,
}

/// A line of the sample that is not blank.
struct Line {
    at: Position,
    end: Position,
    is_comment: bool,
    /// Without the empty ones at the end.
    texts: Vec<String>,
    cells: Vec<Cell>,
}

impl Line {
    fn numbers(&self) -> usize {
        if self.is_comment { 0 } else { self.cells.iter().filter(|cell| cell.is_number()).count() }
    }

    /// A number or a missing value makes it a row, not words about the rows.
    fn is_row(&self) -> bool {
        self.numbers() > 0 || !(self.is_comment || self.cells.contains(&Cell::Text))
    }

    fn header(&self) -> Header {
        Header::named(
            self.texts.iter().map(|text| text.trim_matches(is_blank).trim_matches(['"', '\''])),
        )
    }
}

/// Whether the record is a comment, and its cells. A comment has cells too: it may be the header.
fn texts_of(record: Record, separator: Separator) -> (bool, Vec<String>) {
    match record {
        Record::Cells(cells) => (false, cells.iter().map(|&cell| cell.to_owned()).collect()),
        Record::Comment(comment) => {
            match Records::new(&format!("{comment}\n"), separator, TOP).next() {
                Some((_, cells @ Record::Cells(_))) => (true, texts_of(cells, separator).1),
                _ => (true, Vec::new()),
            }
        }
        Record::Unclosed => (false, Vec::new()),
    }
}

/// Signs that do not occur all give one column, so only the first of them is tried.
fn candidates(text: &str) -> Vec<Separator> {
    let top = &text.as_bytes()[..text.len().min(SAMPLED_BYTES)];
    let is_absent = |separator| matches!(separator, Separator::Byte(sign) if !top.contains(&sign));
    let first_absent = SEPARATORS.into_iter().find(|&next| is_absent(next));
    SEPARATORS.into_iter().filter(|&next| Some(next) == first_absent || !is_absent(next)).collect()
}

fn sample(text: &str, separator: Separator, from: Position) -> Vec<Line> {
    let mut records = Records::new(text, separator, from);
    let (mut lines, mut rows) = (Vec::new(), 0);
    while let Some((at, (is_comment, mut texts))) =
        records.next().map(|(at, record)| (at, texts_of(record, separator)))
    {
        while texts.pop_if(|text| text.chars().all(is_blank)).is_some() {}
        let line = Line {
            at,
            end: records.position(),
            is_comment,
            cells: texts.iter().map(|text| Cell::of(text)).collect(),
            texts,
        };
        rows += usize::from(line.numbers() > 0);
        lines.extend(Some(line).filter(|line| !line.texts.is_empty()));
        if rows == SAMPLED_ROWS
            || lines.len() == SAMPLED_LINES
            || (rows > 2 && at.offset - from.offset > SAMPLED_BYTES)
        {
            break;
        }
    }
    lines
}

/// The sample under one separator.
struct Reading {
    separator: Separator,
    lines: Vec<Line>,
    /// The line that names the columns.
    header: Option<usize>,
    first_row: usize,
    /// The commonest number of cells in a row.
    width: usize,
    names_found: usize,
}

impl Reading {
    fn new(text: &str, separator: Separator, format: &Format, expected: &[&str]) -> Self {
        let lines = sample(text, separator, TOP);
        let mut reading =
            Self { separator, lines, header: None, first_row: 0, width: 0, names_found: 0 };
        let found = |header: &Header| {
            expected.iter().filter(|key| !header.matches(key, false).is_empty()).count()
        };
        // By the model's names, among the lines above the first long stretch of rows.
        let candidates = reading.lines.iter().enumerate().filter(|(_, line)| match format.header {
            Some(number) => line.at.line == number,
            None => line.cells.contains(&Cell::Text) || line.at.line == 1,
        });
        let named = candidates
            .map(|(index, line)| {
                (
                    found(&Header::named(
                        line.header()
                            .names()
                            .iter()
                            .zip(&line.texts)
                            .map(|(name, text)| if text.is_empty() { "?" } else { name }),
                    )),
                    !line.is_comment,
                    std::cmp::Reverse(index),
                )
            })
            .max();
        if let Some((count, _, std::cmp::Reverse(index))) =
            named.filter(|&(count, ..)| count > 0 || format.header.is_some())
        {
            (reading.header, reading.names_found, reading.first_row) =
                (Some(index), count, index + 1);
        }
        let mut widths: Vec<usize> = reading.rows().map(|line| line.cells.len()).collect();
        widths.sort_unstable();
        reading.width = widths
            .chunk_by(|a, b| a == b)
            .max_by_key(|equal| equal.len())
            .map_or(0, |equal| equal[0]);
        if reading.header.is_none() {
            reading.find_first_row(format.header.is_none(), expected);
        }
        reading
    }

    fn rows(&self) -> impl Iterator<Item = &Line> {
        self.lines[self.first_row..].iter().filter(|line| line.numbers() > 0)
    }

    fn numeric_columns(&self, width: usize) -> Vec<bool> {
        let count = |column: usize, is_kind: fn(Cell) -> bool| {
            self.rows()
                .filter(|line| line.cells.get(column).is_some_and(|&cell| is_kind(cell)))
                .count()
        };
        (0..width)
            .map(|column| count(column, Cell::is_number) > count(column, |cell| cell == Cell::Text))
            .collect()
    }

    /// Without help from the model's names: a row has no text where the others have numbers, and
    /// a header is the line of words, as wide as the rows, just above them.
    fn find_first_row(&mut self, may_have_header: bool, expected: &[&str]) {
        let is_numeric = self.numeric_columns(self.width);
        let fits = |line: &Line| {
            let mut numeric_cells =
                line.cells.iter().zip(&is_numeric).filter(|&(_, &is_numeric)| is_numeric);
            line.is_row()
                && (line.cells.len() == self.width && line.numbers() > 0
                    || numeric_cells.all(|(&cell, _)| cell != Cell::Text) && line.cells.len() > 1)
        };
        self.first_row = self.lines.iter().position(fits).unwrap_or(self.lines.len());
        let by_position = Header::named(std::iter::repeat_n("", self.width));
        let is_numbered = expected.iter().any(|key| by_position.has_name(key));
        let mut above = self.lines[..self.first_row].iter().enumerate().rev();
        let header = above.find(|(_, line)| {
            line.cells.len() + 1 >= self.width && line.cells.len() <= self.width.max(1) + 1
                || self.width == 0
        });
        self.header = header.filter(|_| may_have_header && !is_numbered).map(|(index, _)| index);
    }

    /// Higher is better.
    fn merit(&self) -> (usize, bool, f64) {
        let regular = || self.rows().filter(|line| line.cells.len() == self.width);
        let numbers: usize = regular().map(Line::numbers).sum();
        let cells: usize = self.lines[self.first_row..]
            .iter()
            .filter(|line| !line.is_comment)
            .map(|line| line.cells.iter().filter(|&&cell| cell != Cell::Missing).count())
            .sum();
        let matches_header = self.names_found > 0
            && self.header.is_some_and(|index| self.lines[index].cells.len() == self.width);
        // `1,5` on each line is two columns, unless a header says that it is one.
        let is_split = if self.width > 1 { 1.0 } else { 0.5 };
        (self.names_found, matches_header, is_split * numbers as f64 / cells.max(1) as f64)
    }
}

impl Layout {
    pub fn detect(
        name: &str,
        text: &str,
        format: &Format,
        expected: &[&str],
    ) -> Result<(Self, Header)> {
        let separators = format.separator.map_or_else(|| candidates(text), |given| vec![given]);
        let readings = separators
            .iter()
            .rev()
            .map(|&separator| Reading::new(text, separator, format, expected));
        let best = readings
            .map(|reading| (reading.merit(), reading))
            .max_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let Some((_, reading)) = best.filter(|(_, reading)| !reading.lines.is_empty()) else {
            return Err(error(format!("{name} is empty"))
                .help("it needs a row of numbers for each observation"));
        };
        if let (Some(line @ 1..), None) = (format.header, reading.header) {
            return Err(error(format!("line {line} of {name} holds no header"))
                .help("count lines from 1, blank ones included"));
        }
        let mut warnings = Vec::new();
        let mut names = reading.header.map_or(vec![String::new(); reading.width], |index| {
            reading.lines[index].header().names().to_vec()
        });
        let mut body = reading
            .lines
            .get(reading.first_row)
            .map_or(Position { offset: text.len(), line: 1 }, |line| line.at);
        if let Some(index) = reading.header {
            body = reading.lines[index].end;
            if let Some(note) = reading.lines.get(index + 1).filter(|line| {
                !line.is_row()
                    && !line.is_comment
                    && (names.len() > 1 || !line.texts[0].contains(char::is_alphanumeric))
            }) {
                body = note.end;
                let is_rule = !note.texts.iter().any(|text| text.contains(char::is_alphanumeric));
                warnings.extend((!is_rule).then(|| {
                    Diagnostic::new(format!(
                        "line {} of {name} holds no numbers, and is taken as units",
                        note.at.line
                    ))
                }));
            }
            reading.align(&mut names, name, text, &mut warnings)?;
        } else if let Some(line) = reading.lines[..reading.first_row]
            .iter()
            .find(|line| line.numbers() == line.cells.len())
        {
            warnings.push(Diagnostic::new(format!(
                "line {} of {name} is not as wide as the rows, and is taken as a title",
                line.at.line
            )));
        }
        let mut marks: Vec<Mark> = Vec::new();
        for cell in reading.rows().flat_map(|line| &line.cells) {
            if let Cell::Number(_, Some(mark)) = cell
                && !marks.contains(mark)
            {
                marks.push(*mark);
            }
        }
        let layout = Self {
            separator: reading.separator,
            body,
            is_numeric: reading.numeric_columns(names.len()),
            marks,
            warnings,
        };
        Ok((layout, Header::named(names.iter().map(String::as_str))))
    }
}

impl Reading {
    /// Makes the header as wide as the rows, where it is clear how.
    fn align(
        &self,
        names: &mut Vec<String>,
        name: &str,
        text: &str,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        if self.separator == Separator::Spaces && names.len() > self.width {
            // `Time (s)` is one name.
            names.dedup_by(|unit, name| {
                unit.starts_with(['(', '[']) && {
                    *name = format!("{name} {unit}");
                    true
                }
            });
        }
        if names.len() + 1 != self.width || self.rows().any(|line| line.cells.len() == names.len())
        {
            return Ok(());
        }
        // R writes no header over its row names, which are quoted, or words, or count the rows.
        let is_quoted =
            self.rows().all(|line| text[line.at.offset..].trim_start().starts_with('"'));
        let is_words = self.rows().all(|line| line.cells[0] == Cell::Text);
        let ends_in_words = self.rows().all(|line| line.cells.last() == Some(&Cell::Text));
        let counts_from = |first: u32| {
            self.rows()
                .zip(first..)
                .all(|(line, count)| line.cells[0] == Cell::Number(count.into(), None))
        };
        if is_quoted || is_words {
            names.insert(0, "row".to_owned());
        } else if ends_in_words {
            names.push(String::new());
        } else if self.separator != Separator::Byte(b',') && (counts_from(0) || counts_from(1)) {
            names.insert(0, "row".to_owned());
            warnings.push(Diagnostic::new(format!(
                "the first column of {name} has no header and counts the rows, so it is taken as \
                 an index"
            )));
        } else {
            let message = format!(
                "the header of {name} names {} columns, but its rows have {}",
                names.len(),
                self.width
            );
            return Err(error(message).help(
                "name every column; in a file separated by commas, a number with a comma needs \
                 quotes",
            ));
        }
        Ok(())
    }
}
