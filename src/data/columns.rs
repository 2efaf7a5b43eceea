//! The columns that a model uses, without the rows where one of them is missing.

use super::{Texts, error};
use crate::error::{Diagnostic, Result};
use crate::phrase::counted;
use std::ops::Range;

/// One that the caller holds in memory.
#[derive(Clone, Debug)]
pub struct Column {
    pub header: String,
    /// NaN is a missing value.
    pub values: Vec<f64>,
    /// What the values stand for, if it holds text.
    pub texts: Option<Texts>,
}

#[derive(Debug, Default)]
pub struct Columns {
    pub values: Vec<Vec<f64>>,
    /// As [`Column::texts`], for each.
    pub texts: Vec<Option<Texts>>,
    /// Each row's line in the file, or its number in a table from memory.
    pub lines: Vec<u32>,
    pub skipped: usize,
    pub(super) first_skipped: Option<usize>,
    pub warnings: Vec<Diagnostic>,
    name: String,
    unit: &'static str,
}

/// A stretch of the columns, which one thread fills from its start.
pub(super) struct Part<'a> {
    values: Vec<&'a mut [f64]>,
    lines: &'a mut [u32],
    pub tally: Tally,
}

/// What became of the rows of a part.
pub(super) struct Tally {
    /// Where they lie in the columns.
    kept: Range<usize>,
    skipped: usize,
    first_skipped: Option<usize>,
}

impl Part<'_> {
    /// NaN stands for a missing value.
    #[inline]
    pub fn push(&mut self, line: usize, row: &[f64]) {
        let Tally { kept, skipped, first_skipped } = &mut self.tally;
        if row.iter().any(|value| value.is_nan()) {
            *skipped += 1;
            first_skipped.get_or_insert(line);
        } else {
            let at = kept.end - kept.start;
            self.values.iter_mut().zip(row).for_each(|(column, &value)| column[at] = value);
            self.lines[at] = line as u32;
            kept.end += 1;
        }
    }
}

impl Columns {
    pub(super) fn new(name: &str, unit: &'static str, width: usize) -> Self {
        let (values, texts) = (vec![Vec::new(); width], vec![None; width]);
        Self { values, texts, name: name.to_owned(), unit, ..Self::default() }
    }

    /// Empties the columns, and divides them into parts with room for so many rows each.
    pub(super) fn parts(&mut self, rooms: &[usize]) -> Vec<Part<'_>> {
        let total = rooms.iter().sum();
        self.values.fill_with(|| vec![0.0; total]);
        self.lines = vec![0; total];
        let mut values: Vec<&mut [f64]> = self.values.iter_mut().map(Vec::as_mut_slice).collect();
        let mut lines = &mut self.lines[..];
        let part = |&room: &usize| {
            let start = total - lines.len();
            Part {
                values: values.iter_mut().filter_map(|rest| rest.split_off_mut(..room)).collect(),
                lines: lines.split_off_mut(..room).unwrap_or_default(),
                tally: Tally { kept: start..start, skipped: 0, first_skipped: None },
            }
        };
        rooms.iter().map(part).collect()
    }

    /// The rows of `values`, which lie on `lines`.
    pub(super) fn of(
        name: &str,
        unit: &'static str,
        values: &[&[f64]],
        lines: impl ExactSizeIterator<Item = usize>,
    ) -> Self {
        let mut columns = Self::new(name, unit, values.len());
        let (mut part, mut row) = (columns.parts(&[lines.len()]).remove(0), Vec::new());
        for (at, line) in lines.enumerate() {
            row.clear();
            row.extend(values.iter().map(|column| column[at]));
            part.push(line, &row);
        }
        let tally = part.tally;
        columns.close_gaps(&[tally]);
        columns
    }

    pub(super) fn from_memory(name: &str, table: &[Column], wanted: &[usize]) -> Result<Self> {
        let wanted = || wanted.iter().map(|&column| &table[column]);
        let infinite = wanted().filter_map(|Column { header, values, .. }| {
            Some((values.iter().position(|value| value.is_infinite())? + 1, header))
        });
        if let Some((row, header)) = infinite.min_by_key(|&(row, _)| row) {
            let message = format!("column `{header}` of `{name}` is infinite in row {row}");
            return Err(error(message).help("use NaN to skip the row"));
        }
        let rows = table.first().map_or(0, |column| column.values.len());
        let values: Vec<&[f64]> = wanted().map(|column| &column.values[..]).collect();
        let columns = Self::of(&format!("`{name}`"), "row", &values, 1..rows + 1);
        Self { texts: wanted().map(|column| column.texts.clone()).collect(), ..columns }.finished()
    }

    /// "line 7 of decay.csv".
    pub fn describe_row(&self, row: usize) -> String {
        format!("{} {} of {}", self.unit, self.lines[row], self.name)
    }

    /// Closes the gaps between the parts.
    pub(super) fn close_gaps(&mut self, tallies: &[Tally]) {
        self.values.iter_mut().for_each(|values| close_gaps(values, tallies));
        close_gaps(&mut self.lines, tallies);
        self.skipped = tallies.iter().map(|tally| tally.skipped).sum();
        self.first_skipped = tallies.iter().find_map(|tally| tally.first_skipped);
    }

    /// Adds a column of text, and skips the rows where that is missing.
    pub(super) fn insert_text(&mut self, place: usize, codes: Vec<f64>, texts: Texts) {
        let is_kept: Vec<bool> = codes.iter().map(|code| !code.is_nan()).collect();
        self.values.insert(place, codes);
        self.texts.insert(place, Some(texts));
        let Some(first) = is_kept.iter().position(|is_kept| !is_kept) else { return };
        let line = self.lines[first] as usize;
        self.first_skipped = Some(self.first_skipped.map_or(line, |earlier| earlier.min(line)));
        self.values.iter_mut().for_each(|values| retain(values, &is_kept));
        retain(&mut self.lines, &is_kept);
        self.skipped += is_kept.len() - self.lines.len();
    }

    /// Accounts for the rows that were skipped.
    pub(super) fn finished(mut self) -> Result<Self> {
        let Self { name, unit, .. } = &self;
        if self.lines.is_empty() {
            return Err(match self.skipped {
                0 => error(format!("{name} is empty: it has no rows of numbers"))
                    .help("it needs a row for each observation"),
                _ => error(format!(
                    "{name} has no rows left: each lacks a value that the model uses"
                ))
                .help("fill in the column, or leave it out of the model"),
            });
        }
        if let Some(first) = self.first_skipped {
            let message = format!(
                "skipped {} of {name} with a missing value, first at {unit} {first}",
                counted(self.skipped, "row")
            );
            self.warnings.push(Diagnostic::new(message));
        }
        Ok(self)
    }
}

fn retain<T>(column: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    column.retain(|_| is_kept.next() == Some(&true));
}

fn close_gaps<T: Copy>(column: &mut Vec<T>, tallies: &[Tally]) {
    let mut len = 0;
    for Tally { kept, .. } in tallies {
        if kept.start != len {
            column.copy_within(kept.clone(), len);
        }
        len += kept.len();
    }
    column.truncate(len);
}
