//! Recognises an inner sum as a table's row times a vector.

use super::expressions::{ArrayId, Atom, Definition, Expressions, LoopId};
use super::linear::Linear;
use crate::error::Result;
use crate::limits;
use crate::program::{Binary, Id, Node, Unary, Vectors};

/// The most coefficients that are stored to make a sum a product.
const LARGEST_COEFFICIENT_TABLE: f64 = 6e7;
/// Choosing a vector at each point, or collecting its elements, pays if it has this many elements,
/// and meets this many rows.
const LEAST_WIDTH: usize = 8;
const LEAST_ROWS: f64 = 16.0;

impl Expressions {
    /// The sum as one node, if it is of constant coefficients times evenly spaced elements.
    pub(super) fn table_times_vector(
        &mut self,
        Definition { kept, summed, filter, body }: &Definition,
    ) -> Result<Option<Id>> {
        let (&[along], None, false) = (&summed[..], filter, kept.is_empty()) else {
            return Ok(None);
        };
        if self.graph.as_constant(self[along].count).is_none() || self[along].most < 2 {
            return Ok(None);
        }
        let Some((array, offset, coefficient)) = self.linear_factor(*body, 0) else {
            return Ok(None);
        };
        let Some((vectors, which)) = self.vectors(kept, along, offset)? else { return Ok(None) };
        let is_plain = vectors.count == 1 && vectors.stride == 1;
        let pays =
            vectors.width >= LEAST_WIDTH && self.extent(kept) >= LEAST_ROWS * vectors.count as f64;
        if vectors.extent().end > self.len_of(array) || !(is_plain || pays) {
            return Ok(None);
        }
        let Some((table, row)) = self.rows(kept, along, coefficient)? else { return Ok(None) };
        let is_addressable = self.len_of(table) as f64 * vectors.per_row() as f64 <= limits::TERMS;
        Ok(is_addressable.then(|| self.leaf(Atom::Dot { table, row, array, vectors, which })))
    }

    /// The array, offset and coefficient of a node that is a constant multiple of one element.
    pub(super) fn linear_factor(&mut self, id: Id, depth: usize) -> Option<(ArrayId, Id, Id)> {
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

    /// The vectors that `offset` runs through, and the node that chooses one of them.
    fn vectors(
        &mut self,
        kept: &[LoopId],
        along: LoopId,
        offset: Id,
    ) -> Result<Option<(Vectors, Id)>> {
        let Some(stride @ 1.0..) = self.stride(offset, along) else { return Ok(None) };
        let Linear { constant, mut terms } = self.linear(offset, |_| true);
        terms.retain(|&mut (id, _)| id != self[along].counter);
        let (choice, pitch) = match terms[..] {
            [] => (self.graph.constant(0.0), 0.0),
            [(choice, pitch @ 1.0..)] if pitch.fract() == 0.0 => (choice, pitch),
            _ => return Ok(None),
        };
        let Some([least, greatest]) = self.seen_range(kept, choice)? else { return Ok(None) };
        let start = constant + least * pitch;
        if start < 0.0 || start.fract() != 0.0 || constant + greatest * pitch > limits::TERMS {
            return Ok(None);
        }
        let vectors = Vectors {
            start: start as usize,
            width: self[along].most,
            stride: stride as usize,
            count: (greatest - least) as usize + 1,
            pitch: pitch as usize,
        };
        Ok(Some((vectors, self.graph.with_constant(Binary::Sub, choice, least))))
    }

    /// The least and greatest value of a node over `loops`, if all its values are whole.
    fn seen_range(&mut self, loops: &[LoopId], id: Id) -> Result<Option<[f64; 2]>> {
        if let Some(range) = self.whole_range(id) {
            return Ok(Some(range));
        }
        let domain =
            self.domain(&self.loops_in(loops.last().copied(), self.graph.dependencies(id)), None)?;
        let (mut least, mut greatest, mut is_whole) = (f64::INFINITY, f64::NEG_INFINITY, true);
        self.scan(&domain, id, |_, values| {
            for &value in values {
                (least, greatest) = (least.min(value), greatest.max(value));
                is_whole &= value.fract() == 0.0;
            }
        })?;
        Ok((is_whole && least <= greatest).then_some([least, greatest]))
    }

    /// A table that has the coefficients in its rows, and the start of the current row.
    fn rows(
        &mut self,
        kept: &[LoopId],
        along: LoopId,
        coefficient: Id,
    ) -> Result<Option<(ArrayId, Id)>> {
        if let Some(Atom::Load { array: table, offset }) = self.atom(coefficient)
            && (self.table(table).is_some() && self.stride(offset, along) == Some(1.0))
            && let Some([least, greatest]) = self.whole_range(offset)
            && (least >= 0.0 && greatest < self.len_of(table) as f64)
        {
            return Ok(Some((table, self.substituted(offset, along, 0))));
        }
        let rows = self.loops_in(kept.last().copied(), self.graph.dependencies(coefficient));
        let loops = [&rows[..], &[along]].concat();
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
        let (table, row) = (self.add_table(values), self.address(&rows));
        Ok(Some((table, self.graph.with_constant(Binary::Mul, row, self[along].most as f64))))
    }
}
