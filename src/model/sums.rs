//! Turns a sum or a product into arrays and the nodes that read them.

use super::expressions::{ArrayId, Atom, Definition, Expressions, LOOPS, Loop, LoopId};
use super::linear::Linear;
use crate::error::Result;
use crate::program::{Binary, Id, Node, Unary};

/// The most coefficients that are stored to make a sum a table-times-vector product.
const LARGEST_COEFFICIENT_TABLE: f64 = 6e7;

impl Expressions {
    /// The sum, inside the loop `outer`, that `definition` describes but for its kept loops.
    pub fn sum(&mut self, outer: Option<LoopId>, mut definition: Definition) -> Result<Id> {
        definition.kept = self.loops_in(outer, self.inputs_of(&definition));
        if let Some(dot) = self.table_times_vector(&definition)? {
            // Inside further loops, it would be computed again at each of their points.
            let is_repeated = definition.kept.len() < self.loops_in(outer, LOOPS).len();
            return if is_repeated { self.stored(definition.kept, dot) } else { Ok(dot) };
        }
        let address = self.address(&definition.kept);
        let array = self.define(definition)?;
        Ok(self.load(array, address))
    }

    /// An inner sum of constant coefficients times consecutive elements of one array.
    fn table_times_vector(
        &mut self,
        Definition { kept, summed, filter, body }: &Definition,
    ) -> Result<Option<Id>> {
        let (&[along], None, false) = (&summed[..], filter, kept.is_empty()) else {
            return Ok(None);
        };
        let width = self[along].most;
        let Some((array, offset, coefficient)) = self.linear_factor(*body, 0) else {
            return Ok(None);
        };
        let start = match self.affine(offset) {
            Some(Linear { constant: start, terms })
                if terms[..] == [(along, 1.0)] && start >= 0.0 && start.fract() == 0.0 =>
            {
                start as usize
            }
            _ => return Ok(None),
        };
        if self.graph.as_constant(self[along].count).is_none()
            || width < 2
            || start + width > self.len_of(array)
        {
            return Ok(None);
        }
        let counter = self[along].counter;
        if let Some(Atom::Load { array: table, offset }) = self.atom(coefficient)
            && (self.table(table).is_some() && self.stride(offset, along) == Some(1.0))
        {
            let linear = self.linear(offset, |id| self.graph.depends(id, self[along].bit));
            let row = linear.terms.iter().filter(|&&(id, _)| id != counter).fold(
                self.graph.constant(linear.constant),
                |row, &(id, weight)| {
                    let term = self.graph.with_constant(Binary::Mul, id, weight);
                    self.graph.binary(Binary::Add, row, term)
                },
            );
            if self.whole_range(offset).is_some_and(|[least, greatest]| {
                least >= 0.0 && greatest < self.len_of(table) as f64
            }) {
                return Ok(Some(self.leaf(Atom::Dot { table, row, array, start, width })));
            }
        }
        let loops = [&kept[..], &[along]].concat();
        if self.extent(&loops) > LARGEST_COEFFICIENT_TABLE {
            return Ok(None);
        }
        let values = self.tabulate(&Definition {
            kept: loops,
            summed: Vec::new(),
            filter: None,
            body: coefficient,
        })?;
        if !values.iter().all(|value| value.is_finite()) {
            return Ok(None);
        }
        let (table, rows) = (self.add_table(values), self.address(kept));
        let row = self.graph.with_constant(Binary::Mul, rows, width as f64);
        Ok(Some(self.leaf(Atom::Dot { table, row, array, start, width })))
    }

    /// The array, offset and coefficient of a node that is a constant multiple of one element.
    fn linear_factor(&mut self, id: Id, depth: usize) -> Option<(ArrayId, Id, Id)> {
        const DEEPEST: usize = 16;
        let (op, inner, constant) = match (self.graph[id], self.atom(id)) {
            _ if !self.is_active(id) || depth > DEEPEST => return None,
            (_, Some(Atom::Load { array, offset })) => {
                return Some((array, offset, self.graph.constant(1.0)));
            }
            (Node::Unary(Unary::Neg, a), _) => (Binary::Mul, a, self.graph.constant(-1.0)),
            (Node::Binary(op @ (Binary::Mul | Binary::Div), a, b), _) if !self.is_active(b) => {
                (op, a, b)
            }
            (Node::Binary(Binary::Mul, a, b), _) if !self.is_active(a) => (Binary::Mul, b, a),
            _ => return None,
        };
        let (array, offset, coefficient) = self.linear_factor(inner, depth + 1)?;
        Some((array, offset, self.graph.binary(op, coefficient, constant)))
    }

    /// The product of `body` over one loop, as a tree of stages that each multiply neighbours.
    /// Nothing is divided, so zero factors leave every derivative exact.
    pub fn product(&mut self, mut along: LoopId, mut body: Id) -> Result<Id> {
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
            let factor = |this: &mut Self, position: Id| {
                let offset = this.graph.binary(Binary::Add, row, position);
                let middle = this.graph.with_constant(Binary::Add, position, 0.5);
                let (exists, factor, one) = (
                    this.graph.binary(Binary::Less, middle, count),
                    this.load(factors, offset),
                    this.graph.constant(1.0),
                );
                this.graph.select(exists, factor, one)
            };
            if most <= 1 {
                let first = self.graph.constant(0.0);
                return Ok(factor(self, first));
            }
            let half = self.graph.with_constant(Binary::Mul, count, 0.5);
            let pairs = self.graph.unary(Unary::Ceil, half);
            along = self.add_loop(outer, pairs, most.div_ceil(2));
            let counter = self[along].counter;
            let even = self.graph.with_constant(Binary::Mul, counter, 2.0);
            let odd = self.graph.with_constant(Binary::Add, even, 1.0);
            let (left, right) = (factor(self, even), factor(self, odd));
            body = self.graph.binary(Binary::Mul, left, right);
        }
    }
}
