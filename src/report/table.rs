//! Tables that fit on a screen.

use crate::Model;
use std::iter::Filter;
use std::ops::Range;

/// The variables that a report lists.
pub const SHOWN: usize = 12;

/// The positions to show of `len`, so that a report fits on a screen. `None` is the gap.
pub fn ends(len: usize, most: usize) -> Vec<Option<usize>> {
    match len <= most {
        true => (0..len).map(Some).collect(),
        false => {
            (0..most / 2).map(Some).chain([None]).chain((len - most / 2..len).map(Some)).collect()
        }
    }
}

/// The variables to show. If not all fit, the fixed ones are left out, and arrays cut to their
/// ends.
pub fn variables_shown(model: &Model, most: usize) -> Vec<Option<usize>> {
    let count = model.variable_count();
    if count <= most || most == 0 {
        return (0..count.min(most)).map(Some).collect();
    }
    let is_free = |&i: &usize| model.bounds().is_none_or(|(lower, upper)| lower[i] < upper[i]);
    let arrays: Vec<Range<usize>> = model.arrays().map(|array| array.positions).collect();
    let starts = [0].into_iter().chain(arrays.iter().flat_map(|array| [array.start, array.end]));
    let cuts: Vec<usize> = starts.chain([count]).collect();
    // Each array, and each stretch of other variables, gets its turn until the rows are used up.
    let stretches = cuts.array_windows().map(|&[start, end]| (start..end).filter(is_free));
    let mut stretches: Vec<_> =
        stretches.filter(|own| own.clone().next().is_some()).take(most).collect();
    let mut shown = Vec::new();
    for turn in 0..most {
        let next = |own: &mut Filter<Range<usize>, _>| {
            if turn % 2 == 0 { own.next() } else { own.next_back() }
        };
        shown.extend(stretches.iter_mut().filter_map(next).take(most - shown.len()));
    }
    shown.sort_unstable();
    let mut rows = Vec::new();
    for (k, &i) in shown.iter().enumerate() {
        rows.extend((k > 0 && shown[k - 1] + 1 < i).then_some(None));
        rows.push(Some(i));
    }
    rows.extend((shown.last() != Some(&(count - 1))).then_some(None));
    rows
}

/// Cells in rows, for the terminal and for HTML.
#[derive(Default)]
pub struct Table {
    /// Empty if there is none.
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn headed(header: &[&str]) -> Self {
        Self { header: header.iter().map(|&cell| cell.to_owned()).collect(), rows: Vec::new() }
    }

    pub fn push<const N: usize>(&mut self, row: [&dyn ToString; N]) {
        self.rows.push(row.iter().map(|cell| cell.to_string()).collect());
    }

    /// Stands for the rows that [`ends`] leaves out.
    pub fn push_gap(&mut self) {
        self.push([&"…"]);
    }

    fn all_rows(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).filter(|header| !header.is_empty()).chain(&self.rows)
    }

    /// Of each column, in characters.
    pub fn widths(&self) -> Vec<usize> {
        let columns = self.all_rows().map(Vec::len).max().unwrap_or(0);
        let width = |column: usize| {
            let cells = self.all_rows().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        (0..columns).map(width).collect()
    }

    /// Where the second column starts in a line of text.
    pub fn indent(&self) -> usize {
        self.widths().first().map_or(0, |first| first + 5)
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let widths = self.widths();
        self.all_rows().try_for_each(|row| {
            let line: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$} ")).collect();
            writeln!(out, "{}", line.trim_end().replace(char::is_control, " "))
        })
    }
}
