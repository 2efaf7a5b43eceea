//! Reads the loops of a sum or a product.

use super::elaborator::{Elaborator, Value};
use crate::error::{Error, Result};
use crate::model::lower::{Definition, LoopId};
use crate::program::{Binary, Id, Unary};
use crate::syntax::Name;
use crate::syntax::ast::{Dimension, Expr, ExprKind, Reduction, Sequence};

impl<'a> Elaborator<'a> {
    pub fn reduction(&mut self, reduction: &'a Reduction) -> Result<Id> {
        let outer = self.scope.innermost;
        let definition = self.scoped(|this| {
            let summed = reduction
                .loops
                .iter()
                .map(|dimension| this.open(dimension).map_err(|error| error.or_at(dimension.span)))
                .collect::<Result<_>>()?;
            let condition =
                reduction.filter.as_ref().map(|filter| this.condition(filter)).transpose()?;
            let filter = condition
                .and_then(|condition| this.assume(condition))
                .filter(|_| !reduction.is_product);
            let mut body = this.number(&reduction.term)?;
            if let Some(condition) = condition.filter(|_| condition != filter) {
                let neutral = this.ir.graph.constant(f64::from(u8::from(reduction.is_product)));
                body = this.ir.graph.select(condition, body, neutral);
            }
            Ok(Definition { kept: Vec::new(), summed, filter, body })
        })?;
        match reduction.is_product {
            true => definition
                .summed
                .iter()
                .rev()
                .try_fold(definition.body, |body, &id| self.ir.product(id, body)),
            false => self.ir.sum(outer, definition),
        }
    }

    /// Enters the loop of a sum.
    fn open(&mut self, dimension: &'a Dimension) -> Result<LoopId> {
        let name = dimension.index.as_ref();
        let members = match &dimension.sequence {
            Sequence::Range { first, last, step } => {
                return self.open_range(name, first, last, step.as_ref());
            }
            Sequence::Members(members) => members,
        };
        if let ExprKind::List(items) = &members.kind {
            let items = items.iter().map(|item| self.number(item)).collect::<Result<Vec<_>>>()?;
            return self.open_counted(name, items.len(), |this, counter| {
                Value::Number(this.ir.pick(&items, counter))
            });
        }
        match self.value(members)? {
            Value::Table(table) => {
                self.open_counted(name, self.tables[table].rows(), |_, counter| {
                    Value::Row(table, counter)
                })
            }
            Value::Array(array) => {
                let len = self.arrays[array].axes.iter().map(|axis| axis.len).product();
                self.open_counted(name, len, |this, counter| {
                    Value::Number(this.element_at(array, counter))
                })
            }
            _ => Err(Error::model(members.span, "a loop runs over a range, a list or a table")
                .help(format!("write `1..{}`", self.quote(members.span)))),
        }
    }

    fn open_range(
        &mut self,
        name: Option<&'a Name>,
        first: &'a Expr,
        last: &'a Expr,
        step: Option<&'a Expr>,
    ) -> Result<LoopId> {
        let (first, last) = (
            self.whole_number(first, "the start of a range")?,
            self.whole_number(last, "the end of a range")?,
        );
        let mut steps = self.ir.graph.binary(Binary::Sub, last, first);
        let mut stride = self.ir.graph.constant(1.0);
        if let Some(step) = step {
            stride = self.whole_number(step, "the step of a range")?;
            let size = self.ir.graph.unary(Unary::Abs, stride);
            if let Some(violation) = self.violation(size, 1.0..=f64::MAX)? {
                return Err(Error::model(
                    step.span,
                    format!("the step of this range is 0{}", violation.position),
                )
                .help("write `by 1`, or leave it out"));
            }
            steps = self.ir.graph.binary(Binary::Div, steps, stride);
            if self.ir.graph.as_constant(size) != Some(1.0) {
                steps = self.ir.graph.unary(Unary::Floor, steps);
            }
        }
        let count = self.ir.graph.with_constant(Binary::Add, steps, 1.0);
        self.enter(name, count, |this, counter| {
            let distance = this.ir.graph.binary(Binary::Mul, stride, counter);
            Value::Number(this.ir.graph.binary(Binary::Add, first, distance))
        })
    }

    /// Enters a loop of constant length, where `name` stands for `index(counter)`.
    pub fn open_counted(
        &mut self,
        name: Option<&'a Name>,
        len: usize,
        index: impl FnOnce(&mut Self, Id) -> Value,
    ) -> Result<LoopId> {
        let count = self.ir.graph.constant(len as f64);
        self.enter(name, count, index)
    }

    fn enter(
        &mut self,
        name: Option<&'a Name>,
        count: Id,
        index: impl FnOnce(&mut Self, Id) -> Value,
    ) -> Result<LoopId> {
        let id = self.ir.open_loop(self.scope.innermost, count)?;
        self.scope.innermost = Some(id);
        let value = index(self, self.ir[id].counter);
        self.locals.extend(name.map(|name| (&*name.key, value)));
        match (value, name) {
            (Value::Number(index), Some(name)) => {
                self.ir.name_loop(id, name.written(self.text), index)
            }
            (Value::Row(_, counter), _) => {
                let row = self.ir.graph.with_constant(Binary::Add, counter, 1.0);
                self.ir.name_loop(id, "row".to_owned(), row);
            }
            _ => {}
        }
        Ok(id)
    }
}
