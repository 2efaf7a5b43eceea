//! Vectors and matrices, as shorthand for sums.
//!
//! A [`Tensor`] is a [`shape`] and a recipe for one element. Nothing enters the graph until a
//! reduction or a constraint opens loops and asks for the element at their counters, so a formula
//! in arrays gives the kernel that its sums would. A [`product`] chooses the cheaper order, and
//! runs over the nonzeros of a [`sparse`] matrix.

mod functions;
mod product;
mod shape;
mod sparse;

pub use functions::Order;
pub use shape::{Len, Mismatch, Shape};
pub use sparse::SparseMatrix;

use super::lower::{ArrayId, Definition, Expressions, LoopId};
use crate::error::Result;
use crate::program::{Binary, Id};
use std::rc::Rc;

/// A recipe of more steps is computed into an array, so that none grows without limit.
const MOST_STEPS: usize = 128;

#[derive(Clone)]
pub struct Tensor {
    pub shape: Shape,
    kind: Rc<Kind>,
    steps: usize,
    /// Some element is a sum, which is worth computing only once.
    pub has_sums: bool,
    /// Its elements are different formulas, so they are best written out.
    has_list: bool,
}

type Formula = dyn Fn(&mut Nest, &[Id]) -> Result<Id>;

enum Kind {
    Number(Id),
    /// Row by row, from an offset on.
    Stored(ArrayId, Id),
    Sparse(Rc<sparse::Tables>),
    Scaled(Id, Tensor),
    Transposed(Tensor),
    Diagonal(Tensor),
    /// A matrix times a matrix or a vector.
    Product(Tensor, Tensor),
    /// From the indices, counted from 0, to the element.
    Formula(Box<Formula>),
}

/// The graph, within the loops that are open.
pub struct Nest<'a> {
    pub ir: &'a mut Expressions,
    pub innermost: Option<LoopId>,
}

/// What an index keeps of one axis. Positions count from 0.
#[derive(Clone, Copy)]
pub enum Pick {
    One(Id),
    Range { first: Id, step: Id, len: Len },
}

impl Tensor {
    fn new(shape: Shape, kind: Kind, parts: &[&Self]) -> Self {
        Self {
            shape,
            steps: 1 + parts.iter().map(|part| part.steps).sum::<usize>(),
            has_sums: matches!(kind, Kind::Product(..)) || parts.iter().any(|part| part.has_sums),
            has_list: parts.iter().any(|part| part.has_list),
            kind: Rc::new(kind),
        }
    }

    fn formula(
        shape: Shape,
        parts: &[&Self],
        element: impl Fn(&mut Nest, &[Id]) -> Result<Id> + 'static,
    ) -> Self {
        Self::new(shape, Kind::Formula(Box::new(element)), parts)
    }

    pub fn number(id: Id) -> Self {
        Self::new(Shape::default(), Kind::Number(id), &[])
    }

    pub fn stored(shape: Shape, array: ArrayId, start: Id) -> Self {
        Self::new(shape, Kind::Stored(array, start), &[])
    }

    pub fn as_number(&self) -> Option<Id> {
        if let Kind::Number(id) = *self.kind { Some(id) } else { None }
    }

    /// The rows of a matrix or the elements of a vector, all of one shape.
    pub fn list(items: Vec<Self>) -> Self {
        let dims = [&[Len::Fixed(items.len())], &items[0].shape.dims[..]].concat();
        let list = Self::formula(Shape::of(dims), &[], move |nest, index| {
            if let Some(position) = nest.ir.graph.as_constant(index[0]) {
                return nest.at(&items[(position as usize).min(items.len() - 1)], &index[1..]);
            }
            let all = items.iter().map(|item| nest.at(item, &index[1..]));
            let all = all.collect::<Result<Vec<Id>>>()?;
            Ok(nest.ir.pick(&all, index[0]))
        });
        Self { has_list: true, ..list }
    }

    pub fn scaled(&self, factor: Id) -> Self {
        Self::new(self.shape.clone(), Kind::Scaled(factor, self.clone()), &[self])
    }

    /// Of a vector or a matrix.
    pub fn transposed(&self) -> Self {
        let shape = self.shape.transposed();
        match &*self.kind {
            _ if shape.dims.len() == 1 => Self { shape, ..self.clone() },
            Kind::Transposed(original) => original.clone(),
            Kind::Diagonal(_) => self.clone(),
            Kind::Scaled(factor, rest) => rest.transposed().scaled(*factor),
            Kind::Product(a, b) => {
                Self::new(shape, Kind::Product(b.transposed(), a.transposed()), &[a, b])
            }
            _ => Self::new(shape, Kind::Transposed(self.clone()), &[self]),
        }
    }
}

impl Nest<'_> {
    /// The element at these positions. A number is the same at all.
    pub fn at(&mut self, tensor: &Tensor, index: &[Id]) -> Result<Id> {
        crate::limits::check_operations(self.ir.graph.len())?;
        match &*tensor.kind {
            Kind::Number(id) => Ok(*id),
            Kind::Stored(array, start) => {
                let (graph, mut position) = (&mut self.ir.graph, index[0]);
                for (&index, len) in index.iter().zip(&tensor.shape.dims).skip(1) {
                    let count = len.count(graph);
                    let row = graph.binary(Binary::Mul, position, count);
                    position = graph.binary(Binary::Add, row, index);
                }
                let offset = graph.binary(Binary::Add, position, *start);
                Ok(self.ir.load(*array, offset))
            }
            Kind::Sparse(tables) => {
                let dense = tables.dense(self.ir)?;
                self.at(&dense, index)
            }
            Kind::Scaled(factor, rest) => {
                let element = self.at(rest, index)?;
                Ok(self.times(*factor, element))
            }
            Kind::Transposed(original) => self.at(original, &[index[1], index[0]]),
            Kind::Diagonal(diagonal) => {
                let (element, graph) = (self.at(diagonal, &index[..1])?, &mut self.ir.graph);
                let (is_on, zero) =
                    (graph.binary(Binary::Equal, index[0], index[1]), graph.constant(0.0));
                Ok(graph.select(is_on, element, zero))
            }
            Kind::Product(a, b) => self.element_of_product(a, b, index),
            Kind::Formula(element) => crate::limits::with_stack(|| element(self, index)),
        }
    }

    fn times(&mut self, a: Id, b: Id) -> Id {
        let node = self.ir.product(a, b);
        self.ir.graph.add(node)
    }

    /// The sum of `body` over new loops of these lengths.
    fn over(
        &mut self,
        dims: &[Len],
        body: impl FnOnce(&mut Nest, &[Id]) -> Result<Id>,
    ) -> Result<Definition> {
        let (mut summed, mut innermost) = (Vec::new(), self.innermost);
        for len in dims {
            let count = len.count(&mut self.ir.graph);
            innermost = Some(self.ir.open_loop(innermost, count)?);
            summed.extend(innermost);
        }
        let index: Vec<Id> = summed.iter().map(|&along| self.ir[along].counter).collect();
        let body = body(&mut Nest { ir: self.ir, innermost }, &index)?;
        Ok(Definition { kept: Vec::new(), summed, filter: None, body })
    }

    /// The same elements, computed into an array. One that is constant is computed at once.
    pub fn stored(&mut self, tensor: &Tensor) -> Result<Tensor> {
        let is_stored =
            matches!(*tensor.kind, Kind::Number(_) | Kind::Stored(..) | Kind::Sparse(_));
        if is_stored || tensor.shape.len().is_none() {
            return Ok(tensor.clone());
        }
        let (array, start) = self.array_of(tensor)?;
        Ok(Tensor::stored(tensor.shape.clone(), array, start))
    }

    /// The sum of its elements, over a loop for each axis.
    pub fn elements(&mut self, tensor: &Tensor) -> Result<Definition> {
        self.over(&tensor.shape.dims, |nest, index| nest.at(tensor, index))
    }

    /// An array that has the elements row by row, and the offset of the first.
    pub fn array_of(&mut self, tensor: &Tensor) -> Result<(ArrayId, Id)> {
        let elements = self.elements(tensor)?;
        let outer = self.ir.loops_in(self.innermost, self.ir.inputs_of(&elements));
        let (row, len) = (self.ir.address(&outer), self.ir.extent(&elements.summed));
        let start = self.ir.graph.with_constant(Binary::Mul, row, len);
        let kept = [outer, elements.summed].concat();
        Ok((self.ir.define(Definition { kept, summed: Vec::new(), ..elements })?, start))
    }

    /// What every new tensor goes through.
    pub fn bounded(&mut self, tensor: Tensor) -> Result<Tensor> {
        match tensor.steps {
            ..=MOST_STEPS => Ok(tensor),
            _ if tensor.shape.len().is_some() => self.stored(&tensor),
            _ => Err(crate::limits::too_deep()),
        }
    }

    /// Element by element. The `operands` are numbers, or have this shape.
    pub fn map(
        shape: Shape,
        operands: Vec<Tensor>,
        operation: impl Fn(&mut Expressions, &[Id]) -> Id + 'static,
    ) -> Tensor {
        let parts = operands.clone();
        Tensor::formula(shape, &Vec::from_iter(&parts), move |nest, index| {
            let elements = operands.iter().map(|operand| nest.at(operand, index));
            let elements = elements.collect::<Result<Vec<Id>>>()?;
            Ok(operation(nest.ir, &elements))
        })
    }

    /// With a pick for each axis.
    pub fn sliced(&mut self, tensor: &Tensor, picks: Vec<Pick>) -> Result<Tensor> {
        let lens = picks.iter().filter_map(|pick| match *pick {
            Pick::One(_) => None,
            Pick::Range { len, .. } => Some(len),
        });
        let (shape, whole) = (Shape::of(lens.collect()), tensor.clone());
        let slice = Tensor::formula(shape, &[tensor], move |nest, index| {
            let (mut index, graph) = (index.iter(), &mut nest.ir.graph);
            let position = |pick: &Pick| match *pick {
                Pick::One(position) => position,
                Pick::Range { first, step, .. } => {
                    let count = *index.next().expect("each range is an axis of the slice");
                    let distance = graph.binary(Binary::Mul, step, count);
                    graph.binary(Binary::Add, first, distance)
                }
            };
            let positions: Vec<Id> = picks.iter().map(position).collect();
            nest.at(&whole, &positions)
        });
        Ok(if slice.shape.is_number() { Tensor::number(self.at(&slice, &[])?) } else { slice })
    }
}
