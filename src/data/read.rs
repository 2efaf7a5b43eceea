//! The ways in: a table from text, from the right sheet of a workbook, or from memory.

use super::columns::{Column, Columns};
use super::context::Context;
use super::selection::{Selection, Table};
use super::source::{Separator, Sheet, Source, Workbook};
use super::{Format, Header, Request, announced, choice, code_page, error, scan};
use crate::error::{Help, Result, Setting};
use crate::phrase::listed;
use crate::syntax;

impl Table {
    /// `file` is what messages call the bytes.
    pub fn from_file(
        file: &str,
        bytes: Vec<u8>,
        format: &Format,
        request: &Request,
    ) -> Result<Self> {
        let context = Context { file, format, request, announced: &[] };
        if let Some(workbook) = Workbook::open(file, &bytes)? {
            return Self::from_workbook(workbook, context);
        }
        let mut page = None;
        let text = syntax::decode_with(bytes, file, |bytes| {
            page = code_page::of(bytes, request);
            page.map(|page| page.encoding)
        })? + "\n";
        let announced = announced::table(&text, context)?;
        let mut table = announced.map_or_else(|| Self::from_text(&text, context), Ok)?;
        table.columns.warnings.extend(page.and_then(|page| page.doubt(&table.columns.texts, file)));
        Ok(table)
    }

    pub(super) fn from_text(text: &str, context: Context) -> Result<Self> {
        let separators = match &context.format.separator {
            None => &Separator::USUAL[..],
            Some(Separator::Spaces) => &[Separator::Spaces, Separator::SpacesBesideTimes],
            Some(given) => std::slice::from_ref(given),
        };
        let sources: Vec<_> =
            separators.iter().map(|&separator| Source::Text(text, separator)).collect();
        choice::table(&sources, context)
    }

    /// From the first sheet, unless only others have the model's names.
    fn from_workbook(mut workbook: Workbook, context: Context) -> Result<Self> {
        let names = workbook.sheet_names(context.format.sheet.as_deref())?;
        let suitability = |sheet: &Sheet| {
            let tables = scan::tables(&[Source::Sheet(sheet)], context).unwrap_or_default();
            tables
                .iter()
                .filter_map(|table| table.layout.suitability.by_name(context.request))
                .max()
        };
        let (mut name, mut sheet) = (&names[0], workbook.sheet(&names[0])?);
        let mut best = (names.len() > 1).then(|| suitability(&sheet)).flatten();
        let mut rivals = Vec::new();
        if best.is_none_or(|own| own.optional == 0) {
            for other in &names[1..] {
                let Ok(next) = workbook.sheet(other) else { continue };
                match suitability(&next) {
                    own if own > best => {
                        (best, name, sheet, rivals) = (own, other, next, vec![other])
                    }
                    own if own == best && !rivals.is_empty() => rivals.push(other),
                    _ => {}
                }
            }
        }
        let choose = |help: Help, names: Vec<&String>| {
            help + &*format!("choose one of {} with ", listed(names.iter()))
                + Setting::table("sheet", "NAME")
        };
        if rivals.len() > 1 {
            let message = format!("several sheets of {} have the model's columns", context.file);
            return Err(error(message).help(choose(Help::default(), rivals)));
        }
        match choice::table(&[Source::Sheet(&sheet)], context) {
            Ok(table) => Ok(Self { sheet: Some(name.clone()), ..table }),
            Err(cause) if best.is_none() && names.len() > 1 => {
                Err(cause.map_help(|help| choose(help + "; or ", names.iter().collect())))
            }
            Err(cause) => Err(cause),
        }
    }

    pub fn from_columns(name: &str, columns: &[Column], request: &Request) -> Result<Self> {
        if let Some([a, b]) =
            columns.array_windows().find(|[a, b]| a.values.len() != b.values.len())
        {
            let [(a, first), (b, second)] = [a, b].map(|own| (&own.header, own.values.len()));
            let message =
                format!("in `{name}`, column `{a}` has {first} rows and `{b}` has {second}");
            return Err(error(message)
                .help("give every column the same length, with NaN for a missing value"));
        }
        let header = Header::named(columns.iter().map(|column| &column.header));
        let numeric = (0..columns.len()).filter(|&column| columns[column].texts.is_none());
        let numeric = numeric.map(|column| (column, false));
        let selection = Selection::of(&header, request.bind(&header), numeric, name, request)?;
        let values = Columns::from_memory(name, columns, &selection.columns)?;
        selection.table(None, header, values, request)
    }
}
