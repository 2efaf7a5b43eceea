//! The `fit` statement: a sum of squared, weighted residuals over the rows.

use super::elaborator::{Elaborator, Symbol, Value};
use crate::error::{Error, ErrorKind, Result, Span};
use crate::model::lower::{self, ArrayId, Atom, Definition, LoopId, Objective, Observations};
use crate::phrase::{counted, number};
use crate::program::{Binary, Id, Table, Unary};
use crate::syntax::ast::{Expr, ExprKind, Fit};

impl<'a> Elaborator<'a> {
    pub fn fit(&mut self, fit: &'a Fit) -> Result<Objective> {
        let table = self.table_of(fit)?;
        let len = match table {
            Some(table) => self.tables[table].rows(),
            None => self.rows_without_table(fit)?,
        };
        let (rows, observed, predicted, sigma) = self.scoped(|this| {
            let rows = this.open_counted(None, len, |_, counter| Value::Row(0, counter))?;
            (this.scope.rows, this.scope.columns) = (Some(rows), table);
            let observed = this.constant(&fit.observed, "the left side of a fit")?;
            let predicted = this.number(&fit.predicted)?;
            let sigma =
                fit.sigma.as_ref().map(|sigma| this.constant(sigma, "sigma")).transpose()?;
            Ok((rows, observed, predicted, sigma))
        })?;
        let mut residual = self.ir.graph.binary(Binary::Sub, observed, predicted);
        let observed = self.checked_column(
            &fit.observed,
            observed,
            rows,
            table,
            "the left side",
            f64::is_finite,
        )?;
        let mut deviations = None;
        if let Some((expr, sigma)) = fit.sigma.as_ref().zip(sigma) {
            deviations = Some(self.checked_column(expr, sigma, rows, table, "sigma", |sigma| {
                sigma > 0.0 && sigma.is_finite()
            })?);
            residual = self.ir.graph.binary(Binary::Div, residual, sigma);
        }
        let body = self.ir.graph.unary(Unary::PowI(2), residual);
        let objective = self
            .ir
            .sum(None, Definition { kept: Vec::new(), summed: vec![rows], filter: None, body })?;
        self.ir.attribute(fit.span);
        let columns = table.map(|table| &self.tables[table].columns);
        let predictors = self.predictors(&fit.predicted, table, len);
        let observations = Observations {
            curve: (predicted, rows, predictors.first().map(|&(array, _)| array)),
            observed: (self.quote(fit.observed.span).trim_matches('`').to_owned(), observed),
            sigma: deviations,
            predictors: predictors.into_iter().map(|(_, column)| column).collect(),
            lines: columns.map(|columns| columns.lines.clone()),
            rows_skipped: columns.map_or(0, |columns| columns.skipped),
        };
        Ok(Objective {
            value: objective,
            maximize: false,
            fit: Some(lower::Fit { rows, residual, observations }),
            span: fit.span,
        })
    }

    /// The table after `to`, none of whose columns may be hidden by a declaration.
    fn table_of(&self, fit: &Fit) -> Result<Option<usize>> {
        let Some(name) = &fit.table else { return Ok(None) };
        let Some(Symbol::Value(Value::Table(table))) = self.lookup(name) else {
            let written = self.quote(name.span);
            return Err(Error::model(name.span, format!("`{written}` is not a table"))
                .help(format!("declare it above, as `data {written} = \"file.csv\"`")));
        };
        let mut names = fit.expressions().flat_map(Expr::walk).filter_map(Expr::as_name);
        let is_column = |key: &str| self.tables[table].header.has_name(key);
        match names.find(|name| self.declared.contains_key(&*name.key) && is_column(&name.key)) {
            Some(name) => {
                let message = format!(
                    "`{}` is declared, and is also a column of `{}`",
                    self.quote(name.span),
                    self.tables[table].name
                );
                Err(Error::model(name.span, message).help("rename the declared one"))
            }
            None => Ok(Some(table)),
        }
    }

    /// The one-dimensional arrays that `expr` names whole.
    fn whole_arrays(&self, expr: &Expr, table: Option<usize>) -> Vec<usize> {
        let arrays = expr.walk().filter_map(|expr| {
            let ExprKind::Reference(reference) = &expr.kind else { return None };
            let column = |table: usize, key: &str| {
                self.tables[table].arrays[self.tables[table].header.find(key, false).ok()??]
            };
            match (self.lookup(&reference.name), &reference.column) {
                _ if !reference.indices.is_empty() => None,
                (Some(Symbol::Value(Value::Array(array))), None) => Some(array),
                (Some(Symbol::Value(Value::Table(table))), Some(name)) => column(table, &name.key),
                (None, None) => column(table?, &reference.name.key),
                _ => None,
            }
        });
        let mut arrays: Vec<usize> =
            arrays.filter(|&array| self.arrays[array].axes.len() == 1).collect();
        arrays.sort_unstable();
        arrays.dedup();
        arrays
    }

    fn rows_without_table(&self, fit: &Fit) -> Result<usize> {
        match fit
            .expressions()
            .find_map(|expr| self.whole_arrays(expr, None).pop())
            .map(|array| self.arrays[array].axes[0].len)
        {
            Some(len @ 1..) => Ok(len),
            _ => Err(Error::model(fit.span, "this fit has no rows").help(
                match self.tables.first() {
                    Some(table) => format!("end it with `to {}`", table.name),
                    None => "name tables such as `param t = [1, 2, 3]`, or a `data` table after \
                             `to`"
                        .to_owned(),
                },
            )),
        }
    }

    fn predictors(
        &self,
        predicted: &Expr,
        table: Option<usize>,
        len: usize,
    ) -> Vec<(ArrayId, (String, Table))> {
        let arrays =
            self.whole_arrays(predicted, table).into_iter().map(|array| &self.arrays[array]);
        arrays
            .filter_map(|array| {
                Some((
                    array.array,
                    (
                        array.name.clone(),
                        self.ir.table(array.array).filter(|table| table.len() == len)?.clone(),
                    ),
                ))
            })
            .collect()
    }

    /// The element, at the fit's current row, of an array that is named whole.
    pub fn whole_column(&mut self, array: usize, rows: LoopId, span: Span) -> Result<Id> {
        let (len, wanted) = (self.arrays[array].axes[0].len, self.ir[rows].most);
        if len != wanted {
            let message = format!(
                "`{}` has {}, but the fit has {}",
                self.quote(span),
                counted(len, "value"),
                counted(wanted, "row")
            );
            return Err(
                Error::model(span, message).help("give every table of a fit the same length")
            );
        }
        Ok(self.element_at(array, self.ir[rows].counter))
    }

    /// The node's value in each row, all of which must be valid.
    fn checked_column(
        &mut self,
        expr: &Expr,
        id: Id,
        rows: LoopId,
        table: Option<usize>,
        role: &str,
        is_valid: impl Fn(f64) -> bool,
    ) -> Result<Table> {
        let values = match self.ir.atom(id) {
            Some(Atom::Load { array, offset })
                if offset == self.ir[rows].counter
                    && self.ir.len_of(array) == self.ir[rows].most =>
            {
                self.ir.table(array).cloned()
            }
            _ => None,
        };
        let values = match values {
            Some(values) => values,
            None => self
                .ir
                .tabulate(&Definition {
                    kept: vec![rows],
                    summed: Vec::new(),
                    filter: None,
                    body: id,
                })?
                .into(),
        };
        let Some(bad) = values.iter().position(|&value| !is_valid(value)) else {
            return Ok(values);
        };
        let row = table.map_or(format!("row {}", bad + 1), |table| {
            self.tables[table].columns.describe_row(bad)
        });
        let help = if role == "sigma" {
            "a standard deviation is above zero: correct the row, or leave its sigma empty to skip \
             it"
        } else {
            "correct or remove the row"
        };
        Err(Error::new(ErrorKind::Data, format!("{role} is {} in {row}", number(values[bad])))
            .or_at(expr.span)
            .help(help))
    }
}
