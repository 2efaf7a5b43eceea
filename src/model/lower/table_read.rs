use std::ops::{Range, RangeInclusive};

/// What was read for one table of a model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableRead {
    /// As the model calls it. It is `data` for the file of a `fit … to "file.csv"`.
    pub name: String,
    /// The file that was really read. `None` for columns from memory.
    pub file: Option<String>,
    /// If the caller supplied the table, the bytes of [`Model::source`](crate::Model::source) that
    /// name the file that it replaces.
    pub replaces: Option<Range<usize>>,
    /// The sheet, if the file is a workbook.
    pub sheet: Option<String>,
    /// Counted from 1. `None` if there is no header.
    pub header_line: Option<usize>,
    /// From the first row that was kept to the last.
    pub lines: RangeInclusive<usize>,
    /// The rows that were kept.
    pub rows: usize,
    /// The rows that were left out for a missing value.
    pub rows_skipped: usize,
    /// Each name that the model uses for a column, with the column's header, from left to right.
    pub columns: Vec<(String, String)>,
    /// How many columns it has, if it was read whole as the value of a `param`.
    pub matrix_columns: Option<usize>,
}
