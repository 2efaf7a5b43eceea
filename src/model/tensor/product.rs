//! Products of vectors and matrices, in the order that multiplies no two matrices needlessly.

use super::shape::Product;
use super::{Kind, Len, Mismatch, Nest, Shape, Tensor};
use crate::error::Result;
use crate::program::{Binary, Id};
use crate::syntax::ast::ProductSign;

impl Nest<'_> {
    /// At least one of the two is no number.
    pub fn product(
        &mut self,
        a: &Tensor,
        sign: ProductSign,
        b: &Tensor,
    ) -> Result<Result<Tensor, Mismatch>> {
        let product = match (a.as_number(), b.as_number()) {
            (Some(factor), _) => return Ok(Ok(b.scaled(factor))),
            (_, Some(factor)) => return Ok(Ok(a.scaled(factor))),
            _ => a.shape.times(sign, &b.shape),
        };
        Ok(Ok(match product {
            Err(mismatch) => return Ok(Err(mismatch)),
            Ok(Product::Elementwise) => elementwise(a, b),
            Ok(Product::Inner) => Tensor::number(self.inner(a, b)?),
            Ok(Product::Outer) => {
                let shape = Shape::of(vec![a.shape.dims[0], b.shape.dims[0]]);
                let (column, row) = (a.clone(), b.clone());
                Tensor::formula(shape, &[a, b], move |nest, index| {
                    let (a, b) = (nest.at(&column, &index[..1])?, nest.at(&row, &index[1..])?);
                    Ok(nest.times(a, b))
                })
            }
            // u'M is (M'u)'.
            Ok(Product::Matrix) if a.shape.dims.len() == 1 => {
                let column = self.matrix_product(&b.transposed(), a)?;
                if a.shape.is_row { column.transposed() } else { column }
            }
            Ok(Product::Matrix) => self.matrix_product(a, b)?,
        }))
    }

    fn matrix_product(&mut self, a: &Tensor, b: &Tensor) -> Result<Tensor> {
        let shape = Shape::of([&a.shape.dims[..1], &b.shape.dims[1..]].concat());
        Ok(match (&*a.kind, &*b.kind) {
            (Kind::Scaled(factor, a), _) => self.matrix_product(a, b)?.scaled(*factor),
            (_, Kind::Scaled(factor, b)) => self.matrix_product(a, b)?.scaled(*factor),
            (Kind::Product(first, second), _) if shape.dims.len() == 1 => {
                let inner = self.matrix_product(second, b)?;
                self.matrix_product(first, &inner)?
            }
            (Kind::Diagonal(diagonal), _) => {
                let (diagonal, rest) = (diagonal.clone(), b.clone());
                Tensor::formula(shape, &[a, b], move |nest, index| {
                    let (factor, element) =
                        (nest.at(&diagonal, &index[..1])?, nest.at(&rest, index)?);
                    Ok(nest.times(factor, element))
                })
            }
            (_, Kind::Diagonal(_)) => self.matrix_product(b, &a.transposed())?.transposed(),
            _ => Tensor::new(shape, Kind::Product(a.clone(), b.clone()), &[a, b]),
        })
    }

    /// Each element of a factor is read many times, so unless it is a view it is stored first.
    fn factor(&mut self, tensor: &Tensor) -> Result<Tensor> {
        let is_view = match &*tensor.kind {
            Kind::Transposed(original) => {
                matches!(*original.kind, Kind::Stored(..) | Kind::Sparse(_))
            }
            _ => false,
        };
        if is_view { Ok(tensor.clone()) } else { self.stored(tensor) }
    }

    pub(super) fn element_of_product(
        &mut self,
        a: &Tensor,
        b: &Tensor,
        index: &[Id],
    ) -> Result<Id> {
        let (a, b) = (self.factor(a)?, self.factor(b)?);
        let below = |nest: &mut Nest, k: Id| nest.at(&b, &[&[k], &index[1..]].concat());
        let terms = match self.sparse_rows(&a)? {
            Some(rows) => {
                let (first, count) = rows.extent(self.ir, index[0]);
                self.over(&[Len::Varying(count)], |nest, k| {
                    let position = nest.ir.graph.binary(Binary::Add, first, k[0]);
                    let (column, value) = rows.entry(nest.ir, position);
                    let element = below(nest, column)?;
                    Ok(nest.times(value, element))
                })?
            }
            None => self.over(&b.shape.dims[..1], |nest, k| {
                let (left, right) = (nest.at(&a, &[index[0], k[0]])?, below(nest, k[0])?);
                Ok(nest.times(left, right))
            })?,
        };
        self.ir.sum(self.innermost, terms)
    }

    /// (M'u)'v is u'(Mv), which reads M along its rows, and makes x'A'Ax a sum of squares.
    fn inner(&mut self, a: &Tensor, b: &Tensor) -> Result<Id> {
        match (&*a.kind, &*b.kind) {
            (Kind::Scaled(factor, scaled), _) => {
                let inner = self.inner(scaled, b)?;
                Ok(self.times(*factor, inner))
            }
            (Kind::Product(matrix, u), _) if let Kind::Transposed(original) = &*matrix.kind => {
                let moved = self.matrix_product(original, b)?;
                self.inner(u, &moved)
            }
            _ => self.reduced(Binary::Add, &elementwise(a, b)),
        }
    }
}

fn elementwise(a: &Tensor, b: &Tensor) -> Tensor {
    Nest::map(b.shape.clone(), vec![a.clone(), b.clone()], |ir, pair| {
        let node = ir.product(pair[0], pair[1]);
        ir.graph.add(node)
    })
}
