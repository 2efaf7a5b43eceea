//! Settles whether the sign in a cell like `1,234` marks decimals or thousands.

use super::cell::{Cell, Mark};
use super::records::Position;

/// What the cells of one column show about its decimal mark.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// By mark: a cell shows it beyond doubt.
    pub certain: [bool; 2],
    /// By mark: the first cell with two readings that has it.
    pub doubtful: [Option<Position>; 2],
    pub has_whole_number: bool,
}

pub enum Ruling {
    NoDoubt,
    Shown(Mark),
    /// Nothing shows it, but a point is usually the decimal mark.
    PresumedPoint,
    /// Nothing settles the cell in this row.
    Open(Position),
}

impl Evidence {
    /// Notes what the cell shows, and returns its value: NaN if it is missing, and `None` if it is
    /// text or contradicts `decimal`. A sign in doubt is the decimal mark, unless `decimal`
    /// differs.
    #[inline]
    pub fn read(&mut self, cell: Cell, decimal: Option<Mark>, at: Position) -> Option<f64> {
        let is_allowed = |mark: Mark| decimal.is_none_or(|decimal| decimal == mark);
        match cell {
            Cell::Number(value, None) => {
                self.has_whole_number = true;
                Some(value)
            }
            Cell::Number(value, Some(mark)) => {
                self.certain[mark as usize] = true;
                is_allowed(mark).then_some(value)
            }
            Cell::Either(mark, value) => {
                self.doubtful[mark as usize].get_or_insert(at);
                Some(if is_allowed(mark) { value } else { (1000.0 * value).round() })
            }
            Cell::Missing => Some(f64::NAN),
            Cell::Text => None,
        }
    }

    pub fn add(&mut self, later: Self) {
        self.has_whole_number |= later.has_whole_number;
        for mark in 0..2 {
            self.certain[mark] |= later.certain[mark];
            self.doubtful[mark] = self.doubtful[mark].or(later.doubtful[mark]);
        }
    }

    /// By the column's other cells, or else by the marks that are certain `in_file`.
    /// Where cells are separated by semicolons, `1.200` beside `950` may well be twelve hundred.
    pub fn ruling(&self, in_file: [bool; 2], has_semicolons: bool) -> Ruling {
        let [with_point, with_comma] = self.doubtful;
        let Some(at) = with_comma.or(with_point) else { return Ruling::NoDoubt };
        match if self.certain.contains(&true) { self.certain } else { in_file } {
            [true, false] => Ruling::Shown(Mark::Point),
            [false, true] => Ruling::Shown(Mark::Comma),
            [false, false]
                if with_comma.is_none() && !(has_semicolons && self.has_whole_number) =>
            {
                Ruling::PresumedPoint
            }
            _ => Ruling::Open(at),
        }
    }
}
