//! Columns of text, such as the names of groups. They are read after the numbers, in their rows.

use super::cell::{Cell, unquoted};
use super::columns::Columns;
use super::layout::Layout;
use super::source::Line;
use rustc_hash::FxHashMap;

/// Distinct texts, numbered in the order in which they come.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    pub all: Vec<String>,
    codes: FxHashMap<String, usize>,
}

impl Texts {
    pub fn find(&self, text: &str) -> Option<f64> {
        self.codes.get(text).map(|&code| code as f64)
    }

    /// The number of `text`, which is added if it is new.
    pub fn code(&mut self, text: &str) -> f64 {
        self.find(text).unwrap_or_else(|| {
            self.codes.insert(text.to_owned(), self.all.len());
            self.all.push(text.to_owned());
            (self.all.len() - 1) as f64
        })
    }
}

impl<'a> Layout<'a> {
    /// The records that start on `lines`, which ascend.
    fn records(&self, lines: &[u32]) -> impl Iterator<Item = Line<'a>> {
        let mut all = self.source.lines(self.body);
        lines.iter().map_while(move |&line| all.find(|record| record.at.line == line as usize))
    }

    /// Whether the column has a cell on `lines` that is no plain number: a word or a date, or more
    /// digits than a double tells apart.
    pub fn has_text(&self, column: usize, lines: &[u32]) -> bool {
        const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        self.records(lines).any(|record| match record.cell(column) {
            Cell::Number(value, None) => {
                value.abs() >= EXACT && !record.texts[column].contains(['e', 'E'])
            }
            cell => cell == Cell::Text || cell.is_time(),
        })
    }

    /// Reads a column as text, into `place` among the `columns`.
    pub fn add_text(&self, column: usize, place: usize, columns: &mut Columns) {
        let mut texts = Texts::default();
        let code = |record: Line| match record.cell(column) {
            Cell::Missing | Cell::Blank => f64::NAN,
            _ => texts.code(unquoted(record.texts[column]).trim()),
        };
        let mut codes: Vec<f64> = self.records(&columns.lines).map(code).collect();
        codes.resize(columns.lines.len(), f64::NAN);
        columns.insert_text(place, codes, texts);
    }
}
