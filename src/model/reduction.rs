//! Reads the loops of a sum or a product.

use super::elaborate::{Elaborator, Value};
use super::expressions::{Definition, Expressions, LOOPS, LoopId, PENDING};
use crate::error::{Error, Result};
use crate::limits;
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
        let outer = self.scope.innermost;
        if self.ir.loops_in(outer, LOOPS).len() == limits::INDICES {
            return Err(Error::limit(format!(
                "more than {} indices are in scope here",
                limits::INDICES
            ))
            .help("name the inner sums with `let`"));
        }
        if self.ir.graph.depends(count, PENDING) {
            return Err(Error::limit("a range cannot depend on the param that is being defined")
                .help("use a fixed range with a filter"));
        }
        let most = self.ir.largest_count(outer, count)?;
        let id = self.ir.add_loop(outer, count, most);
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

impl Expressions {
    /// `items[counter]`.
    pub fn pick(&mut self, items: &[Id], counter: Id) -> Id {
        if let Some(values) = items.iter().map(|&item| self.graph.as_constant(item)).collect() {
            let table = self.add_table(values);
            return self.load(table, counter);
        }
        let mut picked = items[0];
        for (position, &item) in items.iter().enumerate().skip(1) {
            let is_here = self.graph.with_constant(Binary::Equal, counter, position as f64);
            picked = self.graph.select(is_here, item, picked);
        }
        picked
    }

    fn largest_count(&mut self, outer: Option<LoopId>, count: Id) -> Result<usize> {
        let loops = self.loops_in(outer, self.graph.dependencies(count));
        let is_box = loops.iter().all(|&id| self.graph.as_constant(self[id].count).is_some());
        let mut most = 0.0_f64;
        match self.whole_range(count).filter(|_| is_box) {
            Some([least, greatest]) => {
                // The mean of an affine count, so that a vast triangle is refused without a walk.
                limits::check_terms(self.extent(&loops) * (least + greatest) / 2.0)?;
                most = greatest;
            }
            None => {
                let domain = self.domain(&loops, None)?;
                self.scan(&domain, count, |_, counts| {
                    most = counts
                        .iter()
                        .filter(|count| count.is_finite())
                        .fold(most, |most, &count| most.max(count))
                })?;
            }
        }
        limits::check_terms(most)?;
        Ok(most.round() as usize)
    }
}
