//! Opens loops, and turns a sum or a product over them into arrays and the nodes that read them.

use super::expressions::{Definition, Expressions, LOOPS, Loop, LoopId, PENDING};
use crate::error::{Error, Result};
use crate::limits;
use crate::program::{Binary, Id, Unary};

impl Expressions {
    /// A loop of `count` steps inside `outer`. The count depends on no variable.
    pub fn open_loop(&mut self, outer: Option<LoopId>, count: Id) -> Result<LoopId> {
        if self.loops_in(outer, LOOPS).len() == limits::INDICES {
            return Err(Error::limit(format!(
                "more than {} indices are in scope here",
                limits::INDICES
            ))
            .help("name the inner sums with `let`"));
        }
        if self.graph.depends(count, PENDING) {
            return Err(Error::limit("a range cannot depend on the param that is being defined")
                .help("use a fixed range with a filter"));
        }
        let most = self.largest_count(outer, count)?;
        Ok(self.add_loop(outer, count, most))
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

    /// The sum, inside the loop `outer`, that `definition` describes but for its kept loops.
    pub fn sum(&mut self, outer: Option<LoopId>, mut definition: Definition) -> Result<Id> {
        definition.kept = self.loops_in(outer, self.inputs_of(&definition));
        if let Some(dot) = self.table_times_vector(&definition)? {
            // Inside further loops, it would be computed again at each of their points.
            let is_repeated = definition.kept.len() < self.loops_in(outer, LOOPS).len();
            return if is_repeated { self.stored(definition.kept, dot) } else { Ok(dot) };
        }
        definition.body = self.as_matrix_product(&definition)?.unwrap_or(definition.body);
        let address = self.address(&definition.kept);
        let array = self.define(definition)?;
        Ok(self.load(array, address))
    }

    /// The product, least or greatest of `body` over one loop, as a tree of stages that each join
    /// neighbours by `op`. Nothing is divided, so zero factors leave every derivative exact.
    pub fn fold(&mut self, op: Binary, neutral: Id, mut along: LoopId, mut body: Id) -> Result<Id> {
        let outer = self[along].outer;
        let kept = self.loops_in(
            outer,
            self.graph.dependencies(body) | self.graph.dependencies(self[along].counter),
        );
        let rows = self.address(&kept);
        loop {
            let Loop { count, most, .. } = self[along];
            let factors = self.define(Definition {
                kept: [&kept[..], &[along]].concat(),
                summed: Vec::new(),
                filter: None,
                body,
            })?;
            let row = self.graph.with_constant(Binary::Mul, rows, most as f64);
            let factor = |this: &mut Self, position: Id, otherwise: Id| {
                let offset = this.graph.binary(Binary::Add, row, position);
                let middle = this.graph.with_constant(Binary::Add, position, 0.5);
                let exists = this.graph.binary(Binary::Less, middle, count);
                let factor = this.load(factors, offset);
                this.graph.select(exists, factor, otherwise)
            };
            if most <= 1 {
                let first = self.graph.constant(0.0);
                return Ok(factor(self, first, neutral));
            }
            let half = self.graph.with_constant(Binary::Mul, count, 0.5);
            let pairs = self.graph.unary(Unary::Ceil, half);
            along = self.add_loop(outer, pairs, most.div_ceil(2));
            let counter = self[along].counter;
            let even = self.graph.with_constant(Binary::Mul, counter, 2.0);
            let odd = self.graph.with_constant(Binary::Add, even, 1.0);
            let left = factor(self, even, neutral);
            // An infinite partner could not be smoothed.
            let right = factor(self, odd, if op == Binary::Mul { neutral } else { left });
            body = self.graph.binary(op, left, right);
        }
    }
}
