//! Sums, products, means and extremes over loops.

use super::elaborator::{Elaborator, Value};
use crate::error::{Error, Result};
use crate::model::lower::{Definition, LoopId};
use crate::model::tensor::Tensor;
use crate::program::{Binary, Id, Unary};
use crate::syntax::Name;
use crate::syntax::ast::{Dimension, Expr, ExprKind, Reducer, Reduction, Sequence};

/// What joins the terms. A mean is two sums.
fn operation(reducer: Reducer) -> Option<Binary> {
    match reducer {
        Reducer::Sum => Some(Binary::Add),
        Reducer::Product => Some(Binary::Mul),
        Reducer::Min => Some(Binary::Min),
        Reducer::Max => Some(Binary::Max),
        Reducer::Mean => None,
    }
}

impl<'a> Elaborator<'a> {
    pub fn reduction(&mut self, reduction: &'a Reduction) -> Result<Id> {
        let outer = self.scope.innermost;
        self.scoped(|this| {
            let summed = this.open_all(&reduction.loops)?;
            let condition =
                reduction.filter.as_ref().map(|filter| this.condition(filter)).transpose()?;
            let filter = condition.and_then(|condition| this.assume(condition));
            let body = this.number(&reduction.term)?;
            let terms = Definition { kept: Vec::new(), summed, filter, body };
            this.reduced(reduction.reducer, outer, terms, condition)
        })
    }

    /// `max(obs.y)` or `sum(A x)`.
    pub fn reduction_of_array(&mut self, reducer: Reducer, array: &Tensor) -> Result<Id> {
        match operation(reducer) {
            Some(op) => self.nest().reduced(op, array),
            None => self.nest().mean(array),
        }
    }

    /// Over the terms where `condition` holds. Their filter is its part that is constant.
    fn reduced(
        &mut self,
        reducer: Reducer,
        outer: Option<LoopId>,
        mut terms: Definition,
        condition: Option<Id>,
    ) -> Result<Id> {
        let Some(op) = operation(reducer) else {
            let ones = Definition { body: self.ir.graph.constant(1.0), ..terms.clone() };
            let total = self.reduced(Reducer::Sum, outer, terms, condition)?;
            let count = self.reduced(Reducer::Sum, outer, ones, condition)?;
            return Ok(self.ir.graph.binary(Binary::Div, total, count));
        };
        let neutral = self.ir.graph.constant(op.neutral());
        let is_filtered = op == Binary::Add && condition == terms.filter;
        if let Some(condition) = condition.filter(|_| !is_filtered) {
            terms.body = self.ir.graph.select(condition, terms.body, neutral);
        }
        if op == Binary::Add {
            return self.ir.sum(outer, terms);
        }
        let mut loops = terms.summed.iter().rev();
        loops.try_fold(terms.body, |body, &along| self.ir.fold(op, neutral, along, body))
    }

    /// Enters the loops of a sum or of a family of constraints.
    pub fn open_all(&mut self, loops: &'a [Dimension]) -> Result<Vec<LoopId>> {
        loops.iter().map(|own| self.open(own).map_err(|error| error.or_at(own.span))).collect()
    }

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
            Value::Array(array) if self.arrays[array].is_text => {
                Err(Error::model(members.span, "a loop does not run over text").help(
                    "loop over the rows, as in `for r in obs`, or over the elements of an array, \
                     as in `for v in top`",
                ))
            }
            Value::Array(array) => {
                let len = self.arrays[array].axes.iter().map(|axis| axis.len).product();
                self.open_counted(name, len, |this, counter| {
                    Value::Number(this.element_at(array, counter))
                })
            }
            Value::Tensor(tensor) if let Some(len) = self.tensors[tensor].shape.len() => {
                let whole = self.tensors[tensor].clone();
                let (array, start) = self.nest().array_of(&whole)?;
                self.open_counted(name, len as usize, |this, counter| {
                    let offset = this.ir.graph.binary(Binary::Add, start, counter);
                    Value::Number(this.ir.load(array, offset))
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
        let (first, stride, count) = self.steps_of_range(first, last, step)?;
        self.enter(name, count, |this, counter| {
            let distance = this.ir.graph.binary(Binary::Mul, stride, counter);
            Value::Number(this.ir.graph.binary(Binary::Add, first, distance))
        })
    }

    /// Its first index, its step and its length.
    pub fn steps_of_range(
        &mut self,
        first: &'a Expr,
        last: &'a Expr,
        step: Option<&'a Expr>,
    ) -> Result<(Id, Id, Id)> {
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
        Ok((first, stride, self.ir.graph.with_constant(Binary::Add, steps, 1.0)))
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

    pub fn enter(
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
