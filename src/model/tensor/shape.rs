//! Shapes, and what a product of two means.

use crate::program::{Graph, Id};
use crate::syntax::ast::ProductSign;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Len {
    Fixed(usize),
    /// It depends on the index of a loop, as that of `x[1..i]` does.
    Varying(Id),
}

impl Len {
    pub fn count(self, graph: &mut Graph) -> Id {
        match self {
            Self::Fixed(len) => graph.constant(len as f64),
            Self::Varying(count) => count,
        }
    }

    pub fn fixed(self) -> Option<usize> {
        if let Self::Fixed(len) = self { Some(len) } else { None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    /// None for a number.
    pub dims: Vec<Len>,
    /// It is a vector that has been transposed.
    pub is_row: bool,
}

pub(super) enum Product {
    Elementwise,
    Inner,
    Outer,
    Matrix,
}

pub enum Mismatch {
    Lengths,
    /// `A*B` for square matrices.
    TwoReadings,
}

impl Shape {
    pub fn of(dims: Vec<Len>) -> Self {
        Self { dims, is_row: false }
    }

    pub fn fixed(lens: impl IntoIterator<Item = usize>) -> Self {
        Self::of(lens.into_iter().map(Len::Fixed).collect())
    }

    pub fn is_number(&self) -> bool {
        self.dims.is_empty()
    }

    pub fn is_square(&self) -> bool {
        matches!(self.dims[..], [rows, columns] if rows == columns)
    }

    /// Unless one varies.
    pub fn lens(&self) -> Option<Vec<usize>> {
        self.dims.iter().map(|len| len.fixed()).collect()
    }

    /// Of all its elements.
    pub fn len(&self) -> Option<f64> {
        self.dims.iter().map(|len| Some(len.fixed()? as f64)).product()
    }

    pub(super) fn transposed(&self) -> Self {
        let dims: Vec<Len> = self.dims.iter().rev().copied().collect();
        Self { is_row: dims.len() == 1 && !self.is_row, dims }
    }

    /// Neither is a number.
    pub(super) fn times(&self, sign: ProductSign, right: &Self) -> Result<Product, Mismatch> {
        let (is_inner, is_equal) = (sign == ProductSign::Inner, self == right);
        let if_fits = |fits: bool, product| fits.then_some(product).ok_or(Mismatch::Lengths);
        match (&self.dims[..], &right.dims[..]) {
            _ if sign == ProductSign::Elementwise => if_fits(is_equal, Product::Elementwise),
            ([_], [_]) if right.is_row && !self.is_row => Ok(Product::Outer),
            ([a], [b]) if is_inner || self.is_row && !right.is_row => {
                if_fits(a == b, Product::Inner)
            }
            ([_, _], [_, _]) if sign == ProductSign::Star && is_equal => match self.is_square() {
                true => Err(Mismatch::TwoReadings),
                false => Ok(Product::Elementwise),
            },
            ([a], [b, _]) => if_fits(a == b && (self.is_row || is_inner), Product::Matrix),
            ([_, a], [b] | [b, _]) => if_fits(a == b && !right.is_row, Product::Matrix),
            _ => if_fits(is_equal && !is_inner, Product::Elementwise),
        }
    }
}

/// "a vector of 3", "a 2 × 3 matrix".
impl std::fmt::Display for Shape {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let word =
            |len: &Len| len.fixed().map_or("varying length".to_owned(), |len| len.to_string());
        let lens = self.dims.iter().map(word).collect::<Vec<_>>().join(" × ");
        match self.dims.len() {
            0 => write!(out, "a number"),
            1 if self.is_row => write!(out, "a row of {lens}"),
            1 => write!(out, "a vector of {lens}"),
            2 => write!(out, "a {lens} matrix"),
            _ => write!(out, "a {lens} array"),
        }
    }
}
