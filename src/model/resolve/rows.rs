//! The rows of a fit: where they come from, which of them count, and their values.

use super::elaborator::{Elaborator, Symbol, Value};
use crate::error::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::model::lower::{Atom, Definition, LoopId};
use crate::phrase::counted;
use crate::program::{Binary, Id, Table};
use crate::syntax::ast::{Expr, ExprKind, Fit};

pub struct Rows {
    /// The table after `to`.
    pub table: Option<usize>,
    /// Before the filters.
    pub total: usize,
    /// The positions of those that count, unless all do.
    kept: Option<Vec<usize>>,
}

impl Rows {
    /// The position among all rows of one that counts.
    pub fn position(&self, row: usize) -> usize {
        self.kept.as_ref().map_or(row, |kept| kept[row])
    }

    /// Those that do not count, if there are any.
    pub fn others(&self) -> Option<Self> {
        let mut kept = self.kept.as_ref()?.iter().peekable();
        let others = (0..self.total).filter(|row| kept.next_if_eq(&row).is_none());
        Some(Self { kept: Some(others.collect()), ..*self })
    }

    /// The values in the rows that count, unless all do.
    pub fn filtered<T: Copy>(&self, values: &[T]) -> Option<Vec<T>> {
        Some(self.kept.as_ref()?.iter().map(|&position| values[position]).collect())
    }
}

impl<'a> Elaborator<'a> {
    /// A row counts if it passes every filter, and its weight is not zero.
    pub fn rows_of(&mut self, fit: &'a Fit) -> Result<Rows> {
        let table = self.table_of(fit)?;
        let total = match table {
            Some(table) => self.tables[table].rows(),
            None => self.rows_without_table(fit)?,
        };
        let all = Rows { table, total, kept: None };
        let Some(first) = fit.filters.iter().chain(&fit.weight).next() else { return Ok(all) };
        let earlier_warnings = self.warnings.len();
        let counts = self.over_rows(&all, |this, rows| {
            let mut counts = this.ir.graph.constant(1.0);
            for filter in &fit.filters {
                let holds = this.condition(filter)?;
                if this.ir.is_active(holds) {
                    return Err(this.depends_on_variable(filter, "a filter"));
                }
                counts = this.ir.graph.binary(Binary::Mul, counts, holds);
            }
            if let Some(weight) = &fit.weight {
                let weight = this.constant(weight, "a weight")?;
                let has_weight = this.ir.graph.with_constant(Binary::Unequal, weight, 0.0);
                counts = this.ir.graph.binary(Binary::Mul, counts, has_weight);
            }
            this.in_each_row(counts, rows)
        })?;
        let kept: Vec<usize> = (0..total).filter(|&row| counts[row] != 0.0).collect();
        if kept.is_empty() {
            let error = Error::new(
                ErrorKind::Data,
                format!("this leaves none of the {}", counted(total, "row")),
            );
            let cause = self.warnings[earlier_warnings..].last().and_then(Diagnostic::help);
            return Err(error.or_at(first.span).help(cause.unwrap_or("check it against the data")));
        }
        Ok(Rows { kept: Some(kept).filter(|kept| kept.len() < total), ..all })
    }

    /// Two tables may be one file, as those of the equations on a command line are.
    pub fn are_same_rows(&self, one: &Rows, other: &Rows) -> bool {
        let identity = |rows: &Rows| {
            let table = rows.table.map(|table| &self.tables[table]);
            let file = rows.table.map(|table| &self.tables_read[table].file);
            let lines = table.map(|own| &own.table.columns.lines);
            (file, lines.map(|all| rows.filtered(all).unwrap_or_else(|| all.clone())), rows.total)
        };
        identity(one) == identity(other) && (one.table.is_some() || one.kept == other.kept)
    }

    /// Runs `inside` within a loop over the rows that count, where columns are in scope.
    pub fn over_rows<T>(
        &mut self,
        rows: &Rows,
        inside: impl FnOnce(&mut Self, LoopId) -> Result<T>,
    ) -> Result<T> {
        self.scoped(|this| {
            let len = rows.kept.as_ref().map_or(rows.total, Vec::len);
            let id = this.open_counted(None, len, |_, counter| Value::Row(0, counter))?;
            (this.scope.rows, this.scope.columns) = (Some(id), rows.table);
            if let Some(kept) = &rows.kept {
                let positions = this.ir.add_table(kept.iter().map(|&row| row as f64).collect());
                this.scope.unfiltered =
                    Some((this.ir.load(positions, this.ir[id].counter), rows.total));
            }
            inside(this, id)
        })
    }

    /// The values of a node that depends on no variable.
    pub fn in_each_row(&mut self, id: Id, rows: LoopId) -> Result<Table> {
        if let Some(Atom::Load { array, offset }) = self.ir.atom(id)
            && offset == self.ir[rows].counter
            && let Some(values) = self.ir.table(array).filter(|all| all.len() == self.ir[rows].most)
        {
            return Ok(values.clone());
        }
        let definition =
            Definition { kept: vec![rows], summed: Vec::new(), filter: None, body: id };
        Ok(self.ir.tabulate(&definition)?.into())
    }

    /// The table after `to`, none of whose columns may be hidden by a declaration.
    pub fn table_of(&self, fit: &Fit) -> Result<Option<usize>> {
        let Some(name) = &fit.table else { return Ok(None) };
        let Some(Symbol::Value(Value::Table(table))) = self.lookup(name) else {
            let written = self.quote(name.span);
            return Err(Error::model(name.span, format!("`{written}` is not a table"))
                .help(format!("declare it above, as `data {written} = \"file.csv\"`")));
        };
        let mut names = fit.expressions().flat_map(Expr::walk).filter_map(Expr::as_name);
        let is_column = |key: &str| self.tables[table].table.header.has_name(key);
        match names.find(|name| self.declared.contains_key(&*name.key) && is_column(&name.key)) {
            Some(name) => {
                let message = format!(
                    "`{}` is declared, and is also a column of {}",
                    self.quote(name.span),
                    self.tables[table].label
                );
                Err(Error::model(name.span, message).help("rename the declared one"))
            }
            None => Ok(Some(table)),
        }
    }

    /// The one-dimensional arrays that `expr` names whole.
    pub fn whole_arrays(&self, expr: &Expr, table: Option<usize>) -> Vec<usize> {
        let arrays = expr.walk().filter_map(|expr| {
            let ExprKind::Reference(reference) = &expr.kind else { return None };
            match (self.lookup(&reference.name), &reference.column) {
                _ if !reference.indices.is_empty() => None,
                (Some(Symbol::Value(Value::Array(array))), None) => Some(array),
                (Some(Symbol::Value(Value::Table(table))), Some(name)) => {
                    self.tables[table].array(name)
                }
                (None, None) => self.tables[table?].array(&reference.name),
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
            _ => {
                Err(Error::model(fit.span, "this fit has no rows")
                    .help(match self.tables.first() {
                    Some(table) => format!("end it with `to {}`", table.name),
                    None => {
                        "end it with `to \"file.csv\"`, or use tables such as `param t = [1, 2, 3]`"
                            .to_owned()
                    }
                }))
            }
        }
    }

    /// The element, at the fit's current row, of an array that is named whole.
    pub fn whole_column(&mut self, array: usize, rows: LoopId, span: Span) -> Result<Id> {
        let position = self.row_among(self.arrays[array].axes[0].len, rows, span)?;
        Ok(self.element_at(array, position))
    }

    /// The position of the fit's current row in a vector of this length.
    pub fn row_among(&self, len: usize, rows: LoopId, span: Span) -> Result<Id> {
        let (position, wanted) =
            self.scope.unfiltered.unwrap_or((self.ir[rows].counter, self.ir[rows].most));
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
        Ok(position)
    }
}
