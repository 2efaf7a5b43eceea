//! The columns that a model uses, and the table that it is given.

use super::block::Kind;
use super::columns::Columns;
use super::header::{Header, Likeness, as_typed};
use super::layout::Layout;
use super::request::{Binding, Need, Request};
use super::{Context, error};
use crate::error::{Diagnostic, Result};
use crate::phrase::listed;

pub struct Table {
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    pub header_line: Option<usize>,
    pub header: Header,
    /// The key of each name that is a column, with the column.
    pub named: Vec<(String, usize)>,
    /// The column that a fit without a left side explains.
    pub response: Option<usize>,
    /// The columns that were read, in the order of [`Columns::values`].
    pub read: Vec<usize>,
    /// Empty if a name that must be a column is none.
    pub columns: Columns,
}

impl Table {
    pub fn column_named(&self, key: &str) -> Option<usize> {
        self.named.iter().find(|(own, _)| own == key).map(|&(_, column)| column)
    }
}

pub struct Selection {
    bindings: Vec<Binding>,
    response: Option<usize>,
    /// All that must be read, in order.
    pub columns: Vec<usize>,
    /// Those of them that may hold text, in order.
    pub labels: Vec<usize>,
}

impl Selection {
    pub fn new(layout: &Layout, context: Context) -> Result<Self> {
        let Layout { header, kinds, is_time, .. } = layout;
        // Beside named columns, one without a name is an index or a note.
        let is_listed = |column: &usize| layout.heading.is_empty() || !header.is_unnamed(*column);
        let numeric = (0..kinds.len()).filter(is_listed).filter(|&column| {
            kinds[column] == Kind::Numbers
                || kinds[column] == Kind::Sparse
                    && (!layout.heading.is_empty() || context.request.wants_all)
        });
        let numeric = numeric.map(|column| (column, is_time[column]));
        Self::of(header, layout.bindings.clone(), numeric, context.file, context.request)
    }

    /// `numeric` are the columns that could be the response, each with whether it holds times.
    pub fn of(
        header: &Header,
        bindings: Vec<Binding>,
        numeric: impl Iterator<Item = (usize, bool)>,
        file: &str,
        request: &Request,
    ) -> Result<Self> {
        let mut columns: Vec<usize> =
            bindings.iter().flat_map(|binding| binding.columns.clone()).collect();
        let mut response = None;
        if request.wants_all {
            columns.extend(numeric.map(|(column, _)| column));
        } else if request.wants_response && request.count(&bindings).0 == request.required().count()
        {
            let mut unused: Vec<_> =
                numeric.filter(|(column, _)| !columns.contains(column)).collect();
            if !columns.is_empty() && unused.iter().any(|(_, is_time)| !is_time) {
                unused.retain(|(_, is_time)| !is_time);
            }
            let names = || unused.iter().map(|&(column, _)| as_typed(&header.names()[column]));
            let all = header.listed();
            let [(only, _)] = unused[..] else {
                let (message, help) = match names().next() {
                    None => (
                        format!(
                            "the formula uses every numeric column of {file}, so none is left to fit"
                        ),
                        "y".to_owned(),
                    ),
                    Some(first) => (
                        format!("the formula could be meant to fit any of {}", listed(names())),
                        first,
                    ),
                };
                return Err(error(message).help(format!(
                    "the columns are {all}; name one before the formula, as in `{help} ~ …`"
                )));
            };
            response = Some(only);
        }
        columns.extend(response);
        columns.sort_unstable();
        columns.dedup();
        let is_label = |column: &usize| {
            let mut labels = bindings.iter().filter(|own| request.names[own.name].is_label);
            labels.any(|own| own.columns.contains(column))
        };
        let labels = columns.iter().copied().filter(is_label).collect();
        Ok(Self { bindings, response, columns, labels })
    }

    /// The columns that are read as numbers.
    pub fn numbers(&self) -> Vec<usize> {
        self.columns.iter().copied().filter(|column| !self.labels.contains(column)).collect()
    }

    /// A name may stand for several columns only if they are equal.
    pub fn table(
        self,
        header_line: Option<usize>,
        header: Header,
        mut columns: Columns,
        request: &Request,
    ) -> Result<Table> {
        let values = |column: &usize| {
            let place = self.columns.binary_search(column).ok()?;
            Some((columns.values.get(place)?, columns.texts[place].as_ref().map(|own| &own.all)))
        };
        for Binding { name, columns: all, .. } in &self.bindings {
            if all.iter().any(|column| values(column) != values(&all[0])) {
                let described = all
                    .iter()
                    .map(|&column| format!("{} (`{}`)", column + 1, header.names()[column]));
                let (key, all) = (&request.names[*name].key, listed(described));
                return Err(error(format!("`{key}` could be any of the columns {all}")).help(
                    "write the whole header in backticks, or give the columns different headers",
                ));
            }
        }
        columns.warnings.extend(
            self.bindings.iter().filter_map(|binding| self.doubt(binding, &header, request)),
        );
        let named = self
            .bindings
            .iter()
            .map(|binding| (request.names[binding.name].key.clone(), binding.columns[0]));
        let (named, response) = (named.collect(), self.response);
        Ok(Table { sheet: None, header_line, header, named, response, read: self.columns, columns })
    }

    /// A name has matched a ratio, or looks like a parameter's and has matched a column more loosely
    /// than the others.
    fn doubt(&self, binding: &Binding, header: &Header, request: &Request) -> Option<Diagnostic> {
        let is_optional = |binding: &Binding| request.names[binding.name].need == Need::Optional;
        let (key, column) = (&request.names[binding.name].key, binding.columns[0]);
        let is_symbol = key.chars().filter(|c| c.is_alphabetic()).count() == 1;
        let has_closer = self.bindings.iter().any(|other| {
            other.likeness == Likeness::Exact
                && (is_optional(other) || binding.likeness == Likeness::Numbered)
        });
        let name = &header.names()[column];
        if matches!(binding.likeness, Likeness::Numerator | Likeness::OtherCaseNumerator) {
            let message = format!("`{key}` is taken as the column `{name}`, which may be a ratio");
            return Some(
                Diagnostic::new(message)
                    .with_help("if that is meant, write the header in backticks"),
            );
        }
        (is_optional(binding) && is_symbol && binding.likeness > Likeness::Exact && has_closer)
            .then(|| {
                Diagnostic::new(format!(
                    "`{key}` is taken as column {} (`{name}`), not as a parameter",
                    column + 1
                ))
                .with_help(
                    "if that is meant, write the header in backticks; if not, rename the parameter",
                )
            })
    }
}
