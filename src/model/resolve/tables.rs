//! `data` statements: finds the file, reads the columns that the model uses, and names them.

use super::elaborator::{Elaborator, NamedArray, Value};
use super::inputs::DataSource;
use super::reference::constant_named;
use crate::data::{self, Columns, Format, Header, Sheet};
use crate::error::{Error, ErrorKind, Result};
use crate::model::lower::Axis;
use crate::phrase::{did_you_mean, listed};
use crate::syntax::ast::{Data, Expr, ExprKind, Reference, Sequence, Statement};
use crate::syntax::{Name, name_key};
use std::path::Path;

pub struct DataTable {
    pub name: String,
    pub header: Header,
    /// For each column of the header that was read, its place in [`Elaborator::arrays`].
    pub arrays: Vec<Option<usize>>,
    /// Without its values, which have moved to the arrays.
    pub columns: Columns,
}

impl DataTable {
    pub fn rows(&self) -> usize {
        self.columns.lines.len()
    }
}

fn references(expr: &Expr) -> impl Iterator<Item = &Reference> {
    expr.walk().filter_map(|expr| match &expr.kind {
        ExprKind::Reference(reference) => Some(reference),
        _ => None,
    })
}

/// The columns that `expr` reads as `row.column`.
fn columns_of<'a>(expr: &'a Expr, row: &'a Name) -> impl Iterator<Item = &'a Name> {
    references(expr)
        .filter(|reference| reference.name.key == row.key)
        .filter_map(|reference| reference.column.as_ref())
}

impl<'a> Elaborator<'a> {
    pub fn data(&mut self, data: &'a Data) -> Result<usize> {
        let mut format = Format::default();
        for (name, value) in &data.settings {
            format.set(&name.key, value).map_err(|error| error.or_at(name.span))?;
        }
        let format = self.inputs.format.or(format);
        let source = self
            .inputs
            .tables
            .iter()
            .rev()
            .find(|(name, _)| name_key(name) == *data.name.key)
            .map(|(_, source)| source);
        let mentioned = self.mentioned_columns(&data.name);
        let mut expected: Vec<&str> = mentioned.iter().map(|(name, _)| &*name.key).collect();
        expected.sort_unstable();
        expected.dedup();
        let mut open = |path: &Path| {
            self.files.push(path.to_owned());
            Sheet::open(&path.display().to_string(), data::read_file(path)?, &format, &expected)
        };
        let sheet = match source {
            Some(DataSource::File(path)) => open(path),
            Some(DataSource::Bytes(name, bytes)) => {
                Sheet::open(name, bytes.to_vec(), &format, &expected)
            }
            Some(DataSource::Columns(columns)) => {
                Sheet::from_columns(&data.name.written(self.text), columns)
            }
            None => self.inputs.access.resolve(&data.path).and_then(|path| open(&path)),
        };
        let sheet = sheet.map_err(|error| error.or_at(data.path_span))?;
        let mut wanted = Vec::new();
        for (name, exactly) in mentioned {
            wanted.extend(
                sheet.header().find(&name.key, exactly).map_err(|error| error.or_at(name.span))?,
            );
        }
        wanted.sort_unstable();
        wanted.dedup();
        let mut columns = sheet.read(&wanted).map_err(|error| error.or_at(data.path_span))?;
        self.warnings.append(&mut columns.warnings);
        let (name, header) = (self.quote(data.name.span), sheet.header().clone());
        let mut arrays = vec![None; header.names().len()];
        for (&column, values) in wanted.iter().zip(std::mem::take(&mut columns.values)) {
            let axes = vec![Axis { first: 1, len: values.len() }];
            let array = self.ir.add_table(values);
            arrays[column] = Some(self.arrays.len());
            self.arrays.push(NamedArray {
                name: header.names()[column].clone(),
                array,
                start: 0,
                axes,
                inlining: None,
            });
        }
        self.tables.push(DataTable { name, header, arrays, columns });
        Ok(self.tables.len() - 1)
    }

    /// The names in the file that may be columns of `table`, each with whether its case must match.
    /// They are needed before any row is read, since only they decide which rows are skipped.
    fn mentioned_columns(&self, table: &'a Name) -> Vec<(&'a Name, bool)> {
        let mut qualified: Vec<&Name> = Vec::new();
        let mut bare = Vec::new();
        for statement in self.statements {
            for root in statement.expressions() {
                qualified.extend(columns_of(root, table));
                for expr in root.walk() {
                    let ExprKind::Reduction(reduction) = &expr.kind else { continue };
                    let over_table = reduction.loops.iter().filter(|dimension| {
                        let Sequence::Members(members) = &dimension.sequence else { return false };
                        members.as_name().is_some_and(|name| name.key == table.key)
                    });
                    qualified.extend(
                        over_table
                            .filter_map(|dimension| dimension.index.as_ref())
                            .flat_map(|row| columns_of(expr, row)),
                    );
                }
                match statement {
                    Statement::Let(function) => qualified.extend(
                        function.parameters.iter().flatten().flat_map(|row| columns_of(root, row)),
                    ),
                    Statement::Fit(fit)
                        if fit.table.as_ref().is_some_and(|name| name.key == table.key) =>
                    {
                        let indices: Vec<&Name> = root
                            .walk()
                            .flat_map(|expr| match &expr.kind {
                                ExprKind::Reduction(reduction) => &reduction.loops[..],
                                _ => &[],
                            })
                            .filter_map(|dimension| dimension.index.as_ref())
                            .collect();
                        let names = references(root).map(|reference| &reference.name);
                        let names = names.filter(|name| {
                            !self.declared.contains_key(&*name.key)
                                && indices.iter().all(|index| index.key != name.key)
                        });
                        bare.extend(names.map(|name| (name, constant_named(&name.key).is_some())));
                    }
                    _ => {}
                }
            }
        }
        qualified.into_iter().map(|name| (name, false)).chain(bare).collect()
    }

    fn column_array(&self, table: usize, name: &Name, exactly: bool) -> Result<Option<usize>> {
        let table = &self.tables[table];
        Ok(table.header.find(&name.key, exactly)?.and_then(|column| table.arrays[column]))
    }

    /// In a fit `to` a table, the current row's value in the column `name`.
    pub fn column_in_scope(&mut self, name: &Name) -> Result<Option<Value>> {
        let (Some(table), Some(rows)) = (self.scope.columns, self.scope.rows) else {
            return Ok(None);
        };
        let array = self.column_array(table, name, constant_named(&name.key).is_some())?;
        array.map(|array| self.whole_column(array, rows, name.span).map(Value::Number)).transpose()
    }

    /// `base.column`, where `base` is a table or a row.
    pub fn column(&mut self, base: Value, base_name: &Name, column: &Name) -> Result<Value> {
        let (Value::Table(table) | Value::Row(table, _)) = base else {
            let (base, column) = (self.quote(base_name.span), self.quote(column.span));
            return Err(Error::model(base_name.span, format!("`{base}` is not a table or a row"))
                .help(format!("for a product write `{base}*{column}`")));
        };
        let array = self
            .column_array(table, column, false)?
            .ok_or_else(|| self.no_such_column(table, column, "is not a column of", None))?;
        Ok(match base {
            Value::Row(_, counter) => Value::Number(self.element_at(array, counter)),
            _ => Value::Array(array),
        })
    }

    /// "`name` is not a column of `table`", with the columns that there are.
    pub fn no_such_column(
        &self,
        table: usize,
        name: &Name,
        is_not: &str,
        guess: Option<String>,
    ) -> Error {
        let DataTable { name: table, header, .. } = &self.tables[table];
        let is_name = |header: &str| {
            header.starts_with(char::is_alphabetic)
                && header.chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        let spelt = header
            .names()
            .iter()
            .map(|header| if is_name(header) { header.clone() } else { format!("`{header}`") });
        let guess = did_you_mean(&name.key, header.names().iter().map(String::as_str))
            .or(guess)
            .map_or(String::new(), |guess| format!("; {guess}"));
        let message = format!("`{}` {is_not} `{table}`", name.written(self.text));
        Error::new(ErrorKind::Data, message)
            .or_at(name.span)
            .help(format!("its columns are {}{guess}", listed(spelt)))
    }
}
