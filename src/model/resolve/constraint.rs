//! `subject to`: each constraint as a family of rows.

use super::elaborator::{Elaborator, Value};
use crate::error::{Error, Result};
use crate::model::lower::{Constraint, Definition};
use crate::program::{Binary, Id};
use crate::syntax::ast::{self, Expr, Relation};

impl<'a> Elaborator<'a> {
    pub fn constraint(&mut self, stated: &'a ast::Constraint) -> Result<Constraint> {
        self.scoped(|this| {
            let kept = this.open_all(&stated.loops)?;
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
        Err(error.help("write two constraints, with a comma between them"))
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
