//! `data` statements: finds the file, reads the columns that the model uses, and names them.

use super::elaborator::{Elaborator, NamedArray, Value};
use super::inputs::DataSource;
use super::mentions::shadowable_calls;
use crate::data::{self, Format, Need, Request, Table};
use crate::error::{Error, ErrorKind, Result};
use crate::model::lower::{Axis, TableRead};
use crate::phrase::did_you_mean;
use crate::syntax::Name;
use crate::syntax::ast::{Data, Expr};

pub struct DataTable {
    /// As the model calls it.
    pub name: String,
    /// What messages call it.
    pub label: String,
    /// Without its values, which have moved to the arrays.
    pub table: Table,
    /// The place in [`Elaborator::arrays`] of the first column that was read. The others follow it.
    first_array: usize,
}

impl DataTable {
    pub fn rows(&self) -> usize {
        self.table.columns.lines.len()
    }

    /// The place in [`Elaborator::arrays`] of the column that `name` stands for.
    pub fn array(&self, name: &Name) -> Option<usize> {
        self.array_of(self.table.column_named(&name.key)?)
    }

    pub fn arrays(&self) -> std::ops::Range<usize> {
        self.first_array..self.first_array + self.table.read.len()
    }

    pub fn array_of(&self, column: usize) -> Option<usize> {
        Some(self.first_array + self.table.read.binary_search(&column).ok()?)
    }

    /// "`name` is not a column of decay.csv", with the columns that there are.
    pub fn no_such_column(&self, name: &str, is_not: &str, guess: Option<String>) -> Error {
        let names = self.table.header.names();
        let guess = did_you_mean(name, names.iter().map(String::as_str)).or(guess);
        let guess = guess.map_or(String::new(), |guess| format!("; {guess}"));
        let columns = self.table.header.listed();
        Error::new(ErrorKind::Data, format!("`{name}` {is_not} {}", self.label))
            .help(format!("its columns are {columns}{guess}"))
    }
}

impl<'a> Elaborator<'a> {
    pub fn data(&mut self, data: &'a Data) -> Result<usize> {
        let mentions = self.mentions(&data.name);
        let wants_response = self.fits_to(&data.name).any(|fit| fit.observed.is_none());
        let request = Request::new(
            mentions.iter().map(|&(name, need)| (&*name.key, need)),
            &self.labels(),
            wants_response,
            self.text,
        );
        let name = if data.is_unnamed() {
            data.name.key.to_string()
        } else {
            data.name.written(self.text)
        };
        let (file, table) = self.read_table(data, &name, &request)?;
        let label = match (&file, &table.sheet) {
            (Some(file), Some(sheet)) => format!("the sheet {sheet} of {file}"),
            (Some(file), None) => file.clone(),
            (None, _) => format!("`{name}`"),
        };
        let mut own = DataTable { name, label, table, first_array: self.arrays.len() };
        let is_absent = |(name, need): &&(&Name, Need)| {
            *need == Need::Required && own.table.column_named(&name.key).is_none()
        };
        if let Some((name, _)) =
            mentions.iter().filter(is_absent).min_by_key(|(name, _)| name.span.start)
        {
            let (written, before) =
                (name.written(self.text), &self.text[..name.span.start as usize]);
            // A shell removes the quotes of `group=="control"`.
            let is_compared = ["==", "!="].iter().any(|sign| before.trim_end().ends_with(sign));
            let guess = is_compared.then(|| format!("text takes quotes: `\"{written}\"`"));
            let error = own.no_such_column(&written, "is not a column of", guess);
            return Err(error.or_at(name.span));
        }
        let calls = self.fits_to(&data.name).flat_map(shadowable_calls);
        for name in calls.filter(|name| own.table.column_named(&name.key).is_some()) {
            self.shadowing_columns = self.shadowing_columns.with(&name.key);
        }
        let Table { header, read, columns, .. } = &mut own.table;
        self.warnings.append(&mut columns.warnings);
        let contents = std::mem::take(&mut columns.values).into_iter().zip(&columns.texts);
        for (&column, (mut values, texts)) in read.iter().zip(contents) {
            if let Some(texts) = texts {
                let codes: Vec<f64> = texts.all.iter().map(|text| self.texts.code(text)).collect();
                values.iter_mut().for_each(|value| *value = codes[*value as usize]);
            }
            let (name, axes) = (header.names()[column].clone(), vec![Axis::range(1, values.len())]);
            let array = self.ir.add_table(values);
            self.arrays.push(NamedArray {
                name,
                array,
                start: 0,
                axes,
                is_text: texts.is_some(),
                inlining: None,
            });
        }
        self.tables_read.push(self.summary(data, file, &own, &mentions));
        self.tables.push(own);
        Ok(self.tables.len() - 1)
    }

    /// With the name of the file, unless the caller gave columns.
    fn read_table(
        &mut self,
        data: &Data,
        name: &str,
        request: &Request,
    ) -> Result<(Option<String>, Table)> {
        let mut format = Format::default();
        for (name, value) in &data.settings {
            format.set(&name.key, value).map_err(|error| error.or_at(name.span))?;
        }
        let format = self.inputs.format.or(format);
        let given = self.inputs.table(&data.name.key);
        if let Some(DataSource::Columns(columns)) = given {
            return Table::from_columns(name, columns, request).map(|table| (None, table));
        }
        let read = self.contents(given, &data.path).and_then(|(file, bytes)| {
            Table::from_file(&file, bytes, &format, request).map(|table| (Some(file), table))
        });
        read.map_err(|error| if given.is_none() { error.or_at(data.path_span) } else { error })
    }

    /// The name and the bytes of the file at `path`, or of the one that is `given` in its place.
    pub fn contents(
        &mut self,
        given: Option<&DataSource>,
        path: &str,
    ) -> Result<(String, Vec<u8>)> {
        let path = match given {
            Some(DataSource::Bytes(file, bytes)) => return Ok((file.clone(), bytes.to_vec())),
            Some(DataSource::File(path)) => path.clone(),
            _ => self.inputs.access.resolve(path)?,
        };
        let contents = (path.display().to_string(), data::read_file(&path)?);
        self.files.push(path);
        Ok(contents)
    }

    fn summary(
        &self,
        data: &Data,
        file: Option<String>,
        own: &DataTable,
        mentions: &[(&Name, Need)],
    ) -> TableRead {
        let Table { header, columns, response, .. } = &own.table;
        let named = mentions.iter().filter_map(|(name, _)| {
            Some((own.table.column_named(&name.key)?, name.written(self.text)))
        });
        let mut named: Vec<(usize, String)> =
            named.chain(response.map(|column| (column, header.names()[column].clone()))).collect();
        named.sort();
        named.dedup();
        let is_given = self.inputs.table(&data.name.key).is_some();
        let line = |line: Option<&u32>| line.map_or(0, |&line| line as usize);
        TableRead {
            name: own.name.clone(),
            file,
            replaces: is_given.then(|| data.path_span.range()),
            sheet: own.table.sheet.clone(),
            header_line: own.table.header_line,
            lines: line(columns.lines.first())..=line(columns.lines.last()),
            rows: own.rows(),
            rows_skipped: columns.skipped,
            columns: named
                .into_iter()
                .map(|(column, name)| (name, header.names()[column].clone()))
                .collect(),
            matrix_columns: None,
        }
    }

    /// In a fit `to` a table, the current row's value in the column `name`.
    pub fn column_in_scope(&mut self, name: &Name) -> Result<Option<Value>> {
        let array = self.scope.columns.and_then(|table| self.tables[table].array(name));
        array.map(|array| self.in_row(Value::Array(array), name.span)).transpose()
    }

    /// The value of `expr`, where a bare name is a whole column of the fit's table, or else of the
    /// first table.
    pub fn whole(&mut self, expr: &'a Expr) -> Result<Value> {
        let name = expr.as_name().filter(|name| self.lookup(name).is_none());
        let table = self.tables.get(self.scope.columns.unwrap_or(0));
        let column = name.zip(table).and_then(|(name, table)| table.array(name));
        column.map_or_else(|| self.value(expr), |array| Ok(Value::Array(array)))
    }

    /// `base.column`, where `base` is a table or a row.
    pub fn column(&mut self, base: Value, base_name: &Name, column: &Name) -> Result<Value> {
        if &*column.key == "T" && matches!(base, Value::Array(_) | Value::Tensor(_)) {
            return self.transposed(base, base_name.span.to(column.span));
        }
        let (Value::Table(table) | Value::Row(table, _)) = base else {
            let (base, column) = (self.quote(base_name.span), self.quote(column.span));
            return Err(Error::model(base_name.span, format!("`{base}` is not a table or a row"))
                .help(format!("for a product write `{base}*{column}`")));
        };
        let array = self.tables[table].array(column).ok_or_else(|| {
            self.tables[table]
                .no_such_column(&column.written(self.text), "is not a column of", None)
                .or_at(column.span)
        })?;
        Ok(match base {
            Value::Row(_, counter) => {
                let element = self.element_at(array, counter);
                self.arrays[array].holding(element)
            }
            _ => Value::Array(array),
        })
    }
}
