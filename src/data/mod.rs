//! Bytes to named columns of numbers, from files as people save them.
//!
//! [`layout`] works out the separator and the header from the first lines; [`reader`] then reads
//! the wanted columns alone. Where a file has two readings, it is refused with the setting that
//! settles it.

mod cell;
mod columns;
mod decimal;
mod format;
mod header;
mod layout;
mod reader;
mod records;
mod workbook;

pub use columns::Columns;
pub use format::Format;
pub use header::Header;

use crate::error::{Error, ErrorKind, Result};
use crate::phrase::listed;
use crate::{limits, syntax};
use layout::Layout;
use std::io::Read;
use std::path::Path;

/// A table whose header is known, and whose rows have yet to be read.
pub struct Sheet<'a> {
    name: String,
    header: Header,
    rows: Rows<'a>,
}

enum Rows<'a> {
    Text { text: String, layout: Layout, decimal: Option<cell::Mark> },
    Memory(&'a [(String, Vec<f64>)]),
}

fn error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Data, message)
}

/// The contents of a file. A pipe or a device, which states no size, is read up to a limit.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    const LONGEST_STREAM: u64 = 1 << 30;
    let failed = |cause: std::io::Error| {
        let error =
            Error::new(ErrorKind::Io, format!("cannot read {}: {}", path.display(), cause.kind()));
        error.help("check the path")
    };
    let file = std::fs::File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    // The bytes, their decoded copy, and the numbers in them.
    limits::check_memory(4.0 * size as f64, || format!("reading {}", path.display()))?;
    let most = size.max(LONGEST_STREAM);
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(most + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > most {
        return Err(Error::limit(format!("{} does not end within 1 GB", path.display()))
            .help("save it as a file first"));
    }
    Ok(bytes)
}

impl<'a> Sheet<'a> {
    /// `expected` are the keys of names that may be columns. They tell the header from a title.
    pub fn open(name: &str, bytes: Vec<u8>, format: &Format, expected: &[&str]) -> Result<Self> {
        let mut format = format.clone();
        let (mut text, sheets) = match workbook::to_text(name, &bytes, format.sheet.as_deref())? {
            Some(workbook) => {
                format.separator = Some(records::Separator::Byte(b'\t'));
                workbook
            }
            None => (syntax::decode(bytes, name)?, Vec::new()),
        };
        text.push('\n');
        let detected = Layout::detect(name, &text, &format, expected);
        let has_a_column = |(_, header): &(Layout, Header)| {
            expected.iter().any(|key| !header.matches(key, false).is_empty())
        };
        if sheets.len() > 1
            && format.sheet.is_none()
            && !expected.is_empty()
            && !detected.as_ref().is_ok_and(has_a_column)
        {
            let error = error(format!("the first sheet of {name} has none of the model's columns"));
            return Err(
                error.help(format!("choose one of {} with `--sheet`", listed(sheets.iter())))
            );
        }
        let (layout, header) = detected?;
        Ok(Self {
            name: name.to_owned(),
            header,
            rows: Rows::Text { text, layout, decimal: format.decimal },
        })
    }

    pub fn from_columns(name: &str, columns: &'a [(String, Vec<f64>)]) -> Result<Self> {
        if let Some([(a, first), (b, second)]) =
            columns.array_windows().find(|[a, b]| a.1.len() != b.1.len())
        {
            let message = format!(
                "in `{name}`, column `{a}` has {} rows and `{b}` has {}",
                first.len(),
                second.len()
            );
            return Err(error(message)
                .help("give every column the same length, with NaN for a missing value"));
        }
        let header = Header::named(columns.iter().map(|(name, _)| name.as_str()));
        Ok(Self { name: name.to_owned(), header, rows: Rows::Memory(columns) })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The `wanted` columns, without the rows where one of them is missing.
    pub fn read(&self, wanted: &[usize]) -> Result<Columns> {
        let (name, header) = (&self.name[..], &self.header);
        match &self.rows {
            Rows::Text { text, layout, decimal } => {
                reader::Reader { name, text, layout, header, wanted }.read(*decimal)
            }
            Rows::Memory(columns) => Columns::from_memory(name, columns, wanted),
        }
    }
}
