//! The Hessian's block between two table products: AᵀWB, by blocked matrix products.

use super::strips::Strip;
use crate::linalg::{Entries, Indices};
use crate::parallel;
use crate::program::{Slot, Source, Vectors};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};
use std::ops::Range;

/// Points in one matrix product.
const BLOCK: usize = 128;

pub struct Gram<'a> {
    /// A and B, each with the variables that its rows multiply.
    sides: [(&'a [f64], Vectors); 2],
    is_square: bool,
}

/// The starts of the two rows, and their weight.
type Point = ([usize; 2], f64);

impl<'a> Gram<'a> {
    /// `None` unless both inputs of the strip are products with one vector of variables.
    pub fn of(strip: &'a Strip) -> Option<Self> {
        let [left, right] = strip.views.each_ref().map(|view| match &view.source {
            Source::Dot {
                table,
                slot: Slot::VARIABLES,
                vectors: vectors @ Vectors { count: 1, .. },
            } => Some((&table[..], *vectors)),
            _ => None,
        });
        Some(Self { sides: [left?, right?], is_square: strip.is_square })
    }

    pub fn emit<'r>(
        &self,
        runs: impl Iterator<Item = ([Indices<'r>; 2], &'r [f64])>,
        sink: &mut dyn Entries,
    ) {
        let points: Vec<Point> = runs
            .flat_map(|(rows, weights)| {
                (0..).zip(weights).map(move |(k, &weight)| (rows.map(|rows| rows.at(k)), weight))
            })
            .collect();
        let part = |range: Range<usize>| self.sum(&points[range]);
        let gram = parallel::reduce(points.len(), part, |a, b| a + b);
        let [(_, left), (_, right)] = self.sides;
        for column in 0..right.width {
            let (at, entries) =
                (Indices::fixed(right.elements(0).at(column)), gram.col_as_slice(column));
            if self.is_square {
                let below = Vectors { start: left.elements(0).at(column + 1), ..left };
                sink.add(at, at, &entries[column..=column], 1.0);
                sink.add(at, below.elements(0), &entries[column + 1..], 2.0);
            } else {
                sink.add(at, left.elements(0), entries, 1.0);
            }
        }
    }

    /// Only the lower triangle, if it is square.
    fn sum(&self, points: &[Point]) -> Mat<f64> {
        let full = BlockStructure::Rectangular;
        let wanted = if self.is_square { BlockStructure::TriangularLower } else { full };
        let mut rows = self.sides.map(|(_, vectors)| Mat::<f64>::zeros(vectors.width, BLOCK));
        let mut gram = Mat::zeros(rows[0].nrows(), rows[1].nrows());
        for block in points.chunks(BLOCK) {
            for (k, &(starts, weight)) in block.iter().enumerate() {
                for (side, scale) in [1.0, weight].into_iter().enumerate() {
                    let row = &self.sides[side].0[starts[side]..];
                    let cells = rows[side].col_as_slice_mut(k).iter_mut();
                    cells.zip(row).for_each(|(cell, entry)| *cell = scale * entry);
                }
            }
            let [left, right] = rows.each_ref().map(|rows| rows.subcols(0, block.len()));
            matmul(
                &mut gram,
                wanted,
                Accum::Add,
                left,
                full,
                right.transpose(),
                full,
                1.0,
                Par::Seq,
            );
        }
        gram
    }
}
