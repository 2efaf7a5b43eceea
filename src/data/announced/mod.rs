//! Formats that announce themselves. Each is read by its own rules, or refused by its name.

mod asdf;
mod grace;
mod jcamp;
mod names;
mod thermal;

pub use names::{Names, header};

use super::columns::Columns;
use super::selection::Selection;
use super::{Context, Table, error};
use crate::error::{Diagnostic, Error, Place, Result};

/// A format announces itself within so many bytes.
const HEAD: usize = 1 << 16;

/// A line, counted from 1.
#[derive(Clone, Copy)]
struct Numbered<'a> {
    number: usize,
    text: &'a str,
}

/// A table with the format's own lines left blank, so that the general reader can take its rows.
struct Rows {
    text: String,
    names: Vec<Names>,
    warning: Option<Diagnostic>,
}

/// `None` unless the text is in such a format.
pub fn table(text: &str, context: Context) -> Result<Option<Table>> {
    let head = &text[..text.floor_char_boundary(HEAD)];
    let rows = if jcamp::is_announced(head, text) {
        return from_spectrum(jcamp::spectrum(text, context)?, context).map(Some);
    } else if grace::is_announced(head) {
        grace::rows(text, context)?
    } else if thermal::is_announced(head) {
        thermal::rows(text, context.file)
    } else {
        return Ok(None);
    };
    let mut table = Table::from_text(&rows.text, Context { announced: &rows.names, ..context })?;
    table.columns.warnings.extend(rows.warning);
    Ok(Some(table))
}

fn from_spectrum(spectrum: jcamp::Spectrum, context: Context) -> Result<Table> {
    let Context { file, request, .. } = context;
    let jcamp::Spectrum { names, values, lines, warnings } = spectrum;
    let (header, _) = header(&names, request);
    let numeric = (0..names.len()).map(|column| (column, false));
    let selection = Selection::of(&header, request.bind(&header), numeric, file, request)?;
    let wanted: Vec<&[f64]> = selection.columns.iter().map(|&column| &values[column][..]).collect();
    let mut columns = Columns::of(file, "line", &wanted, lines.into_iter()).finished()?;
    columns.warnings.extend(warnings);
    selection.table(None, header, columns, request)
}

fn lines(text: &str) -> impl Iterator<Item = Numbered<'_>> + Clone {
    (1..).zip(text.lines()).map(|(number, text)| Numbered { number, text })
}

/// The text with the same line numbers, and only the lines that are kept.
fn blanked(text: &str, mut is_kept: impl FnMut(Numbered) -> bool) -> String {
    let mut kept = String::with_capacity(text.len());
    kept.extend(lines(text).flat_map(|line| [if is_kept(line) { line.text } else { "" }, "\n"]));
    kept
}

impl Numbered<'_> {
    fn error(self, file: &str, message: impl Into<String>) -> Error {
        let place = Place::find(file, self.text, 0..self.text.len());
        error(message).placed(Place { line: self.number, ..place })
    }
}
