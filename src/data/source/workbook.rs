//! Opens `.xlsx`, `.xls` and `.ods` files, and gives their sheets.

use super::expansion::{self, Archive};
use super::sheet::{Entry, Sheet, check_size};
use crate::data::error;
use crate::error::{Error, Result};
use crate::phrase::listed;
use calamine::{
    Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions, Xlsx,
};
use rustc_hash::FxHashSet;
use std::io::{Cursor, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

const ZIP: &[u8] = b"PK\x03\x04";
const OLD_EXCEL: &[u8] = b"\xD0\xCF\x11\xE0";

pub struct Workbook<'a> {
    name: &'a str,
    sheets: Sheets<Cursor<&'a [u8]>>,
    is_1904: bool,
    /// It asks to be calculated when it is opened, as those do that a program has written.
    awaits_calculation: bool,
}

/// The cells of a sheet as they are read.
#[derive(Default)]
struct Entries {
    all: Vec<Entry>,
    text_bytes: usize,
    checked_size: usize,
    /// The formulas whose result may be a placeholder, by their place in `all`.
    doubtful: Vec<usize>,
    /// The columns in which some formula has a result.
    calculated: FxHashSet<u32>,
}

fn damaged(name: &str, cause: impl ToString) -> Error {
    error(format!("cannot read {name}: it is no sound workbook ({})", cause.to_string()))
        .help("save it as .xlsx without a password, or as CSV")
}

/// calamine indexes past the end of some damaged records. The error says all that is needed, so
/// the process's panic hook is wrapped to pass over those panics, and only those.
fn without_panic<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_READING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    static WRAPPED: Once = Once::new();
    WRAPPED.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_READING.get() {
                usual(info);
            }
        }));
    });
    let was_reading = IS_READING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    IS_READING.set(was_reading);
    result.unwrap_or_else(|_| Err(damaged(name, "a record is cut short")))
}

impl<'a> Workbook<'a> {
    /// `None` if the bytes are no workbook.
    pub fn open(name: &'a str, bytes: &'a [u8]) -> Result<Option<Self>> {
        without_panic(name, || Self::unpack(name, bytes))
    }

    fn unpack(name: &'a str, bytes: &'a [u8]) -> Result<Option<Self>> {
        let (mut is_1904, mut awaits_calculation) = (false, false);
        let sheets = if bytes.starts_with(OLD_EXCEL) {
            let mut options = XlsOptions::default();
            while check_size(options.max_cells as f64, 0.0, 0.0).is_err() {
                options.max_cells /= 2;
            }
            let xls =
                Xls::new_with_options(Cursor::new(bytes), options).map_err(
                    |cause| match cause {
                        XlsError::CellLimitExceeded { .. } => {
                            Error::limit(format!("the sheets of {name} would take too much memory"))
                                .help("save the table alone, or as CSV")
                        }
                        cause => damaged(name, cause),
                    },
                )?;
            is_1904 = xls.has_1904_epoch();
            Sheets::Xls(xls)
        } else if bytes.starts_with(ZIP) {
            let mut archive =
                Archive::new(Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
            if let Ok(content) = archive.by_name("content.xml") {
                expansion::check_repeats(content)?;
                return Ods::new(Cursor::new(bytes))
                    .map(|ods| {
                        Some(Self { name, sheets: Sheets::Ods(ods), is_1904, awaits_calculation })
                    })
                    .map_err(|cause| damaged(name, cause));
            }
            expansion::check_parts(&mut archive, name)?;
            awaits_calculation = asks_for_calculation(&mut archive);
            let xlsx = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged(name, cause))?;
            is_1904 = xlsx.has_1904_epoch();
            Sheets::Xlsx(xlsx)
        } else {
            return Ok(None);
        };
        Ok(Some(Self { name, sheets, is_1904, awaits_calculation }))
    }

    /// The names of the visible sheets, or of the one that is `wanted` by name or number from 1.
    pub fn sheet_names(&self, wanted: Option<&str>) -> Result<Vec<String>> {
        let sheets = self.sheets.sheets_metadata();
        let chosen: Vec<_> = match wanted {
            None => sheets
                .iter()
                .filter(|sheet| {
                    sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
                })
                .collect(),
            Some(wanted) => {
                let folded = |name: &str| name.trim().to_lowercase();
                let by_name = sheets.iter().find(|sheet| folded(&sheet.name) == folded(wanted));
                let by_number = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
                by_name.or_else(by_number).into_iter().collect()
            }
        };
        if chosen.is_empty() {
            let which = wanted.map_or("that is visible".to_owned(), |name| format!("`{name}`"));
            return Err(error(format!("{} has no sheet {which}", self.name)).help(format!(
                "its sheets are {}",
                listed(sheets.iter().map(|sheet| &sheet.name))
            )));
        }
        Ok(chosen.into_iter().map(|sheet| sheet.name.clone()).collect())
    }

    pub fn sheet(&mut self, sheet: &str) -> Result<Sheet> {
        without_panic(self.name, || self.cells(sheet))
    }

    fn cells(&mut self, sheet: &str) -> Result<Sheet> {
        let (name, is_1904, mut entries) = (self.name, self.is_1904, Entries::default());
        if let Sheets::Xlsx(xlsx) = &mut self.sheets {
            let mut cells =
                xlsx.worksheet_cells_reader(sheet).map_err(|cause| damaged(name, cause))?;
            while let Some(cell) =
                cells.next_cell_with_formula_metadata().map_err(|cause| damaged(name, cause))?
            {
                let value = Data::from(cell.value);
                let is_placeholder = self.awaits_calculation && value == Data::Float(0.0);
                entries.add(cell.pos, &value, cell.formula.is_some(), is_placeholder, is_1904)?;
            }
        } else {
            let values =
                self.sheets.worksheet_range(sheet).map_err(|cause| damaged(name, cause))?;
            let formulas =
                self.sheets.worksheet_formula(sheet).map_err(|cause| damaged(name, cause))?;
            let is_xls = matches!(self.sheets, Sheets::Xls(_));
            let is_formula = |at| formulas.get_value(at).is_some_and(|text| !text.is_empty());
            let filled = positions(&values).chain(
                positions(&formulas)
                    .filter(|&at| values.get_value(at).is_none_or(|value| *value == Data::Empty)),
            );
            for at in filled {
                let value = values.get_value(at).unwrap_or(&Data::Empty);
                let is_placeholder = is_xls && *value == Data::String(String::new());
                entries.add(at, value, is_formula(at), is_placeholder, is_1904)?;
            }
        }
        entries.into_sheet()
    }
}

fn positions<T: calamine::CellType>(
    range: &calamine::Range<T>,
) -> impl Iterator<Item = (u32, u32)> {
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().map(move |(row, column, _)| (top + row as u32, left + column as u32))
}

fn asks_for_calculation(archive: &mut Archive) -> bool {
    let mut text = String::new();
    archive.by_name("xl/workbook.xml").is_ok_and(|mut part| part.read_to_string(&mut text).is_ok())
        && ["1", "true"].iter().any(|yes| text.contains(&format!("fullCalcOnLoad=\"{yes}\"")))
}

impl Entries {
    /// A program that cannot calculate gives a formula no value, or the same placeholder each time.
    fn add(
        &mut self,
        at: (u32, u32),
        value: &Data,
        is_formula: bool,
        is_placeholder: bool,
        is_1904: bool,
    ) -> Result<()> {
        let mut entry = Entry::new(at, value, is_1904);
        match (is_formula, value) {
            (false, Data::Empty) => return Ok(()),
            (false, _) => {}
            (true, Data::Empty) => entry = Entry::uncalculated(at),
            (true, _) if is_placeholder => self.doubtful.push(self.all.len()),
            (true, _) => drop(self.calculated.insert(at.1)),
        }
        self.text_bytes += entry.text.len();
        self.all.push(entry);
        // Room is wanted for as much again, each time that it has doubled.
        let size = self.all.len() * size_of::<Entry>() + self.text_bytes;
        if size > 2 * self.checked_size {
            self.checked_size = size;
            let cells = 2.0 * self.all.len() as f64;
            check_size(cells, cells, 2.0 * self.text_bytes as f64)?;
        }
        Ok(())
    }

    fn into_sheet(mut self) -> Result<Sheet> {
        for place in self.doubtful {
            let entry = &mut self.all[place];
            if !self.calculated.contains(&entry.at.1) {
                *entry = Entry::uncalculated(entry.at);
            }
        }
        Sheet::new(self.all)
    }
}
