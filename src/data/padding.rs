//! An instrument that is stopped early may fill the rest of its table with zeros.

use super::cell::Cell;
use super::columns::Columns;
use super::layout::Layout;
use super::source::Line;
use crate::error::Diagnostic;

/// Drops the last rows if they hold nothing but zeros, where a column has only risen until then.
/// A calibration may end with two blanks, but a clock does not go back.
pub fn drop(layout: &Layout, columns: &mut Columns, file: &str) {
    let rows = columns.lines.len();
    let is_filled = |&row: &usize| columns.values.iter().any(|column| column[row] != 0.0);
    let Some(kept) = (0..rows).rfind(is_filled).map(|last| last + 1) else { return };
    let least = if layout.is_time.contains(&true) { 1 } else { 3 };
    if kept < 2 || rows - kept < least {
        return;
    }
    let (source, first, last) = (layout.source, columns.lines[kept], columns.lines[rows - 1]);
    let lines = source.lines(source.position(first as usize));
    let is_padding =
        lines.take_while(|line| line.at.line <= last as usize).all(|own| is_zero(&own));
    let rises = |column: &Vec<f64>| column[..kept].is_sorted_by(|a, b| a < b);
    if is_padding && columns.values.iter().any(rises) {
        columns.values.iter_mut().for_each(|column| column.truncate(kept));
        columns.lines.truncate(kept);
        columns.warnings.push(
            Diagnostic::new(format!(
                "from line {first} on, {file} holds only zeros, which are left out"
            ))
            .with_help("they are taken as padding; if they are data, move them to the top"),
        );
    }
}

fn is_zero(line: &Line) -> bool {
    line.cells()
        .filter(|cell| cell.is_value())
        .all(|cell| matches!(cell, Cell::Number(0.0, _) | Cell::Time(0.0) | Cell::ShortTime(0.0)))
}
