//! A sheet of an `.xlsx` workbook as text with tabs, line for row, so that it is read like any
//! file.

use super::cell::Cell;
use super::error;
use crate::error::Result;
use crate::phrase::listed;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use std::fmt::Write;

const ZIP: &[u8] = b"PK\x03\x04";
const OLD_EXCEL: &[u8] = b"\xD0\xCF\x11\xE0";
/// A sheet's size on disk says little about its size unpacked.
const LONGEST_TEXT: usize = 1 << 30;

/// The text, and the names of all sheets. `None` if the bytes are no workbook.
/// `sheet` is a name, or a number from 1.
pub fn to_text(
    name: &str,
    bytes: &[u8],
    sheet: Option<&str>,
) -> Result<Option<(String, Vec<String>)>> {
    let unreadable = |why: String| {
        error(format!("cannot read {name}: {why}"))
            .help("save it as .xlsx without a password, or as CSV")
    };
    if bytes.starts_with(OLD_EXCEL) {
        return Err(unreadable("it is an old or encrypted Excel file".into()));
    }
    if !bytes.starts_with(ZIP) {
        return Ok(None);
    }
    let damaged = |cause: XlsxError| unreadable(format!("it is no sound .xlsx workbook ({cause})"));
    let mut workbook = Xlsx::new(std::io::Cursor::new(bytes)).map_err(damaged)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let chosen = match sheet {
        None => sheets.iter().find(|sheet| {
            sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
        }),
        Some(wanted) => {
            let by_name = sheets
                .iter()
                .find(|sheet| sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase());
            by_name.or_else(|| sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?))
        }
    };
    let Some(chosen) = chosen else {
        let error = error(format!("{name} has no sheet `{}`", sheet.unwrap_or("that is visible")));
        return Err(error
            .help(format!("its sheets are {}", listed(sheets.iter().map(|sheet| &sheet.name)))));
    };
    let mut cells = workbook.worksheet_cells_reader(&chosen.name).map_err(damaged)?;
    let (mut text, mut at) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        if (row, column) < at || text.len() + (row - at.0) as usize + column as usize > LONGEST_TEXT
        {
            return Err(unreadable("its cells are out of order, or too many".into()));
        }
        text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
        text.extend(std::iter::repeat_n(
            '\t',
            (column - if row > at.0 { 0 } else { at.1 }) as usize,
        ));
        at = (row, column);
        write_cell(&mut text, cell.get_value());
    }
    Ok(Some((text, sheets.into_iter().map(|sheet| sheet.name).collect())))
}

fn write_cell(text: &mut String, value: &DataRef) {
    let number = match value {
        DataRef::Int(value) => *value as f64,
        DataRef::Float(value) => *value,
        DataRef::Bool(value) => f64::from(u8::from(*value)),
        DataRef::DateTime(date) => date.as_f64(),
        DataRef::Error(cause) => return text.push_str(&cause.to_string()),
        other => {
            let words = calamine::Data::from(other.clone()).to_string();
            return text.push_str(&words.replace(['\t', '\n', '\r', '"'], " "));
        }
    };
    let start = text.len();
    let _ = write!(text, "{number}");
    // A stored number has one reading, so it must not look like `1.234`.
    if matches!(Cell::of(&text[start..]), Cell::Either(..)) {
        text.push('0');
    }
}
