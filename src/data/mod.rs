//! From a file as people save it to the columns that a model uses.
//!
//! The table that a person sees is the table that is read, or else the file is refused with the
//! cause. Text and sheets are both a [`source`] of lines of typed [`cell`]s, and from there on they
//! go one way:
//!
//! 1. [`block`] finds the next block of numbers, and its width.
//! 2. [`heading`] tries the lines above it as that many [`names`], and [`layout`] takes the line
//!    that suits the model's [`request`] best.
//! 3. [`rows`] reads down to where [`extent`] says that the table ends.
//! 4. [`scan`] repeats this to the end of the file, and [`choice`] takes one of the tables.
//! 5. [`values`] settles decimal marks and dates by the [`evidence`] of each column.

mod block;
mod cell;
mod choice;
mod columns;
mod context;
mod evidence;
mod extent;
mod file;
mod format;
mod header;
mod heading;
mod layout;
mod names;
mod request;
mod rows;
mod scan;
mod selection;
mod source;
mod values;

pub use file::read_file;
pub use format::Format;
pub use header::{Header, as_typed};
pub use request::{Need, Request};
pub use selection::Table;

use crate::error::{Error, ErrorKind, Result};
use crate::phrase::listed;
use crate::syntax;
use columns::Columns;
use context::Context;
use selection::Selection;
use source::{Separator, Source, Workbook};

fn error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Data, message)
}

impl Table {
    /// `file` is what messages call the bytes.
    pub fn from_file(
        file: &str,
        bytes: Vec<u8>,
        format: &Format,
        request: &Request,
    ) -> Result<Self> {
        let context = Context { file, format, request };
        if let Some(workbook) = Workbook::open(file, &bytes)? {
            return Self::from_workbook(workbook, context);
        }
        let text = syntax::decode(bytes, file)? + "\n";
        let separators = match &format.separator {
            None => &Separator::USUAL[..],
            Some(Separator::Spaces) => &[Separator::Spaces, Separator::SpacesBesideTimes],
            Some(given) => std::slice::from_ref(given),
        };
        let sources: Vec<_> =
            separators.iter().map(|&separator| Source::Text(&text, separator)).collect();
        choice::table(&sources, context)
    }

    /// From the first sheet if that has the model's columns, or else from the one that has.
    fn from_workbook(mut workbook: Workbook, context: Context) -> Result<Self> {
        let names = workbook.sheet_names(context.format.sheet.as_deref())?;
        let mut read = |name: &String| {
            let sheet = workbook.sheet(name)?;
            let table = choice::table(&[Source::Sheet(&sheet)], context)?;
            Ok(Self { sheet: Some(name.clone()), ..table })
        };
        let has_columns = |table: &Self| !table.columns.lines.is_empty() && !table.named.is_empty();
        let first: Result<Self> = read(&names[0]);
        // An error with a place is about a table that was found.
        let is_found =
            first.as_ref().map_or_else(|error| error.diagnostic().place().is_some(), has_columns);
        if is_found || first.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
            return first;
        }
        let mut others: Vec<Self> = names[1..].iter().flat_map(read).filter(has_columns).collect();
        let sheets = listed(others.iter().map(|table| table.sheet.as_deref().unwrap_or_default()));
        match (others.pop(), first) {
            (Some(only), _) if others.is_empty() => Ok(only),
            (Some(_), _) => {
                Err(error(format!("several sheets of {} have the model's columns", context.file))
                    .help(format!("choose one of {sheets} with `--sheet`")))
            }
            (None, Err(error)) if names.len() > 1 => {
                let help = error.diagnostic().help().unwrap_or_default().to_owned();
                Err(error.help(format!(
                    "{help}; or choose one of {} with `--sheet`",
                    listed(names.iter())
                )))
            }
            (None, first) => first,
        }
    }

    pub fn from_columns(
        name: &str,
        columns: &[(String, Vec<f64>)],
        request: &Request,
    ) -> Result<Self> {
        if let Some([(a, first), (b, second)]) =
            columns.array_windows().find(|[a, b]| a.1.len() != b.1.len())
        {
            let (first, second) = (first.len(), second.len());
            let message =
                format!("in `{name}`, column `{a}` has {first} rows and `{b}` has {second}");
            return Err(error(message)
                .help("give every column the same length, with NaN for a missing value"));
        }
        let header = Header::named(columns.iter().map(|(name, _)| name));
        let numeric = (0..columns.len()).map(|column| (column, false));
        let selection = Selection::of(&header, request.bind(&header), numeric, name, request)?;
        let values = Columns::from_memory(name, columns, &selection.columns)?;
        selection.table(None, header, values, request)
    }
}
