//! What every step of reading a file needs to know, and errors that point into the file.

use super::announced::Names;
use super::source::Line;
use super::{Format, Request, error};
use crate::error::{Error, Place};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// What messages call the file.
    pub file: &'a str,
    pub format: &'a Format,
    pub request: &'a Request,
    /// For each column, if the file's format names them.
    pub announced: &'a [Names],
}

impl Context<'_> {
    pub fn line_error(self, line: &Line, message: String) -> Error {
        let (text, _) = shown(line, 0);
        error(message).placed(self.place(line, &text, 0..text.len()))
    }

    pub fn cell_error(self, line: &Line, column: usize, message: String) -> Error {
        let (text, mark) = shown(line, column);
        error(message).placed(self.place(line, &text, mark))
    }

    fn place(self, line: &Line, text: &str, mark: Range<usize>) -> Place {
        Place { line: line.at.line, ..Place::find(self.file, text, mark) }
    }
}

/// The line as text, and the bytes of one cell in it.
fn shown(line: &Line, column: usize) -> (String, Range<usize>) {
    let text =
        if line.written.is_empty() { line.texts.join(" | ") } else { line.written.to_owned() };
    let text = text.replace('\n', " ");
    let mut mark = 0..0;
    for cell in line.texts.iter().take(column + 1) {
        let start = text[mark.end..].find(cell).map_or(mark.end, |found| mark.end + found);
        mark = start..text.floor_char_boundary(start + cell.len());
    }
    (text, mark)
}
