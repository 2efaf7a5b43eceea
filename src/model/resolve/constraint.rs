//! `subject to`: each constraint as a family of rows.

use super::elaborator::{Elaborator, Value};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::model::lower::{Constraint, Definition, LoopId};
use crate::program::{Binary, Id};
use crate::syntax::ast::{self, Expr, Relation};

impl<'a> Elaborator<'a> {
    /// A constraint on the columns of a fit holds in each of its rows. There is a family for each
    /// set of rows, where several fits have those columns.
    pub fn families(&mut self, stated: &'a ast::Constraint) -> Result<Vec<Constraint>> {
        let mut families = Vec::new();
        for rows in self.rows_named_by(stated)? {
            let (family, over) = self
                .over_rows(&rows, |this, over| Ok((this.constraint(stated, Some(over))?, over)))?;
            let nodes =
                family.limits.into_iter().chain([family.rows.body]).chain(family.rows.filter);
            if !nodes.into_iter().any(|id| self.ir.graph.depends(id, self.ir[over].bit)) {
                // It has taken whole columns, as in `b <= max(y)`.
                return self.scoped(|this| {
                    this.scope.columns = rows.table;
                    Ok(vec![this.constraint(stated, None)?])
                });
            }
            families.push(family);
        }
        Ok(if families.is_empty() { vec![self.constraint(stated, None)?] } else { families })
    }

    /// The distinct rows of the fits that have the most of the columns that `stated` names.
    fn rows_named_by(&mut self, stated: &'a ast::Constraint) -> Result<Vec<Rows>> {
        let (mut all, mut most) = (Vec::<Rows>::new(), 1);
        for fit in self.fits.clone() {
            // A table that is declared further down is not in scope.
            let Ok(table) = self.table_of(fit) else { continue };
            let of_fit = fit.expressions().flat_map(|part| self.whole_arrays(part, table));
            let of_table = table.into_iter().flat_map(|table| self.tables[table].arrays());
            let columns: Vec<usize> = of_fit.chain(of_table).collect();
            let named =
                stated.expressions().into_iter().flat_map(|part| self.whole_arrays(part, table));
            let count = named.filter(|array| columns.contains(array)).count();
            let mut names = stated.sides().flat_map(Expr::walk).filter_map(Expr::as_name);
            let is_column = |name| table.is_some_and(|own| self.tables[own].array(name).is_some());
            // The parameter of another fit goes before a column of that name.
            if count < most || names.any(|name| self.is_free(name) && is_column(name)) {
                continue;
            }
            // The fit itself gives the warnings on its filters.
            let (warnings, rows) = (self.warnings.len(), self.rows_of(fit)?);
            self.warnings.truncate(warnings);
            all.retain(|earlier| count == most && !self.are_same_rows(earlier, &rows));
            all.push(rows);
            most = count;
        }
        Ok(all)
    }

    fn constraint(
        &mut self,
        stated: &'a ast::Constraint,
        rows: Option<LoopId>,
    ) -> Result<Constraint> {
        self.scoped(|this| {
            let kept = rows.into_iter().chain(this.open_all(&stated.loops)?).collect();
            let filter =
                stated.filter.as_ref().map(|filter| this.row_filter(filter)).transpose()?;
            let left = this.side(&stated.left)?;
            let [below, above] =
                [f64::NEG_INFINITY, f64::INFINITY].map(|value| this.ir.graph.constant(value));
            let (body, limits) = match &stated.relation {
                Relation::Between(ends) => {
                    (left, [this.end_of_range(&ends[0])?, this.end_of_range(&ends[1])?])
                }
                Relation::AtMost(right) => {
                    this.compared(left, right).map(|(body, limit)| (body, [below, limit]))?
                }
                Relation::AtLeast(right) => {
                    this.compared(left, right).map(|(body, limit)| (body, [limit, above]))?
                }
                Relation::Equal(right) => {
                    this.compared(left, right).map(|(body, limit)| (body, [limit, limit]))?
                }
            };
            this.ir.attribute(stated.span);
            Ok(Constraint {
                name: stated.name.as_ref().map(|name| name.written(this.text)),
                text: stated.text.clone(),
                rows: Definition { kept, summed: Vec::new(), filter, body },
                limits,
                span: stated.span,
            })
        })
    }

    /// What is limited, and its limit: the left side if the right is constant, else their
    /// difference.
    fn compared(&mut self, left: Id, right: &'a Expr) -> Result<(Id, Id)> {
        let right = self.side(right)?;
        Ok(match self.ir.is_active(right) {
            true => (self.ir.graph.binary(Binary::Sub, left, right), self.ir.graph.constant(0.0)),
            false => (left, right),
        })
    }

    fn side(&mut self, side: &'a Expr) -> Result<Id> {
        let value = self.value(side)?;
        self.as_number(value, side.span).map_err(|error| match value {
            Value::Array(_) if side.as_name().is_some() => error.help(format!(
                "constrain each element, as in `{}[i] >= 0 for i in 1..n`, or their `sum(…)`",
                self.quote(side.span)
            )),
            _ => error,
        })
    }

    fn end_of_range(&mut self, end: &'a Expr) -> Result<Id> {
        let id = self.side(end)?;
        if !self.ir.is_active(id) {
            return Ok(id);
        }
        let error = Error::model(end.span, "the ends of a range cannot depend on a variable");
        let mut names = end.walk().filter_map(Expr::as_name);
        let other = names.find_map(|name| self.stray_word(name).filter(|_| self.is_free(name)));
        let other = other.map_or(String::new(), |other| format!("; {other}"));
        Err(error.help(format!("write two constraints, with a comma between them{other}")))
    }

    fn row_filter(&mut self, filter: &'a Expr) -> Result<Id> {
        let condition = self.condition(filter)?;
        if self.ir.is_active(condition) {
            return Err(self.depends_on_variable(filter, "the filter of a constraint"));
        }
        self.assume(condition);
        Ok(condition)
    }
}
