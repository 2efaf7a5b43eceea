//! Tables that fit on a screen.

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
}

impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rows =
            || std::iter::once(&self.header).filter(|header| !header.is_empty()).chain(&self.rows);
        let columns = rows().map(Vec::len).max().unwrap_or(0);
        let width = |column: usize| {
            rows()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<usize> = (0..columns).map(width).collect();
        rows().try_for_each(|row| {
            let line: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$} ")).collect();
            writeln!(out, "{}", line.trim_end().replace(char::is_control, " "))
        })
    }
}
