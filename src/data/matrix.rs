//! A whole table as one matrix.

use super::selection::Table;
use super::{Format, Request, error};
use crate::error::{Diagnostic, Result};
use crate::parallel;
use std::ops::RangeInclusive;

/// Of the text that one thread reads at a time.
const PIECE: usize = 1 << 18;

pub struct Matrix {
    /// Row by row.
    pub values: Vec<f64>,
    pub shape: [usize; 2],
    pub header_line: Option<usize>,
    pub sheet: Option<String>,
    pub lines: RangeInclusive<usize>,
    pub warnings: Vec<Diagnostic>,
}

impl Matrix {
    /// All the columns of numbers, of the table that the reader finds.
    pub fn from_file(file: &str, bytes: Vec<u8>, format: &Format) -> Result<Self> {
        let is_unset =
            format.decimal.is_none() && format.separator.is_none() && format.header.is_none();
        let mut matrix = match is_unset.then(|| Self::from_plain_text(&bytes)).flatten() {
            Some(matrix) => matrix,
            None => Self::from_table(file, bytes, format)?,
        };
        let [rows, columns] = matrix.shape;
        let is_numbered = (0..columns).all(|k| matrix.values[k] == k as f64);
        let has_fractions = || matrix.values.iter().any(|value| value.fract() != 0.0);
        if matrix.header_line.is_none() && rows > 1 && columns > 2 && is_numbered && has_fractions()
        {
            let message = format!(
                "the first row of {file} counts its columns from 0, and is taken as numbers"
            );
            matrix
                .warnings
                .push(Diagnostic::new(message).with_help("if it is a header, remove it"));
        }
        Ok(matrix)
    }

    fn from_table(file: &str, bytes: Vec<u8>, format: &Format) -> Result<Self> {
        // pandas heads the columns of a frame without names `,0,1,2`.
        let header = format.header.or(bytes.starts_with(b",0").then_some(1));
        let request =
            Request { wants_all: true, ..Request::new(std::iter::empty(), &[], false, "") };
        let Table { sheet, header_line, columns, .. } =
            Table::from_file(file, bytes, &Format { header, ..format.clone() }, &request)?;
        if let Some(line) = columns.first_skipped {
            return Err(error(format!(
                "line {line} of {file} lacks a number, and a matrix has no gaps"
            ))
            .help("fill it in, with 0 where there is none"));
        }
        let (Some(&first), Some(&last), 1..) =
            (columns.lines.first(), columns.lines.last(), columns.values.len())
        else {
            return Err(error(format!("{file} has no columns of numbers"))
                .help("it needs a line for each row"));
        };
        let shape = [columns.lines.len(), columns.values.len()];
        let values = (0..shape[0])
            .flat_map(|row| columns.values.iter().map(move |column| column[row]))
            .collect();
        let lines = first as usize..=last as usize;
        Ok(Self { values, shape, header_line, sheet, lines, warnings: columns.warnings })
    }

    /// The short way, for a file as programs write it: nothing but lines of as many numbers each,
    /// with commas or with spaces between them.
    fn from_plain_text(bytes: &[u8]) -> Option<Self> {
        let text = bytes.trim_ascii_end();
        let first = &text[..memchr::memchr(b'\n', text).unwrap_or(text.len())];
        let separator = if first.contains(&b',') { b',' } else { b' ' };
        let columns = 1 + memchr::memchr_iter(separator, first).count();
        let rows = 1 + memchr::memchr_iter(b'\n', text).count();
        // Each number takes two bytes at least.
        let mut values =
            vec![0.0; rows.checked_mul(columns).filter(|&len| len <= text.len().div_ceil(2))?];
        read_lines(text, (separator, columns), &mut values)?;
        let (header_line, sheet, warnings) = Default::default();
        Some(Self { values, shape: [rows, columns], header_line, sheet, lines: 1..=rows, warnings })
    }
}

fn read_lines(
    mut text: &[u8],
    layout @ (separator, columns): (u8, usize),
    cells: &mut [f64],
) -> Option<()> {
    let middle = text.len() / 2;
    if let Some(end) =
        (text.len() > PIECE).then(|| memchr::memchr(b'\n', &text[middle..])).flatten()
    {
        let (upper, lower) = (&text[..middle + end], &text[middle + end + 1..]);
        let rows = 1 + memchr::memchr_iter(b'\n', upper).count();
        let (above, below) = cells.split_at_mut(rows * columns);
        let (upper, lower) = parallel::join(
            || read_lines(upper, layout, above),
            || read_lines(lower, layout, below),
        );
        return upper.and(lower);
    }
    for row in cells.chunks_mut(columns) {
        for (column, cell) in (1..).zip(row) {
            let len;
            (*cell, len) = fast_float2::parse_partial(text)
                .ok()
                .filter(|parsed: &(f64, _)| parsed.0.is_finite())?;
            text = match (&text[len..], column == columns) {
                ([sign, rest @ ..], false) if *sign == separator => rest,
                (
                    [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] | [b'\r', rest @ ..] | rest @ [],
                    true,
                ) => rest,
                _ => return None,
            };
        }
    }
    text.is_empty().then_some(())
}
