//! The same fronts for a matrix that is to be positive definite, since they can share out a large
//! factorisation among threads with the same result for any number of them.

use super::factor::Factor;
use super::sweep::{Inertia, Matrix};
use super::tree::Tree;
use crate::linalg::Pattern;
use crate::stop::Stop;
use faer::sparse::linalg::cholesky::SymbolicCholesky;

/// All vectors but the arguments are in the order of elimination.
pub struct Definite {
    tree: Tree,
    /// Its list of entries is the original pattern.
    pattern: Pattern,
    /// What was factorised: S A S, whose diagonal is 1.
    scaled: Vec<f64>,
    scales: Vec<f64>,
    factor: Factor,
    scratch: Vec<f64>,
}

impl Definite {
    /// For the pattern of a lower triangle, with its ordering. `None` if memory is short.
    pub fn new(lower: &Pattern, symbolic: &SymbolicCholesky<u32>) -> Option<Self> {
        let tree = Tree::of(symbolic).filter(|tree| crate::limits::memory_allows(tree.bytes))?;
        let (n, places) = (tree.order.len(), &tree.places);
        let entries = (0..n).flat_map(|column| {
            let rows = lower.indices[lower.line(column)].iter().map(|&row| places[row as usize]);
            rows.map(move |row| [row.min(places[column]), row.max(places[column])])
        });
        let pattern = Pattern::new(n, &entries.collect::<Vec<_>>());
        let (scaled, factor) = (vec![0.0; pattern.indices.len()], Factor::default());
        Some(Self { tree, pattern, scaled, scales: vec![0.0; n], factor, scratch: vec![0.0; n] })
    }

    /// Returns whether the matrix with these values in the original pattern is positive definite.
    pub fn factorize(&mut self, values: &[f64]) -> bool {
        let Self { tree, pattern, scaled, scales, factor, .. } = self;
        pattern.places.iter().zip(values).for_each(|(&at, &value)| scaled[at as usize] = value);
        for (scale, &start) in scales.iter_mut().zip(&pattern.starts) {
            *scale = 1.0 / scaled[start as usize].sqrt();
        }
        if !scales.iter().all(|scale| scale.is_normal()) {
            return false;
        }
        super::scale_symmetrically(pattern, scaled, scales);
        let stop = &Stop::default();
        let matrix =
            Matrix { tree, pattern, values: scaled, threshold: 0.0, most_negative: 0, stop };
        factor.compute(matrix) == Ok(Inertia::default())
    }

    pub fn solve(&mut self, vector: &mut [f64]) {
        let places = || self.tree.order.iter().map(|&at| at as usize).zip(&self.scales);
        self.scratch
            .iter_mut()
            .zip(places())
            .for_each(|(cell, (at, scale))| *cell = scale * vector[at]);
        self.factor.solve(&mut self.scratch);
        self.scratch.iter().zip(places()).for_each(|(cell, (at, scale))| vector[at] = scale * cell);
    }
}
