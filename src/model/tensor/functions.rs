//! The functions of a whole vector or matrix.

use super::{Kind, Len, Nest, Shape, Tensor};
use crate::error::Result;
use crate::program::{Binary, Id, Unary};

/// A list of at most so many elements is reduced without a loop.
const LONGEST_WRITTEN: f64 = 64.0;

/// Of a norm.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// At least 1.
    Finite(f64),
    Infinite,
}

fn unary(op: Unary, tensor: &Tensor) -> Tensor {
    Nest::map(tensor.shape.clone(), vec![tensor.clone()], move |ir, of| ir.graph.unary(op, of[0]))
}

fn binary(op: Binary, tensor: &Tensor, number: Id) -> Tensor {
    let element = move |ir: &mut super::Expressions, of: &[Id]| ir.graph.binary(op, of[0], number);
    Nest::map(tensor.shape.clone(), vec![tensor.clone()], element)
}

impl Nest<'_> {
    /// The sum, the product, the least or the greatest of all elements.
    pub fn reduced(&mut self, op: Binary, tensor: &Tensor) -> Result<Id> {
        let neutral = self.ir.graph.constant(op.neutral());
        match (&*tensor.kind, &tensor.shape.dims[..]) {
            (Kind::Number(id), _) => return Ok(*id),
            (&Kind::Stored(array, start), [_, _, ..]) if let Some(len) = tensor.shape.len() => {
                return self
                    .reduced(op, &Tensor::stored(Shape::fixed([len as usize]), array, start));
            }
            (_, &[Len::Fixed(len)]) if tensor.has_list && len as f64 <= LONGEST_WRITTEN => {
                let mut result = None;
                for position in 0..len {
                    let position = self.ir.graph.constant(position as f64);
                    let element = self.at(tensor, &[position])?;
                    result =
                        Some(result.map_or(element, |all| self.ir.graph.binary(op, all, element)));
                }
                return Ok(result.unwrap_or(neutral));
            }
            _ => {}
        }
        let terms = self.elements(tensor)?;
        if op == Binary::Add {
            return self.ir.sum(self.innermost, terms);
        }
        let mut loops = terms.summed.iter().rev();
        loops.try_fold(terms.body, |body, &along| self.ir.fold(op, neutral, along, body))
    }

    pub fn mean(&mut self, tensor: &Tensor) -> Result<Id> {
        let (total, graph) = (self.reduced(Binary::Add, tensor)?, &mut self.ir.graph);
        let count = tensor.shape.dims.iter().fold(graph.constant(1.0), |count, len| {
            let len = len.count(graph);
            graph.binary(Binary::Mul, count, len)
        });
        Ok(graph.binary(Binary::Div, total, count))
    }

    /// Of all elements. A finite order gives (Σ|v|ᵖ)^(1/p), and that sum with it.
    pub fn norm(&mut self, tensor: &Tensor, order: Order) -> Result<(Id, Option<Id>)> {
        let sizes = unary(Unary::Abs, tensor);
        let Order::Finite(p) = order else { return Ok((self.reduced(Binary::Max, &sizes)?, None)) };
        let powers = match p {
            1.0 => sizes,
            2.0 => unary(Unary::PowI(2), tensor),
            _ => binary(Binary::Pow, &sizes, self.ir.graph.constant(p)),
        };
        let sum = self.reduced(Binary::Add, &powers)?;
        Ok((
            if p == 1.0 { sum } else { self.ir.graph.with_constant(Binary::Pow, sum, 1.0 / p) },
            Some(sum),
        ))
    }

    /// m + log Σ exp(v − m), where the greatest element m keeps the terms from overflowing.
    pub fn log_sum_exp(&mut self, tensor: &Tensor) -> Result<Id> {
        let is_costly = tensor.has_sums && !tensor.has_list;
        let tensor = if is_costly { self.stored(tensor)? } else { tensor.clone() };
        let shift = self.reduced(Binary::Shift, &tensor)?;
        let terms = unary(Unary::Exp, &binary(Binary::Sub, &tensor, shift));
        let sum = self.reduced(Binary::Add, &terms)?;
        let log = self.ir.graph.unary(Unary::Log, sum);
        Ok(self.ir.graph.binary(Binary::Add, shift, log))
    }

    /// The diagonal of a square matrix, or the matrix with a vector on its diagonal.
    pub fn diagonal(tensor: &Tensor) -> Tensor {
        let (len, whole) = (tensor.shape.dims[0], tensor.clone());
        match tensor.shape.dims.len() {
            1 => Tensor::new(Shape::of(vec![len; 2]), Kind::Diagonal(whole), &[tensor]),
            _ => Tensor::formula(Shape::of(vec![len]), &[tensor], move |nest, index| {
                nest.at(&whole, &[index[0]; 2])
            }),
        }
    }

    /// v[i + 1] − v[i], for a vector of this length, which is not 0.
    pub fn differences(&mut self, vector: &Tensor, len: usize) -> Result<Tensor> {
        let whole = if vector.has_sums { self.stored(vector)? } else { vector.clone() };
        Ok(Tensor::formula(Shape::fixed([len - 1]), &[&whole.clone(); 2], move |nest, index| {
            let next = nest.ir.graph.with_constant(Binary::Add, index[0], 1.0);
            let (after, before) = (nest.at(&whole, &[next])?, nest.at(&whole, index)?);
            Ok(nest.ir.graph.binary(Binary::Sub, after, before))
        }))
    }

    /// In log₂ n passes, each of which doubles the terms that an element holds (Hillis and Steele).
    pub fn running_sums(&mut self, vector: &Tensor, len: usize) -> Result<Tensor> {
        let (terms, start) = self.array_of(vector)?;
        let mut sums = Tensor::stored(Shape::fixed([len]), terms, start);
        for lag in (0..usize::BITS).map(|pass| 1_usize << pass).take_while(|&lag| lag < len) {
            let part = self.stored(&sums)?;
            sums = Tensor::formula(Shape::fixed([len]), &[], move |nest, index| {
                let earlier = nest.ir.graph.with_constant(Binary::Sub, index[0], lag as f64);
                let (here, more) = (nest.at(&part, index)?, nest.at(&part, &[earlier])?);
                let (graph, zero) = (&mut nest.ir.graph, 0.0);
                let (is_first, zero) =
                    (graph.with_constant(Binary::Less, earlier, zero), graph.constant(zero));
                let more = graph.select(is_first, zero, more);
                Ok(graph.binary(Binary::Add, here, more))
            });
        }
        let (sums, start) = self.array_of(&sums)?;
        self.ir.running_sums.push(([sums, terms], len));
        Ok(Tensor::stored(Shape::fixed([len]), sums, start))
    }
}
