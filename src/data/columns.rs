//! The columns that a model uses, without the rows where one of them is missing.

use super::error;
use crate::error::{Diagnostic, Result};
use crate::phrase::counted;

#[derive(Debug, Default)]
pub struct Columns {
    pub values: Vec<Vec<f64>>,
    /// Each row's line in the file, or its number in a table from memory.
    pub lines: Vec<u32>,
    pub skipped: usize,
    pub warnings: Vec<Diagnostic>,
    name: String,
    unit: &'static str,
    first_skipped: Option<usize>,
}

impl Columns {
    pub(super) fn new(name: &str, unit: &'static str, width: usize) -> Self {
        Self { values: vec![Vec::new(); width], name: name.to_owned(), unit, ..Self::default() }
    }

    pub(super) fn from_memory(
        name: &str,
        table: &[(String, Vec<f64>)],
        wanted: &[usize],
    ) -> Result<Self> {
        let mut columns = Self::new(&format!("`{name}`"), "row", wanted.len());
        let mut row = Vec::new();
        for at in 0..table.first().map_or(0, |(_, values)| values.len()) {
            row.clear();
            row.extend(wanted.iter().map(|&column| table[column].1[at]));
            if let Some(column) = row.iter().position(|value| value.is_infinite()) {
                let message = format!(
                    "column `{}` of `{name}` is infinite in row {}",
                    table[wanted[column]].0,
                    at + 1
                );
                return Err(error(message).help("use NaN to skip the row"));
            }
            columns.push(at + 1, &row);
        }
        columns.finished()
    }

    /// "line 7 of decay.csv".
    pub fn describe_row(&self, row: usize) -> String {
        format!("{} {} of {}", self.unit, self.lines[row], self.name)
    }

    /// NaN stands for a missing value.
    #[inline]
    pub(super) fn push(&mut self, line: usize, row: &[f64]) {
        if row.iter().any(|value| value.is_nan()) {
            self.skipped += 1;
            self.first_skipped.get_or_insert(line);
        } else {
            self.values.iter_mut().zip(row).for_each(|(column, &value)| column.push(value));
            self.lines.push(line as u32);
        }
    }

    pub(super) fn append(&mut self, more: Self) {
        self.values.iter_mut().zip(more.values).for_each(|(values, more)| values.extend(more));
        self.lines.extend(more.lines);
        self.skipped += more.skipped;
        self.first_skipped = self.first_skipped.or(more.first_skipped);
    }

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
